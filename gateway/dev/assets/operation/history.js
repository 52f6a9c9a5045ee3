// Keeps the last operations in the browser's storage, and the unsent one for as long as its tab is open.

// Gateways that are mounted on one origin share its storage.
const storageKey = `plait:${location.pathname}`;
const mostRemembered = 50;
const previewLength = 240;

const isOperation = (value) => operationParts.every((name) => typeof value?.[name] === "string");
const isSameOperation = (a, b) => operationParts.every((name) => a[name] === b[name]);
const isRemembered = (operation) => rememberedOperations().some((each) => isSameOperation(each, operation));

// A browser may forbid storage, and it may be full. The page works without it.
function readStored(storage) {
  try {
    return JSON.parse(window[storage].getItem(storageKey));
  } catch {
    return null;
  }
}

function store(storage, value) {
  try {
    window[storage].setItem(storageKey, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

const keepDraft = (operation) => store("sessionStorage", operation);
const readDraft = () => [readStored("sessionStorage")].find(isOperation);
const rememberedOperations = () => [readStored("localStorage")].flat().filter(isOperation);

function remember(operation) {
  if (!operation.query.trim()) return;
  const others = rememberedOperations().filter((each) => !isSameOperation(each, operation));
  const kept = [{ ...operation, time: Date.now() }, ...others].slice(0, mostRemembered);
  while (kept.length > 0 && !store("localStorage", kept)) kept.pop();
}

function showHistory() {
  const entries = rememberedOperations().map(historyEntry);
  setTabStop(entries);
  fill(byId("history"), entries, entries.length === 0 && element("p.notice", "The history is empty."));
}

function historyEntry(operation) {
  const { query, variables, operationName, time } = operation;
  const operations = operationsOf(query);
  const chosen = operations.find(({ name }) => name === operationName) ?? operations[0];
  const preview = (text) => text && element("code", text.replace(/\s+/g, " ").slice(0, previewLength));
  return button(
    "button.entry",
    () => openAndPlan(operation),
    element("strong", chosen ? `${chosen.keyword} ${chosen.name}` : "text"),
    element("small", new Date(time).toLocaleString()),
    preview(query.slice(chosen?.start)),
    preview(variables),
  );
}

moveByArrows(byId("history"), "button");
byId("clear-history").addEventListener("click", () => {
  store("localStorage", []);
  showHistory();
});
