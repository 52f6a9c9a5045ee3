// Lays a map out: the subgraphs on a ring, and each entity inside it, near the subgraphs that it joins.

// Up to this many subgraphs have level labels. More of them point away from the centre, like spokes.
const mostLevelLabels = 14;
const spokeSpacing = 14;
const smallestRadius = 210;
const longestLabel = 22;
const letterWidth = 7.3;

const shortened = (name) => (name.length > longestLabel ? `${name.slice(0, longestLabel - 1)}…` : name);
const labelWidth = (name) => shortened(name).length * letterWidth + 22;
const widestLabel = (names) => Math.max(40, ...names.map(labelWidth));

// `entities` maps each entity's name to the names of its subgraphs. The centre of the map is at 0, 0.
function layOutMap(subgraphs, entities) {
  const hasSpokes = subgraphs.length > mostLevelLabels;
  const cell = { width: widestLabel([...entities.keys()]) + 14, height: hasSpokes ? 30 : 44 };
  // The entities take up at most half of the room inside the ring.
  const forEntities = Math.sqrt((2 * entities.size * cell.width * cell.height) / Math.PI) + cell.width / 2;
  const label = widestLabel(subgraphs);
  const shares = sharesOfRing(ringOrder(subgraphs, entities), entities, hasSpokes);
  const total = [...shares.values()].reduce((sum, share) => sum + share, 0);
  const forSubgraphs = (total * (hasSpokes ? spokeSpacing : label * 0.9)) / (2 * Math.PI);
  const radius = Math.max(smallestRadius, forSubgraphs, forEntities + (hasSpokes ? 0 : label / 2));
  const ring = new Map();
  let taken = 0;
  for (const [name, share] of shares) {
    const angle = (2 * Math.PI * (taken + share / 2)) / total - Math.PI / 2;
    ring.set(name, { x: radius * Math.cos(angle), y: radius * Math.sin(angle), angle });
    taken += share;
  }
  const cells = cellsWithin(radius - cell.width / 2 - (hasSpokes ? 16 : label / 2), cell, entities.size);
  const reach = hasSpokes
    ? { x: radius + label, y: radius + label }
    : { x: radius + label / 2 + 12, y: radius + 28 };
  return { ring, inside: placeEntities(entities, ring, cells), hasSpokes, reach };
}

// Subgraphs that share an entity become neighbours. The entities with the fewest subgraphs count first.
function ringOrder(subgraphs, entities) {
  const runs = new Map(subgraphs.map((name) => [name, [name]]));
  for (const names of [...entities.values()].sort((a, b) => a.length - b.length)) {
    const joined = [...new Set(names.map((name) => runs.get(name)))].flat();
    for (const name of joined) runs.set(name, joined);
  }
  return [...new Set(runs.values())].flat();
}

// On a crowded ring, a subgraph with many entities takes a larger share, so that they have room near it.
function sharesOfRing(subgraphs, entities, isCrowded) {
  const shares = new Map(subgraphs.map((name) => [name, 1]));
  for (const name of isCrowded ? [...entities.values()].flat() : []) shares.set(name, shares.get(name) + 1);
  return new Map([...shares].map(([name, share]) => [name, Math.max(1, share / 2.5)]));
}

// Returns the cells of a grid that lie within the radius, or the `least` nearest if those are too few.
function cellsWithin(radius, { width, height }, least) {
  const [columns, rows] = [Math.ceil(radius / width) + 1, Math.ceil(radius / height) + 1];
  const cells = [];
  for (let row = -rows; row <= rows; row += 1) {
    for (let column = -columns; column <= columns; column += 1) {
      cells.push({ x: (column + (row % 2) / 2) * width, y: row * height });
    }
  }
  cells.sort((a, b) => Math.hypot(a.x, a.y) - Math.hypot(b.x, b.y));
  return cells.filter(({ x, y }, index) => index < least || Math.hypot(x, y) <= radius);
}

// Each entity takes the free cell nearest to the middle of its subgraphs.
function placeEntities(entities, ring, cells) {
  const free = new Set(cells);
  const places = new Map();
  for (const [entity, names] of [...entities].sort(([, a], [, b]) => b.length - a.length)) {
    const mean = (axis) => names.reduce((sum, name) => sum + ring.get(name)[axis], 0) / names.length;
    const [x, y] = [mean("x"), mean("y")];
    const distance = (cell) => Math.hypot(cell.x - x, cell.y - y);
    const nearest = [...free].reduce((best, cell) => (distance(cell) < distance(best) ? cell : best));
    free.delete(nearest);
    places.set(entity, nearest);
  }
  return places;
}
