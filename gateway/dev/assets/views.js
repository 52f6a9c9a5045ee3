// Switches between the views, and keeps the address in step, so that Back and shared links work.

const tabs = [...document.querySelectorAll("[role=tab]")];
const browsers = {
  schema: { index: new Index(byId("schema-view")), entries: schemaEntries, page: schemaPage },
  subgraphs: { index: new Index(byId("subgraphs-view")), entries: subgraphEntries, page: subgraphsPage },
};
// A tab leads back to the place where its view was left.
const lastAddress = new Map();

function viewOf(place) {
  if (place.has("type") || place.has("directive")) return "schema";
  if (place.has("subgraph") || place.has("entity")) return "subgraphs";
  return tabs.some(({ value }) => value === place.get("view")) ? place.get("view") : "plan";
}

function showView(view) {
  const chosen = byId(`${view}-tab`);
  const hidesFocus = document.activeElement.closest("[role=tabpanel]:not(#plan-view)");
  for (const tab of tabs) {
    tab.ariaSelected = tab === chosen;
    byId(`${tab.value}-view`).hidden = tab !== chosen;
  }
  setTabStop(tabs, chosen);
  document.body.dataset.view = view;
  lastAddress.set(view, location.hash);
  if (hidesFocus?.hidden) chosen.focus();
}

// `isVisit` says that a link was followed, and not a tab chosen. The focus then moves to the new page.
function followAddress(isVisit) {
  const place = new URLSearchParams(location.hash.slice(1) || location.search);
  const view = viewOf(place);
  // Coming back to the Plan view must not undo what was typed since.
  const isNewOperation = place.get("query") && lastAddress.get("plan") !== location.hash;
  if (place.get("from") === "graphiql") byId("fallback").hidden = false;
  showView(view);
  if (view === "history") showHistory();
  else if (view !== "plan") showBrowser(view, place, isVisit);
  else if (isNewOperation) openLinked(place);
}

function openLinked(place) {
  const [query, variables, operationName] = operationParts.map((name) => place.get(name) ?? "");
  if (!isSameOperation(readOperation(), { query, variables, operationName })) {
    openOperation({ query: formattedIfOneLine(query), variables, operationName });
  }
  submit("plan");
}

function formattedIfOneLine(query) {
  try {
    return query.trim().includes("\n") ? query : formatOperation(query);
  } catch {
    return query; // The gateway will say what is wrong with it.
  }
}

function openAndPlan(operation) {
  openOperation(operation);
  submit("plan");
  editor.focus();
}

function showOperationInAddress() {
  const address = operationAsLink(readOperation());
  history[document.body.dataset.view === "plan" ? "replaceState" : "pushState"](
    null,
    "",
    location.pathname + address,
  );
  byId("graphiql").hash = address;
  showView("plan");
}

async function showBrowser(view, place, takesFocus) {
  const browser = browsers[view];
  const article = byId(`${view}-view`).querySelector("article");
  const loading = loadSchema();
  if (browser.loading !== loading) {
    browser.index.setEntries([]);
    fill(article, element("p.notice", "Loading the schema…"));
  }
  Object.assign(browser, { loading, place });
  const { schema, errors } = await loading;
  if (browser.place !== place) return;
  if (schema && browser.schema !== schema) browser.index.setEntries(browser.entries(schema));
  browser.schema = schema;
  browser.index.markCurrent();
  fill(article, schema ? browser.page(schema, place) : schemaRefusal(errors)).scrollTo(0, 0);
  const sought = article.querySelector(".sought");
  sought?.scrollIntoView({ block: "center" });
  if (takesFocus) (sought ?? article).focus();
}

function schemaRefusal(errors) {
  const advice =
    "You see only what introspection would show you. If that needs a token, add it to the headers.";
  const list = withAttributes(element("div", errorList(errors.map(({ message }) => ({ message })))), {
    role: "alert",
  });
  return element(
    "div.no-schema",
    element("h2", "The schema could not be loaded"),
    list,
    element("p", advice),
    reloadButton(),
  );
}

function reloadButton() {
  const reload = () => {
    forgetSchema();
    followAddress(true);
  };
  return button("button.small", reload, "Reload");
}

function chooseTab(view) {
  if (view === document.body.dataset.view) return;
  history.pushState(null, "", location.pathname + (lastAddress.get(view) || `#view=${view}`));
  followAddress(false);
}

function followShortcut(event) {
  const tab = event.altKey && !event.ctrlKey && /^[1-4]$/.test(event.key) && tabs[event.key - 1];
  if (tab) {
    chooseTab(tab.value);
    (
      byId(`${tab.value}-view`).querySelector("input, .entry") ?? (tab.value === "plan" ? editor : tab)
    ).focus();
  } else if (event.key === "k" && (event.ctrlKey || event.metaKey)) {
    chooseTab("schema");
    browsers.schema.index.input.focus();
    browsers.schema.index.input.select();
  } else return;
  event.preventDefault();
}

function restoreDraft() {
  openOperation(readDraft() ?? { query: "" });
  // After a reload, the draft is newer than the operation in the address.
  const isReload = performance.getEntriesByType("navigation")[0]?.type === "reload";
  if (isReload && editor.value && location.hash.startsWith("#query=")) {
    history.replaceState(null, "", operationAsLink(readOperation()));
  }
}

for (const tab of tabs) tab.addEventListener("click", () => chooseTab(tab.value));
moveByArrows(tabs[0].parentNode, "[role=tab]", ["ArrowLeft", "ArrowRight"]);
addEventListener("keydown", followShortcut);
addEventListener("hashchange", () => followAddress(true));
byId("headers").addEventListener(
  "change",
  () => document.body.dataset.view in browsers && followAddress(false),
);
byId("fallback")
  .querySelector("button")
  .addEventListener("click", () => {
    byId("fallback").hidden = true;
    editor.focus();
  });

restoreDraft();
followAddress(false);
