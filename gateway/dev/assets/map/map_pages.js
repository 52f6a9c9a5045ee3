// The pages of the Subgraphs view. Each has a map, and beside it says the same in words.

function subgraphsPage(schema, place) {
  const name = place.get("subgraph") ?? place.get("entity");
  if (name === null) return wholeGraphPage(schema);
  const subgraph = place.has("subgraph") && schema.subgraphs.get(name);
  const entity = place.has("entity") && schema.entities.find((type) => type.name === name);
  if (subgraph) return subgraphPage(schema, subgraph);
  return entity ? entityPage(schema, entity) : element("p.notice", `The graph has no ${name}.`);
}

const subgraphsOf = (types) => [...new Set(types.flatMap((type) => type.subgraphs.map(({ name }) => name)))];
const entityLink = ({ name }) => link("a.code", { entity: name }, name);

function wholeGraphPage(schema) {
  const joining = schema.entities.filter((type) => type.subgraphs.length > 1);
  const [everyone, joined] = [[...schema.subgraphs.keys()], subgraphsOf(joining)];
  const apart = everyone.filter((name) => !joined.includes(name));
  const drawn = everyone.length > mostLevelLabels && joined.length > 0 ? joined : everyone;
  const byReach = joining.toSorted((a, b) => b.subgraphs.length - a.subgraphs.length);
  const row = (type) => [
    element("dt", entityLink(type)),
    element("dd", counted(type.subgraphs.length, "subgraph")),
  ];
  const legend =
    "A line joins an entity to each subgraph that has it. It is dashed if the subgraph only refers to it.";
  return mapPage(drawMap(schema, drawn, joining, {}), [
    element("div.heading", element("h2", counted(everyone.length, "subgraph")), reloadButton()),
    element("p.aside", legend, drawn !== everyone && " The map leaves out subgraphs that share no entity."),
    section("Subgraphs that share no entity", foldedLinks(apart.map((name) => subgraphChip(schema, name)))),
    section("Entities that join subgraphs", byReach.length > 0 && element("dl", byReach.map(row))),
  ]);
}

function subgraphPage(schema, { name, hue, types }) {
  const isOwn = (each) => each.name === name;
  const fieldLinks = (type) =>
    foldedLinks(
      (type.fields ?? [])
        .filter((field) => field.subgraphs?.some(isOwn))
        .map((field) => link("a.code", { type: type.name, member: field.name }, field.name)),
    );
  const roots = [...schema.roots.values()];
  const entities = schema.entities.filter((type) => types.includes(type));
  const others = types.filter((type) => !roots.includes(type) && !entities.includes(type)).sort(byName);
  const entityItem = (type) =>
    element(
      "li",
      element("div.member", entityLink(type), element("span", keyList(type.subgraphs.find(isOwn).keys))),
      fieldLinks(type),
    );
  return mapPage(
    drawMap(schema, [...new Set([name, ...subgraphsOf(entities)])], entities, { subgraph: name }),
    [
      element("h2", element("small", "subgraph"), " ", element(`span.chip.${hue}`, name)),
      section(
        "Entities, keys and fields",
        entities.length > 0 && element("ul.members", entities.map(entityItem)),
      ),
      roots.map((type) => section(`${type.name} fields`, fieldLinks(type))),
      section("Other types", foldedLinks(others.map((type) => typeLink(type.name)))),
    ],
  );
}

function entityPage(schema, type) {
  return mapPage(drawMap(schema, subgraphsOf([type]), [type], { entity: type.name }), [
    element("h2", element("small", "entity"), " ", type.name),
    descriptionOf(type),
    section("Keys", keyTable(schema, type)),
    element("p", link("a", { type: type.name }, "Show its fields")),
  ]);
}

// The map starts out fitted to the window, which can make a large one's names small.
function mapPage(map, facts) {
  const toggle = () => (size.ariaPressed = map.classList.toggle("full-size"));
  const size = withAttributes(button("button.small", toggle, "Full size"), { "aria-pressed": false });
  return [element("div.facts", facts), element("div.chart", size, element("div.canvas", map))];
}
