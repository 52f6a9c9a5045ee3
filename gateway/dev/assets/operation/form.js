// The form that holds an operation. Its headers are only ever sent: no link or storage gets them.

const form = document.querySelector("form");
const operationChoice = byId("operationName");
const operationParts = ["query", "variables", "operationName"];

function readOperation() {
  return Object.fromEntries(operationParts.map((name) => [name, byId(name).value]));
}

function operationAsLink(operation) {
  return `#${new URLSearchParams(Object.entries(operation).filter(([, value]) => value))}`;
}

// Puts another operation in the form. The one that it replaces goes to the history, so nothing is lost.
function openOperation({ query, variables = "", operationName = "" }) {
  if (!isRemembered(readOperation())) remember(readOperation());
  editor.value = query;
  byId("variables").value = variables;
  editor.setSelectionRange(0, 0);
  editor.scrollTo(0, 0);
  colourEditor();
  updateForm(operationName);
}

// Offers the document's operations, and the buttons that suit the chosen one.
function updateForm(wanted = operationChoice.value) {
  const operations = operationsOf(editor.value);
  const chosen = operations.find(({ name }) => name === wanted) ?? operations[0];
  const names = operations.length > 1 ? operations.map(({ name }) => name) : [];
  fill(
    operationChoice,
    names.map((name) => new Option(name || "(no name)", name, false, name === chosen.name)),
  );
  byId("choice").hidden = names.length === 0;
  const subscribes = chosen?.keyword === "subscription";
  byId("run").hidden = subscribes;
  byId("stream").hidden = !subscribes && !tokenize(editor.value).some(({ text }) => text === "@defer");
  byId("stream").textContent = subscribes ? "Subscribe" : "Stream";
  showFormError("");
  keepDraft(readOperation());
}

function showFormError(message) {
  fill(byId("form-error"), message).hidden = !message;
}

function readObject(name) {
  const text = byId(name).value.trim() || "{}";
  let value;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new Error(`The ${name} are not valid JSON: ${error.message}`);
  }
  if (value === null || typeof value !== "object" || Array.isArray(value)) {
    throw new Error(`The ${name} must be a JSON object.`);
  }
  return { text, value };
}

function readHeaders() {
  const headers = new Headers();
  for (const [name, value] of Object.entries(readObject("headers").value)) {
    try {
      headers.append(name, value);
    } catch {
      throw new Error(`The header "${name}" has a character that HTTP does not allow in its name or value.`);
    }
  }
  headers.set("content-type", "application/json");
  return headers;
}

// Throws an error that says which part of the form is wrong.
function readRequest() {
  const [query, name] = [editor.value, operationChoice.value || null].map((each) => JSON.stringify(each));
  // The variables go as they were typed, since JavaScript would round a long integer.
  const body = `{"query":${query},"operationName":${name},"variables":${readObject("variables").text}}`;
  return { headers: readHeaders(), body };
}

function formatEditor() {
  try {
    const formatted = formatOperation(editor.value);
    if (formatted !== editor.value) replaceText(formatted);
    moveCaret(0);
  } catch (error) {
    const { line, column } = locationOf(editor.value, error.offset);
    showFormError(`Nothing was formatted. ${error.message} (line ${line}, column ${column})`);
    colourEditor([error.offset]);
    moveCaret(error.offset);
  }
}

form.addEventListener("input", () => updateForm());
byId("format").addEventListener("click", formatEditor);
form.addEventListener("keydown", (event) => {
  if (event.code !== "KeyF" || !event.altKey || !event.shiftKey) return;
  event.preventDefault();
  formatEditor();
});
