// This reads contracts from standard input, and prints the public schema or the errors that Hive gives each.
import { readFileSync } from "node:fs";
import { composeSchemaContract } from "@theguild/federation-composition";
import { buildSchema, parse, validateSchema } from "graphql";

const results = JSON.parse(readFileSync(0, "utf8")).map(({ subgraphs, include, exclude }) => {
  const services = Object.entries(subgraphs).map(([name, sdl]) => ({ name, url: name, typeDefs: parse(sdl) }));
  try {
    const result = composeSchemaContract(services, { include: new Set(include), exclude: new Set(exclude) });
    // Hive lets through an implementation that lacks an argument of its interface.
    const errors = result.errors ?? validateSchema(buildSchema(result.publicSdl));
    return errors.length ? { errors: errors.map((error) => error.message) } : { sdl: result.publicSdl };
  } catch (error) {
    // Hive finds some references to hidden types only when it builds the public schema.
    if (!error.message.startsWith("Unknown type")) throw error;
    return { errors: error.message.split("\n\n") };
  }
});
console.log(JSON.stringify(results));
