// Builds elements. A string always becomes text, so nothing that a schema or a user wrote is read as HTML.

const byId = (id) => document.getElementById(id);

// `name` is a tag with optional classes, as in "p.notice". Children may be nested lists, and may be missing.
function element(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  return fill(made, children);
}

function fill(parent, ...children) {
  const content = document.createDocumentFragment();
  for (const child of children.flat(Infinity)) if (child) content.append(child);
  parent.replaceChildren(content);
  return parent;
}

function withAttributes(made, attributes) {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function button(name, onclick, ...children) {
  return Object.assign(element(name, children), { type: "button", onclick });
}

// A link to a place in this page, such as `{ type: "Product" }`.
function link(name, place, ...children) {
  return withAttributes(element(name, children), { href: `#${new URLSearchParams(place)}` });
}

const separated = (items, separator) => items.map((item, index) => [index > 0 && separator, item]);
const counted = (count, one, many = `${one}s`) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
const announce = (text) => fill(byId("announcement"), text);

// Makes a list one stop of the Tab key, however long it is. The arrow keys move among its items.
function moveByArrows(list, selector, [back, onward] = ["ArrowUp", "ArrowDown"]) {
  const items = () => [...list.querySelectorAll(selector)];
  list.addEventListener("keydown", (event) => {
    const index = items().indexOf(event.target);
    const next = { [back]: Math.max(index - 1, 0), [onward]: index + 1, Home: 0, End: -1 }[event.key];
    if (next === undefined || index < 0 || event.altKey) return;
    event.preventDefault();
    items().at(next)?.focus();
  });
  list.addEventListener("focusin", ({ target }) => {
    if (target.matches(selector)) setTabStop(items(), target);
  });
}

function setTabStop(items, stop = items[0]) {
  for (const item of items) item.tabIndex = item === stop ? 0 : -1;
}
