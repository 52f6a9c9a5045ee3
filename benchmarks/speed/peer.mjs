// Serves a supergraph with one of the Node gateways, at its defaults: peer.mjs NAME SUPERGRAPH PORT
import { readFileSync } from "node:fs";
import { createServer } from "node:http";

const [name, path, port] = process.argv.slice(2);
const sdl = readFileSync(path, "utf8");
const address = { host: "127.0.0.1", port: Number(port) };

async function apollo() {
  const { ApolloGateway } = await import("@apollo/gateway");
  const { ApolloServer } = await import("@apollo/server");
  const { startStandaloneServer } = await import("@apollo/server/standalone");
  const server = new ApolloServer({ gateway: new ApolloGateway({ supergraphSdl: sdl }) });
  await startStandaloneServer(server, { listen: address });
}

async function hive(options = {}) {
  const { createGatewayRuntime } = await import("@graphql-hive/gateway-runtime");
  createServer(createGatewayRuntime({ supergraph: sdl, logging: false, ...options })).listen(address);
}

async function hiveWithRustPlanner() {
  const { unifiedGraphHandler } = await import("@graphql-hive/router-runtime");
  await hive({ unifiedGraphHandler });
}

await { apollo, hive, "hive-rust": hiveWithRustPlanner }[name]();
