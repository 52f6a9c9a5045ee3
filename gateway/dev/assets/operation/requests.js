// Talks to the gateway. A request is an object with the `headers`, `body` and `signal` that `fetch` takes.

const endpoint = byId("graphiql").href;
const streamTypes =
  "multipart/mixed;subscriptionSpec=1.0, multipart/mixed;deferSpec=20220824, application/json";

// Numbers keep their digits, where the browser can do that. JavaScript would round a long integer.
function parseExactly(text) {
  return JSON.parse(text, (_, value, context) =>
    typeof value === "number" && context && String(value) !== context.source
      ? JSON.rawJSON(context.source)
      : value,
  );
}

async function post(url, request) {
  try {
    return await fetch(url, { method: "POST", ...request });
  } catch (error) {
    throw new Error(`The gateway could not be reached: ${error.message}`);
  }
}

async function readJson(reply, parse) {
  const text = await reply.text();
  try {
    return parse(text);
  } catch {
    throw new Error(`The server answered with status ${reply.status}, and not with JSON.`);
  }
}

// Asks this page's own route, which answers with the GraphQL `response` and what is shown beside it.
async function askPage(parameters, request, parse = parseExactly) {
  const reply = await post(`?${new URLSearchParams(parameters)}`, request);
  const answer = await readJson(reply, parse);
  // Something in front of the gateway may have answered in its place.
  return { ...(answer?.response ? answer : { response: answer ?? {} }), status: reply.status };
}

// Yields the parts of a subscription or a deferred response as they arrive at the GraphQL endpoint.
async function* streamParts(request) {
  const headers = new Headers(request.headers);
  headers.set("accept", streamTypes);
  const reply = await post(endpoint, { ...request, headers });
  if (!reply.headers.get("content-type")?.startsWith("multipart/"))
    return yield readJson(reply, parseExactly);
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const parts = (unread + chunk.value).split("\r\n--graphql");
    unread = parts.pop();
    for (const part of parts.filter(Boolean)) yield parseExactly(part.slice(part.indexOf("\r\n\r\n")));
  }
}

// Merges a part of a deferred response into the `whole` that the earlier parts made.
function mergeDeferred(whole, { incremental = [], hasNext, ...first }) {
  Object.assign(whole, first);
  for (const { data, path, errors } of incremental) {
    mergeData(
      path.reduce((parent, key) => parent?.[key], whole.data),
      data,
    );
    if (errors) whole.errors = [...(whole.errors ?? []), ...errors];
  }
  return whole;
}

function mergeData(target, source) {
  if (!target || !source) return;
  for (const [key, value] of Object.entries(source)) {
    if (!Object.hasOwn(target, key)) Object.defineProperty(target, key, { value, enumerable: true });
    else if (typeof value === "object" && !JSON.isRawJSON?.(value)) mergeData(target[key], value);
  }
}
