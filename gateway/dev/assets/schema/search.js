// The searchable index at the side of the Schema and Subgraphs views.

const matchesPerPage = 200;

// An entry has a `name`, a `note` and the `place` that it links to. It may have a `description` and a `hue`.
function schemaEntries(schema) {
  const roots = [...schema.roots.values()];
  const entities = new Set(schema.entities);
  const types = [...new Set([...roots, ...schema.ownTypes])];
  const entry = (name, note, place, { description }) => ({ name, note, place, description });
  const typeNote = (type) =>
    roots.includes(type) ? "root" : entities.has(type) ? "entity" : kindWords[type.kind];
  const memberEntry = (type, member) => ({
    ...entry(`${type.name}.${member.name}`, "", { type: type.name, member: member.name }, member),
    onlyWhenSought: true,
    argumentNames: member.args?.map(({ name }) => name).join(" "),
  });
  return [
    { name: "Overview", note: "", place: { view: "schema" } },
    ...types.map((type) => entry(type.name, typeNote(type), { type: type.name }, type)),
    ...schema.directives.map((each) => entry(`@${each.name}`, "directive", { directive: each.name }, each)),
    ...types.flatMap((type) => membersOf(type).map((member) => memberEntry(type, member))),
  ];
}

function subgraphEntries(schema) {
  const subgraphs = [...schema.subgraphs.values()].sort(byName);
  return [
    { name: "The whole graph", note: "", place: { view: "subgraphs" } },
    ...subgraphs.map(({ name, hue }) => ({ name, hue, note: "subgraph", place: { subgraph: name } })),
    ...schema.entities.map(({ name }) => ({ name, note: "entity", place: { entity: name } })),
  ];
}

// Every word must be found. A whole name ranks first, and a match in a description or an argument last.
function searchEntries(entries, text) {
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  if (words.length === 0) return entries.filter(({ onlyWhenSought }) => !onlyWhenSought);
  const ranks = [[], [], [], [], []];
  for (const entry of entries) {
    const name = entry.name.toLowerCase();
    const own = name.slice(name.indexOf(".") + 1);
    const isIn = (text) => words.every((word) => text.includes(word));
    const prose = `${name} ${entry.argumentNames ?? ""} ${entry.description ?? ""}`.toLowerCase();
    if (!isIn(prose)) continue;
    const isWhole = [name, own].includes(words.join(" "));
    const rank = [isWhole, own.startsWith(words[0]), isIn(own), isIn(name), true].indexOf(true);
    ranks[rank].push(entry);
  }
  return ranks.flat();
}

class Index {
  #entries = [];

  constructor(view) {
    this.input = view.querySelector("input");
    this.list = view.querySelector(".matches");
    moveByArrows(this.list, "a, button");
    this.input.addEventListener("input", () => this.#show(matchesPerPage));
    this.input.addEventListener("keydown", (event) => this.#leaveInput(event));
  }

  setEntries(entries) {
    this.#entries = entries;
    this.#show(matchesPerPage);
  }

  markCurrent() {
    const links = [...this.list.querySelectorAll("a")];
    const linkTo = (address) => links.find(({ hash }) => hash === address);
    const current = linkTo(location.hash) ?? linkTo(location.hash.split("&")[0]);
    for (const each of links) each.ariaCurrent = each === current ? "page" : null;
    setTabStop([...this.list.querySelectorAll("a, button")], current);
  }

  #show(limit) {
    const found = searchEntries(this.#entries, this.input.value);
    const links = found
      .slice(0, limit)
      .map(({ name, note, place, hue }) =>
        link("a", place, element(hue ? `span.chip.${hue}` : "span", name), element("small", note)),
      );
    const showMore = () => {
      this.#show(limit + matchesPerPage);
      this.list.children[limit].focus();
    };
    const more =
      found.length > limit && button("button", showMore, `${counted(found.length - limit, "more", "more")}…`);
    const isFruitless = found.length === 0 && this.#entries.length > 0;
    fill(this.list, links, more, isFruitless && element("p.aside", "Nothing matches."));
    this.markCurrent();
    if (this.input.value) announce(counted(found.length, "match", "matches"));
  }

  #leaveInput(event) {
    const first = this.list.querySelector("a");
    if (event.key === "ArrowDown") first?.focus();
    else if (event.key === "Enter" && !event.ctrlKey && !event.metaKey) first?.click();
    else return;
    event.preventDefault();
  }
}
