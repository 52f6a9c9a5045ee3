// The form of the plan page. The address keeps the operation and its variables, and never the headers.

const form = document.querySelector("form");
const linked = ["query", "variables", "operationName"];
let pending = null;

function readObject(name) {
  const text = form.elements[name].value.trim() || "{}";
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

async function ask(runs, signal) {
  const headers = new Headers(readObject("headers").value);
  headers.set("content-type", "application/json");
  const query = JSON.stringify(form.elements.query.value);
  const name = JSON.stringify(form.elements.operationName.value.trim());
  // The variables go as they were typed, since JavaScript would round a long integer.
  const body = `{"query":${query},"operationName":${name},"variables":${readObject("variables").text}}`;
  const response = await fetch(`?run=${runs}`, { method: "POST", headers, body, signal });
  const { html } = await response.json().catch(() => ({}));
  if (typeof html !== "string") throw new Error(`The server answered with status ${response.status}.`);
  return html;
}

function showError(message) {
  const notice = Object.assign(document.createElement("p"), { className: "notice error", role: "alert" });
  notice.textContent = message;
  result.replaceChildren(notice);
}

function setBusy(isBusy) {
  result.ariaBusy = form.ariaBusy = isBusy;
}

async function submit(runs) {
  // A double click must not run a mutation twice.
  if (runs && pending?.runs) return;
  pending?.abort();
  const own = (pending = Object.assign(new AbortController(), { runs }));
  setBusy(true);
  try {
    result.innerHTML = await ask(runs, own.signal);
    showPlan();
    document.querySelector("[role=status]").textContent = result.querySelector(".summary")?.textContent;
  } catch (error) {
    if (!own.signal.aborted) showError(error.message);
  }
  if (pending !== own) return;
  pending = null;
  setBusy(false);
}

function followLink() {
  const parameters = new URLSearchParams(location.hash.slice(1) || location.search);
  if (!parameters.get("query")) return;
  for (const name of linked) form.elements[name].value = parameters.get(name) ?? "";
  form.elements.query.setSelectionRange(0, 0);
  submit(false);
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const filled = linked.map((name) => [name, form.elements[name].value]).filter(([, value]) => value);
  history.replaceState(null, "", `${location.pathname}#${new URLSearchParams(filled)}`);
  submit(event.submitter?.value === "run");
});
form.addEventListener("click", (event) => {
  if (event.target.value === "run" && event.detail > 1) event.preventDefault();
});
form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  form.requestSubmit();
});
addEventListener("hashchange", followLink);
followLink();
