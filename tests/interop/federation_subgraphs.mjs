// Serves @apollo/subgraph servers that use @override labels and @context, composed by Apollo.
// Prints the supergraph as one line of JSON, and ends when its standard input closes.
import http from "node:http";
import { createRequire } from "node:module";

const require = createRequire(import.meta.url);
const { composeServices } = require("@apollo/composition");
const { buildSubgraphSchema } = require("@apollo/subgraph");
const { graphql, parse } = require("graphql");

const LINK = `extend schema @link(url: "https://specs.apollo.dev/federation/v2.9",
  import: ["@key", "@external", "@override", "@context", "@fromContext"])`;
const items = (...ids) => ids.map((id) => ({ id }));

const subgraphs = {
  shops: {
    sdl: `
      type Query { shops: [Shop!]! }
      type Shop @key(fields: "id") @context(name: "shop") {
        id: ID!  currency: String @external  owner: Owner  items: [Item!]!  branch: Shop
      }
      type Owner { tier: Int }
      type Item @key(fields: "id") {
        id: ID!
        related: Item
        price(unit: String, currency: String @fromContext(field: "$shop { currency }")): String
        discount(tier: Int @fromContext(field: "$shop { owner { tier } }")): Int
      }`,
    resolvers: {
      Query: {
        shops: () => [
          { id: "north", owner: { tier: 1 }, items: items("a", "b"), branch: { id: "south", items: items("a") } },
          { id: "south", owner: { tier: 2 }, items: items("a") },
        ],
      },
      Item: {
        related: () => ({ id: "z" }),
        price: ({ id }, { unit = "each", currency }) => `${id} ${unit} in ${currency}`,
        discount: (_, { tier }) => tier && tier * 10,
      },
    },
  },
  markets: {
    sdl: `
      type Query { stands: [Stand!]! }
      union Stand @context(name: "stand") = Cart | Tent
      type Cart { wheel: String  goods: [Good!]! }
      type Tent { pole: String  goods: [Good!]! }
      type Good @key(fields: "id") {
        id: ID!
        tag(at: String @fromContext(field: "$stand ... on Cart { wheel } ... on Tent { pole }")): String
      }`,
    resolvers: {
      Query: {
        stands: () => [
          { __typename: "Cart", wheel: "left", goods: items("a") },
          { __typename: "Tent", pole: "tall", goods: items("a") },
        ],
      },
      Good: { tag: ({ id }, { at }) => `${id} at ${at}` },
    },
  },
  money: {
    sdl: `type Shop @key(fields: "id") { id: ID!  currency: String }`,
    resolvers: { Shop: { currency: ({ id }) => ({ north: "NOK", south: "EUR" })[id] } },
  },
  old: {
    sdl: `type Query { page: Page }
      type Page @key(fields: "id") { id: ID!  none: String  half: String  twin: String  all: String  named: String }`,
    resolvers: { Query: { page: () => ({ id: 1, none: "old", half: "old", twin: "old", all: "old", named: "old" }) } },
  },
  new: {
    sdl: `type Page @key(fields: "id") {
      id: ID!
      none: String @override(from: "old", label: "percent(0)")
      half: String @override(from: "old", label: "percent(50)")
      twin: String @override(from: "old", label: "percent(50)")
      all: String @override(from: "old", label: "percent(100)")
      named: String @override(from: "old", label: "beta")
    }`,
    resolvers: {
      Page: { __resolveReference: () => ({ none: "new", half: "new", twin: "new", all: "new", named: "new" }) },
    },
  },
};

const services = Object.entries(subgraphs).map(([name, { sdl, resolvers }]) => {
  const typeDefs = parse(LINK + sdl);
  return { name, typeDefs, schema: buildSubgraphSchema({ typeDefs, resolvers }) };
});

const server = http.createServer(async (request, response) => {
  const { query, variables } = JSON.parse(Buffer.concat(await request.toArray()));
  const { schema } = services.find(({ name }) => request.url === `/${name}`);
  const result = await graphql({ schema, source: query, variableValues: variables });
  response.setHeader("content-type", "application/json").end(JSON.stringify(result));
});

server.listen(0, "127.0.0.1", () => {
  for (const service of services) service.url = `http://127.0.0.1:${server.address().port}/${service.name}`;
  const { supergraphSdl, errors } = composeServices(services);
  if (errors) throw errors[0];
  console.log(JSON.stringify({ supergraph: supergraphSdl, urls: services.map(({ name, url }) => [name, url]) }));
});
process.stdin.on("end", () => process.exit()).resume();
