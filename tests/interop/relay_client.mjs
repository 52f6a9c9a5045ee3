// Compiles a query with Relay's compiler and runs it through relay-runtime. It prints, as one line of JSON,
// what components would read from the store in the end. Relay's warnings and missing data are failures.
// Usage: node relay_client.mjs URL DIRECTORY, where DIRECTORY holds schema.graphql and source.js.
import assert from "node:assert";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { meros } from "meros/browser";
import compiler from "relay-compiler";
import relay from "relay-runtime";

const [url, directory] = process.argv.slice(2);
const artifact = (name) => createRequire(import.meta.url)(join(directory, "__generated__", `${name}.graphql.js`));
console.error = console.warn = (...words) => assert.fail(words.join(" "));

function compile() {
  const config = { src: ".", schema: "schema.graphql", language: "javascript", eagerEsModules: false };
  writeFileSync(join(directory, "relay.config.json"), JSON.stringify(config));
  execFileSync(compiler, ["--noWatchman"], { cwd: directory, stdio: ["ignore", 2, 2] });
}

async function send(query, sink) {
  const headers = { "content-type": "application/json", accept: "multipart/mixed, application/json" };
  const response = await fetch(url, { method: "POST", headers, body: JSON.stringify({ query }) });
  for await (const { body } of await meros(response)) sink.next(body.incremental ?? body);
  sink.complete();
}

/** The data of a selector, with that of all the fragments that are spread in it. */
function read(environment, selector) {
  const expand = (value) => {
    if (Array.isArray(value)) return value.map(expand);
    if (value === null || typeof value !== "object") return value;
    const own = Object.entries(value).filter(([key]) => !key.startsWith("__"));
    const spread = Object.keys(value.__fragments ?? {}).map((name) => [
      name,
      read(environment, relay.getSelector(artifact(name), value)),
    ]);
    return Object.fromEntries([...own.map(([key, each]) => [key, expand(each)]), ...spread]);
  };
  const snapshot = environment.lookup(selector);
  assert(!snapshot.isMissingData, `${selector.node.name} lacks data`);
  return expand(snapshot.data);
}

compile();
const network = relay.Network.create(({ text }) =>
  relay.Observable.create((sink) => void send(text, sink).catch(sink.error)),
);
const environment = new relay.Environment({ network, store: new relay.Store(new relay.RecordSource()) });
const operation = relay.createOperationDescriptor(artifact("sourceQuery"), {});
await new Promise((complete, error) => environment.execute({ operation }).subscribe({ complete, error }));
console.log(JSON.stringify(read(environment, operation.fragment)));
