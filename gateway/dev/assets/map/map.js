// Draws a map of subgraphs and entities as SVG. Every name on it is a link.

function shape(name, attributes, ...children) {
  return fill(
    withAttributes(document.createElementNS("http://www.w3.org/2000/svg", name), attributes),
    children,
  );
}

// `chosen` is the place that the map is about, such as `{ subgraph: "reviews" }`.
function drawMap(schema, subgraphs, entities, chosen) {
  const joins = new Map(entities.map((type) => [type.name, type.subgraphs.map(({ name }) => name)]));
  const { ring, inside, hasSpokes, reach } = layOutMap(subgraphs, joins);
  const hue = (name) => schema.subgraphs.get(name).hue;
  const wires = entities.flatMap((type) =>
    type.subgraphs.map(({ name, keys }) => {
      const [from, to] = [ring.get(name), inside.get(type.name)];
      const ends = {
        "data-subgraph": name,
        "data-entity": type.name,
        x1: from.x,
        y1: from.y,
        x2: to.x,
        y2: to.y,
      };
      return shape("line", { class: `${hue(name)}${keys.length > 0 ? "" : " reference"}`, ...ends });
    }),
  );
  const node = (kind, name, classes, content) => {
    const place = { href: `#${new URLSearchParams({ [kind]: name })}`, [`data-${kind}`]: name };
    const attributes = { class: chosen[kind] === name ? `${classes} current` : classes, ...place };
    return shape("a", { ...attributes, "aria-label": `${kind} ${name}` }, shape("title", {}, name), content);
  };
  const nodes = [
    ...[...ring].map(([name, at]) =>
      node("subgraph", name, hue(name), hasSpokes ? spoke(name, at) : box(name, at, 32, 8)),
    ),
    ...[...inside].map(([name, at]) => node("entity", name, "entity", box(name, at, 22, 11))),
  ];
  const frame = { viewBox: `${-reach.x} ${-reach.y} ${2 * reach.x} ${2 * reach.y}`, width: 2 * reach.x };
  const label = "The map. The arrow keys move between its subgraphs and entities.";
  const map = shape(
    "svg",
    { class: hasSpokes ? "map crowded" : "map", role: "group", "aria-label": label, ...frame },
    wires,
    nodes,
  );
  setTabStop(
    nodes,
    nodes.find((each) => each.classList.contains("current")),
  );
  moveByArrows(map, "a");
  moveByArrows(map, "a", ["ArrowLeft", "ArrowRight"]);
  // An SVG element that listens for focus would become a stop of the Tab key.
  map.tabIndex = -1;
  for (const name of ["pointerover", "focusin"])
    map.addEventListener(name, ({ target }) => light(map, target));
  for (const name of ["pointerleave", "focusout"]) map.addEventListener(name, () => light(map, map));
  return map;
}

function box(name, { x, y }, height, rx) {
  const width = labelWidth(name);
  return [
    shape("rect", { x: x - width / 2, y: y - height / 2, width, height, rx }),
    shape("text", { x, y, "text-anchor": "middle" }, shortened(name)),
  ];
}

// A label on the left half is turned over, so that it is not upside down.
function spoke(name, { x, y, angle }) {
  const isLeft = x < 0;
  const transform = `translate(${x} ${y}) rotate(${(angle * 180) / Math.PI + (isLeft ? 180 : 0)})`;
  return [
    shape("circle", { cx: x, cy: y, r: 4.5 }),
    shape(
      "text",
      { transform, x: isLeft ? -9 : 9, "text-anchor": isLeft ? "end" : "start" },
      shortened(name),
    ),
  ];
}

// Dims all but the node that holds `target`, its wires, and the nodes at their other ends.
function light(map, target) {
  const node = target.closest("a");
  const touches = (a, b) =>
    ["subgraph", "entity"].some((kind) => a.dataset[kind] && a.dataset[kind] === b.dataset[kind]);
  const wires = node ? [...map.querySelectorAll("line")].filter((wire) => touches(node, wire)) : [];
  map.classList.toggle("dimmed", node !== null);
  for (const wire of map.querySelectorAll("line")) wire.classList.toggle("lit", wires.includes(wire));
  for (const each of map.querySelectorAll("a")) {
    each.classList.toggle("lit", each === node || wires.some((wire) => touches(each, wire)));
  }
}
