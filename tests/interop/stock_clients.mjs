// Runs one client as its own manual sets it up, and prints its result as one line of JSON.
// Usage: node stock_clients.mjs CLIENT URL [ARGUMENT]
import { ApolloClient, InMemoryCache, gql } from "@apollo/client/core";
import { BatchHttpLink } from "@apollo/client/link/batch-http";
import { Client, fetchExchange } from "@urql/core";
import UploadHttpLink from "apollo-upload-client/UploadHttpLink.mjs";
import relay from "relay-runtime";
import { SubscriptionClient } from "subscriptions-transport-ws";
import WebSocket from "ws";

const [name, url, argument] = process.argv.slice(2);
const apollo = (link) => new ApolloClient({ link, cache: new InMemoryCache() });

const clients = {
  // The argument holds the headers that a browser would add.
  async urql() {
    const client = new Client({ url, exchanges: [fetchExchange], fetchOptions: { headers: JSON.parse(argument) } });
    const { data, error } = await client.query("{ hello }", {});
    return data ?? error.message;
  },

  // The argument is the parameter in which the network function sends the document's id.
  relay() {
    const network = relay.Network.create(async ({ id }, variables) => {
      const body = JSON.stringify({ [argument]: id, variables });
      return (await fetch(url, { method: "POST", headers: { "content-type": "application/json" }, body })).json();
    });
    const environment = new relay.Environment({ network, store: new relay.Store(new relay.RecordSource()) });
    const root = { name: "Hello", argumentDefinitions: [], selections: [{ kind: "ScalarField", name: "hello" }] };
    const query = {
      kind: "Request",
      fragment: { ...root, kind: "Fragment", type: "Query" },
      operation: { ...root, kind: "Operation" },
      params: { id: "a1", name: "Hello", operationKind: "query", text: null, metadata: {} },
    };
    return relay.fetchQuery(environment, query, {}).toPromise();
  },

  async batch() {
    let requests = 0;
    const client = apollo(new BatchHttpLink({ uri: url, fetch: (...all) => (requests++, fetch(...all)) }));
    const ask = (text) => client.query({ query: gql(text) }).then(({ data }) => data, ({ message }) => message);
    return { answers: await Promise.all(["{ hello }", "{ nope }", "{ again: hello }"].map(ask)), requests };
  },

  // The argument is the mutation.
  async upload() {
    const client = apollo(new UploadHttpLink({ uri: url, headers: { "Apollo-Require-Preflight": "true" } }));
    const [twice, once] = ["é", "b"].map((text) => new File([text], `${text}.txt`, { type: "text/plain" }));
    const variables = { album: { cover: twice, pages: [once, twice] }, file: once };
    return (await client.mutate({ mutation: gql(argument), variables })).data;
  },

  // The argument is the subscription.
  legacy() {
    const client = new SubscriptionClient(url.replace("http", "ws"), { connectionParams: { to: 2 } }, WebSocket);
    const events = [];
    return new Promise((resolve, error) =>
      client.request({ query: argument }).subscribe({
        next: (event) => events.push(event),
        complete: () => resolve(events),
        error,
      }),
    ).finally(() => client.close());
  },
};

console.log(JSON.stringify(await clients[name]()));
