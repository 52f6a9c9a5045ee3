// Loads the schema that the form's headers are allowed to see, and indexes it.

// The style sheet has this many colours, as the classes `hue0`, `hue1` and so on.
const hueCount = 12;
let schemaRequest = null;

// Resolves to the `schema`, or else to the `errors` that say why there is none.
function loadSchema() {
  const headers = byId("headers").value.trim();
  if (schemaRequest?.headers !== headers) schemaRequest = { headers, answer: fetchSchema() };
  return schemaRequest.answer;
}

function forgetSchema() {
  schemaRequest = null;
}

async function fetchSchema() {
  try {
    const request = { headers: readHeaders(), body: "{}" };
    const { response, federation, status } = await askPage({ schema: true }, request, JSON.parse);
    if (federation) return { schema: indexSchema(response.data.__schema, federation) };
    return { errors: response.errors?.length ? response.errors : [{ message: `The status was ${status}.` }] };
  } catch (error) {
    return { errors: [error] };
  }
}

// Types and fields are as introspection gives them, and also have the `subgraphs` that serve them.
function indexSchema(introspection, federation) {
  const types = new Map(introspection.types.map((type) => [type.name, { ...type, subgraphs: [], uses: [] }]));
  const subgraphs = new Map(
    federation.subgraphs.map((name, index) => [name, { name, hue: `hue${index % hueCount}`, types: [] }]),
  );
  for (const served of federation.types) {
    const type = Object.assign(types.get(served.name), { subgraphs: served.subgraphs });
    const sources = new Map(served.fields.map((field) => [field.name, field.subgraphs]));
    for (const field of type.fields ?? []) field.subgraphs = sources.get(field.name);
    for (const { name } of served.subgraphs) subgraphs.get(name).types.push(type);
  }
  const roots = new Map(
    ["query", "mutation", "subscription"]
      .map((keyword) => [keyword, types.get(introspection[`${keyword}Type`]?.name)])
      .filter(([, type]) => type),
  );
  const ownTypes = [...types.values()].filter(({ name }) => !name.startsWith("__")).sort(byName);
  noteUses(types, ownTypes);
  const entities = ownTypes.filter((type) => type.subgraphs.some(({ keys }) => keys.length > 0));
  const { description, directives } = introspection;
  return { description, directives, types, ownTypes, roots, entities, subgraphs };
}

// Gives each type the fields that return it or take it, and the unions that it belongs to.
function noteUses(types, ownTypes) {
  for (const owner of ownTypes) {
    for (const member of owner.fields ?? owner.inputFields ?? []) {
      const used = new Set([member, ...(member.args ?? [])].map(({ type }) => typeName(type)));
      for (const name of used) types.get(name)?.uses.push({ type: owner.name, member: member.name });
    }
    if (owner.kind !== "UNION") continue;
    for (const { name } of owner.possibleTypes) types.get(name)?.uses.push({ type: owner.name });
  }
}

const byName = (a, b) => a.name.localeCompare(b.name, "en");
const membersOf = (type) => type.fields ?? type.inputFields ?? type.enumValues ?? [];
const typeName = (reference) => (reference.ofType ? typeName(reference.ofType) : reference.name);

function printType({ kind, name, ofType }) {
  if (!ofType) return name;
  return kind === "LIST" ? `[${printType(ofType)}]` : `${printType(ofType)}!`;
}
