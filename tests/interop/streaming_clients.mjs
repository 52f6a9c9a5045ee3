// Runs one operation through a real client, and prints each result as a line of JSON.
// Usage: node streaming_clients.mjs CLIENT URL OPERATION
import { ApolloClient, gql, HttpLink, InMemoryCache } from "@apollo/client";
import { Defer20220824Handler, GraphQL17Alpha9Handler } from "@apollo/client/incremental";
import { Client as UrqlClient, fetchExchange } from "@urql/core";
import { createClient as sseClient } from "graphql-sse";
import { createClient as wsClient } from "graphql-ws";
import WebSocket from "ws";

const [name, url, query] = process.argv.slice(2);
const headers = { authorization: "Bearer a" };
const print = (value) => console.log(JSON.stringify(value));

async function iterate(client) {
  try {
    for await (const result of client.iterate({ query })) print(result);
  } catch (errors) {
    if (!Array.isArray(errors)) throw errors;
    print({ errors });
  }
}

function apollo(incrementalHandler) {
  const link = new HttpLink({ uri: url, headers });
  return new ApolloClient({ link, cache: new InMemoryCache(), incrementalHandler });
}

function watch(handler) {
  const watching = apollo(handler)
    .watchQuery({ query: gql(query), errorPolicy: "all" })
    .subscribe(({ data, error, loading }) => {
      if (data || error) print({ data, errors: error && (error.errors ?? [{ message: error.message }]) });
      if (!loading) watching.unsubscribe();
    });
}

const clients = {
  "graphql-ws": () =>
    iterate(wsClient({ url, webSocketImpl: WebSocket, connectionParams: headers, retryWait: async () => {} })),
  "graphql-sse": () => iterate(sseClient({ url, headers })),
  apollo: () =>
    apollo()
      .subscribe({ query: gql(query) })
      .subscribe(({ data, error }) => print(error ? { errors: error.errors } : { data })),
  "apollo-2022": () => watch(new Defer20220824Handler()),
  "apollo-v0.2": () => watch(new GraphQL17Alpha9Handler()),
  urql: () =>
    new UrqlClient({ url, exchanges: [fetchExchange], preferGetMethod: false })
      .query(query, {})
      .subscribe(({ data, error }) => print({ data, errors: error?.graphQLErrors })),
};
await clients[name]();
