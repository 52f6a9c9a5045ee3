// Serves the schema in its argument with subscriptions-transport-ws, and prints its port.
// `count` counts up to the `to` of the payload of connection_init.
import { createServer } from "node:http";
import { buildSchema, execute, subscribe } from "graphql";
import { SubscriptionServer } from "subscriptions-transport-ws";

async function* count(_, { to }) {
  for (let n = 1; n <= to; n++) yield { count: n };
}

const server = createServer();
const options = { schema: buildSchema(process.argv[2]), rootValue: { count }, execute, subscribe };
SubscriptionServer.create({ ...options, onConnect: (payload) => payload }, { server });
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
