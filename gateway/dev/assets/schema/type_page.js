// The pages of the Schema view: its front page, and one for each type and directive.

const kindWords = {
  OBJECT: "type",
  INTERFACE: "interface",
  UNION: "union",
  ENUM: "enum",
  INPUT_OBJECT: "input",
  SCALAR: "scalar",
};
const mostLinksUnfolded = 24;

function schemaPage(schema, place) {
  const name = place.get("type") ?? place.get("directive");
  if (name === null) return frontPage(schema);
  const type = place.has("type") && schema.types.get(name);
  const directive = place.has("directive") && schema.directives.find((each) => each.name === name);
  if (type) return typePage(schema, type, place.get("member"));
  return directive ? directivePage(schema, directive) : element("p.notice", `The schema has no ${name}.`);
}

function frontPage(schema) {
  const counts = [
    counted(schema.ownTypes.length, "type"),
    counted(schema.entities.length, "entity", "entities"),
    link("a", { view: "subgraphs" }, counted(schema.subgraphs.size, "subgraph")),
  ];
  const rootSection = (type) =>
    type.fields.length > mostLinksUnfolded
      ? section(type.name, link("a", { type: type.name }, counted(type.fields.length, "field")))
      : section(type.name, memberList(schema, type, type.fields));
  return [
    element("div.heading", element("h2", "Schema"), reloadButton()),
    element("p.aside", separated(counts, ", ")),
    descriptionOf(schema),
    [...schema.roots.values()].map(rootSection),
    section("Entities", foldedLinks(schema.entities.map(({ name }) => typeLink(name)))),
  ];
}

function typePage(schema, type, chosen) {
  const names = (references) => foldedLinks((references ?? []).map(({ name }) => typeLink(name)));
  const isEntity = schema.entities.includes(type);
  const subgraphs = foldedLinks(type.subgraphs.map(({ name }) => subgraphChip(schema, name)));
  const mapLink = isEntity && link("a", { entity: type.name }, "Show on the map");
  return [
    element("div.heading", element("h2", element("small", kindWords[type.kind]), " ", type.name), mapLink),
    descriptionOf(type),
    type.isOneOf && element("p.aside", "Exactly one of its fields must be given."),
    type.specifiedByURL && element("p.aside", `It is specified by ${type.specifiedByURL}`),
    isEntity ? section("Keys", keyTable(schema, type)) : section("Subgraphs", subgraphs),
    section("Implements", names(type.interfaces)),
    section(type.kind === "UNION" ? "Members" : "Implemented by", names(type.possibleTypes)),
    section(type.kind === "ENUM" ? "Values" : "Fields", memberList(schema, type, membersOf(type), chosen)),
    section("Used by", foldedLinks(type.uses.map(placeLink))),
  ];
}

function directivePage(schema, directive) {
  const places = directive.locations.join(", ").toLowerCase().replaceAll("_", " ");
  return [
    element(
      "h2",
      element("small", directive.isRepeatable && "repeatable ", "directive"),
      ` @${directive.name}`,
    ),
    descriptionOf(directive),
    section("Arguments", memberList(schema, null, directive.args)),
    section("Stands on", places),
  ];
}

// Subgraphs that have the same keys share a row.
function keyTable(schema, type) {
  const groups = Map.groupBy(type.subgraphs, ({ keys }) => keys.join("\n"));
  const rows = [...groups.values()].map((group) => [
    element("dt", keyList(group[0].keys)),
    element("dd", foldedLinks(group.map(({ name }) => subgraphChip(schema, name)))),
  ]);
  return element("dl.keys", rows);
}

function keyList(keys) {
  if (keys.length === 0) return element("span.aside", "only refers to it");
  return separated(keys.map(fieldSet), " or ");
}

// The gateway writes an ellipsis for the fields that this caller may not see.
const fieldSet = (text) => element("code.field-set", text.replace("…", "(hidden fields)"));

// The members are the fields, input fields or enum values of `owner`, or else they are arguments.
function memberList(schema, owner, members, chosen) {
  const items = members.map((member) => {
    const args = member.args ?? [];
    const signature = element(
      "code.signature",
      element(member.isDeprecated ? "s" : "strong", member.name),
      args.length > 0 && "(…)",
      member.type && [": ", typeReference(member.type)],
      typeof member.defaultValue === "string" && ` = ${member.defaultValue}`,
    );
    const item = element(
      "li",
      element("div.member", signature, sourcesOf(schema, member), exampleButton(schema, owner, member)),
      member.isDeprecated && element("p.deprecated", `Deprecated: ${member.deprecationReason ?? ""}`),
      descriptionOf(member),
      (member.subgraphs ?? []).map(federationNotes),
      memberList(schema, null, args),
    );
    return member.name === chosen ? withAttributes(item, { class: "sought", tabindex: -1 }) : item;
  });
  return items.length > 0 && element("ul.members", items);
}

function sourcesOf(schema, { subgraphs = [] }) {
  return foldedLinks(
    subgraphs.map(({ name }) => subgraphChip(schema, name)),
    4,
    "subgraphs",
  );
}

function federationNotes({ name, requires, provides }) {
  return [
    requires && element("p.aside", `${name} requires `, fieldSet(requires)),
    provides && element("p.aside", `${name} provides `, fieldSet(provides)),
  ];
}

function typeReference(reference) {
  const [before, after] = printType(reference).split(typeName(reference));
  return [before, typeLink(typeName(reference)), after];
}

// A long list stays folded, so that it takes one line and one stop of the Tab key.
function foldedLinks(links, most = mostLinksUnfolded, noun = "in all") {
  if (links.length === 0) return null;
  const list = element("div.links", links);
  return links.length > most
    ? element("details", element("summary", counted(links.length, noun, noun)), list)
    : list;
}

const section = (title, content) => content && [element("h3", title), content];
const descriptionOf = ({ description }) => description && element("p.description", description);
const placeLink = (place) => link("a.code", place, Object.values(place).join("."));
const typeLink = (type) => placeLink({ type });
const subgraphChip = (schema, name) =>
  link(`a.chip.${schema.subgraphs.get(name).hue}`, { subgraph: name }, name);
