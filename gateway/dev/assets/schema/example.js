// Writes an operation to start from, for a field of a root type.

const mostExampleFields = 8;
const exampleScalars = new Map([
  ["Int", 1],
  ["Float", 1],
  ["Boolean", true],
]);
const isRequired = ({ type, defaultValue }) => type.kind === "NON_NULL" && defaultValue === null;

function exampleButton(schema, owner, field) {
  const [keyword] = [...schema.roots].find(([, type]) => type === owner) ?? [];
  if (!keyword) return null;
  const made = button("button.small", () => openAndPlan(exampleOperation(schema, keyword, field)), "Try");
  return withAttributes(made, { "aria-label": `Try ${field.name}` });
}

function exampleOperation(schema, keyword, field) {
  const required = field.args.filter(isRequired);
  const list = (print) => (required.length > 0 ? `(${required.map(print).join(" ")})` : "");
  const declared = list(({ name, type }) => `$${name}: ${printType(type)}`);
  const passed = list(({ name }) => `${name}: $${name}`);
  const selections = exampleSelections(schema, schema.types.get(typeName(field.type)));
  const operationName = field.name[0].toUpperCase() + field.name.slice(1);
  return {
    query: formatOperation(`${keyword} ${operationName}${declared} { ${field.name}${passed} ${selections} }`),
    variables: required.length > 0 ? JSON.stringify(exampleValues(schema, required, []), null, 2) : "",
  };
}

const isLeaf = (type) => type?.kind === "SCALAR" || type?.kind === "ENUM";

function exampleSelections(schema, type) {
  if (isLeaf(type)) return "";
  const isPlain = (field) => isLeaf(schema.types.get(typeName(field.type))) && !field.args.some(isRequired);
  const plain = (type?.fields ?? []).filter((field) => isPlain(field) && !field.isDeprecated);
  return `{ ${
    plain
      .slice(0, mostExampleFields)
      .map(({ name }) => name)
      .join(" ") || "__typename"
  } }`;
}

// `outer` lists the input types around these values, since an input type may contain itself.
function exampleValues(schema, inputs, outer) {
  return Object.fromEntries(inputs.map(({ name, type }) => [name, exampleValue(schema, type, outer)]));
}

function exampleValue(schema, { kind, name, ofType }, outer) {
  if (kind === "NON_NULL") return exampleValue(schema, ofType, outer);
  if (kind === "LIST") return outer.includes(typeName(ofType)) ? [] : [exampleValue(schema, ofType, outer)];
  const { enumValues, inputFields, isOneOf } = schema.types.get(name) ?? {};
  if (!inputFields) return enumValues?.[0]?.name ?? exampleScalars.get(name) ?? "";
  if (outer.includes(name)) return {};
  return exampleValues(schema, isOneOf ? inputFields.slice(0, 1) : inputFields.filter(isRequired), [
    ...outer,
    name,
  ]);
}
