// Asks the gateway twice through Apollo Client's persisted-query link, and prints what went over the wire.
import { createHash } from "node:crypto";
import { ApolloClient, HttpLink, InMemoryCache, gql } from "@apollo/client/core";
import { PersistedQueryLink } from "@apollo/client/link/persisted-queries";

const [uri, method] = process.argv.slice(2);
const sent = [];

function recordingFetch(url, options) {
  const hasQuery = options.body ? "query" in JSON.parse(options.body) : new URL(url).searchParams.has("query");
  sent.push(`${options.method} ${hasQuery ? "query" : "hash"}`);
  return fetch(url, options);
}

const link = new PersistedQueryLink({
  sha256: (text) => createHash("sha256").update(text).digest("hex"),
  useGETForHashedQueries: method === "GET",
}).concat(new HttpLink({ uri, fetch: recordingFetch }));
const client = new ApolloClient({ link, cache: new InMemoryCache() });

const query = gql`
  query Greet($name: String) {
    greet(name: $name, mark: "✨")
  }
`;
const answers = [];
for (const name of ["Tea", "Café"]) {
  answers.push((await client.query({ query, variables: { name } })).data.greet);
}
console.log(JSON.stringify({ sent, answers }));
