// Shows a response beside the plan: its errors with their places, and its JSON.

const responsePane = byId("response");
const responseBody = byId("response-body");
const longestResponseShown = 200_000;
const mostErrorsShown = 20;
const mostEventsKept = 100;
const jsonToken = /("(?:\\.|[^"\\])*"?:?)|([\w.+-]+)|[^"\w.+-]+/g;
// This is what Save writes: a response, or a list of a subscription's events.
let savable = null;

function showResponse(response, status) {
  savable = response;
  fill(responseBody, errorList(response.errors), printJson(response));
  setResponseStatus(status);
}

function startEvents() {
  savable = [];
  fill(responseBody);
  setResponseStatus("Waiting");
}

// The newest event is at the top.
function showEvent(response, number) {
  savable = [...savable, response].slice(-mostEventsKept);
  const title = element("small", `Event ${number}, at ${new Date().toLocaleTimeString()}`);
  responseBody.prepend(element("div.event", title, errorList(response.errors), printJson(response)));
  responseBody.children[mostEventsKept]?.remove();
  setResponseStatus(counted(number, "event"));
}

function setResponseStatus(status) {
  responsePane.hidden = false;
  fill(byId("response-status"), status);
}

function printJson(value) {
  const text = JSON.stringify(value, null, 2);
  const tokens = Array.from(
    text.slice(0, longestResponseShown).matchAll(jsonToken),
    ([token, string, word]) => {
      if (string) return element(string.endsWith('":') ? "span.token-label" : "span.token-string", token);
      return word ? element("span.token-number", token) : token;
    },
  );
  const rest = text.length - longestResponseShown;
  return element("pre", tokens, rest > 0 && `\n… and ${counted(rest, "more character")}. Save has them all.`);
}

function errorList(errors) {
  if (!Array.isArray(errors) || errors.length === 0) return null;
  const items = errors.slice(0, mostErrorsShown).map(({ message, locations, path }) => {
    const places = (locations ?? []).map((at) => [" ", placeButton(at)]);
    return element("li", String(message), path && [" ", element("code", `at ${path.join(".")}`)], places);
  });
  const rest = errors.length - items.length;
  return element("ul.errors", items, rest > 0 && element("li", `… and ${counted(rest, "more error")}`));
}

function placeButton(at) {
  return button(
    "button.place",
    () => moveCaret(offsetOf(editor.value, at)),
    `line ${at.line}, column ${at.column}`,
  );
}

function markErrors(errors) {
  const locations = Array.isArray(errors)
    ? errors.slice(0, mostErrorsShown).flatMap((each) => each.locations ?? [])
    : [];
  colourEditor(locations.map((at) => offsetOf(editor.value, at)));
}

byId("save").addEventListener("click", () => {
  const href = URL.createObjectURL(
    new Blob([JSON.stringify(savable, null, 2)], { type: "application/json" }),
  );
  withAttributes(element("a"), { href, download: "response.json" }).click();
  URL.revokeObjectURL(href);
});
