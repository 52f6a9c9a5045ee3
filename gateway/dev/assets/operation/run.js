// Plans, runs or streams the operation in the form. A new request ends the one before it.

const actions = { plan: planOperation, run: runOperation, stream: streamOperation };
let pending = null;

async function submit(action) {
  // A double click must not run a mutation twice.
  if (action !== "plan" && pending?.action === action && pending.isWaiting) return;
  showOperationInAddress();
  let request;
  try {
    request = readRequest();
  } catch (error) {
    return showFormError(error.message);
  }
  pending?.abort();
  const own = (pending = Object.assign(new AbortController(), { action }));
  showFormError("");
  remember(readOperation());
  setWaiting(true);
  responsePane.hidden = byId("stop").hidden = true;
  try {
    await actions[action]({ ...request, signal: own.signal });
  } catch (error) {
    if (!own.signal.aborted) showFailure([error]);
  }
  if (pending !== own) return;
  setWaiting(false);
  if (document.activeElement === byId("stop")) responseBody.focus();
  byId("stop").hidden = true;
  pending = null;
}

function setWaiting(isWaiting) {
  pending.isWaiting = byId("plan-view").ariaBusy = form.ariaBusy = isWaiting;
}

async function planOperation(request) {
  const answer = await askPage({ run: false }, request);
  showOutcome(answer);
  return answer;
}

async function runOperation(request) {
  const answer = await askPage({ run: true }, request);
  showResponse(answer.response, `Status ${answer.status}`);
  showOutcome(answer);
}

// A stream has no timings, so its plan comes from a request of its own.
async function streamOperation(request) {
  const subscribes = byId("run").hidden;
  if ((await planOperation(request)).response.errors) return;
  startEvents();
  showPlan();
  setWaiting(false);
  byId("stop").hidden = false;
  let ending = "complete";
  try {
    await (subscribes ? followSubscription : followDeferred)(streamParts(request));
  } catch (error) {
    ending = request.signal.aborted ? "stopped" : "broken off";
    if (!request.signal.aborted) responseBody.prepend(errorList([error]));
  }
  if (pending?.signal === request.signal) byId("response-status").append(`, ${ending}`);
}

async function followSubscription(parts) {
  let count = 0;
  for await (const { payload, ...rest } of parts) {
    // An empty part is a heartbeat, and errors beside the payload end the subscription.
    if (payload || Object.keys(rest).length > 0) showEvent(payload ?? rest, (count += 1));
  }
  setResponseStatus(counted(count, "event"));
}

async function followDeferred(parts) {
  const [whole, start] = [{}, performance.now()];
  let count = 0;
  for await (const part of parts) {
    const elapsed = Math.round(performance.now() - start);
    showResponse(mergeDeferred(whole, part), `${counted((count += 1), "part")} in ${elapsed} ms`);
  }
}

function showOutcome({ html, response, status }) {
  markErrors(response.errors);
  if (html) {
    // The gateway wrote this HTML, and escaped all text in it.
    result.innerHTML = html;
    showPlan();
    announce(result.querySelector(".summary, .notice").textContent);
  } else if (response.data === undefined && (response.errors || status >= 400)) {
    showFailure(errorList(response.errors) ? response.errors : [{ message: `The status was ${status}.` }]);
  } else {
    fill(result, element("p.notice", "The response came without its plan. A hook may have taken it out."));
  }
}

function showFailure(errors) {
  responseBody.querySelector(".errors")?.remove();
  fill(result, withAttributes(element("div.overview.refusal", errorList(errors)), { role: "alert" }));
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  submit(event.submitter?.value ?? "plan");
});
form.addEventListener("click", (event) => {
  if (["run", "stream"].includes(event.target.value) && event.detail > 1) event.preventDefault();
});
addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey) || event.target.closest("a")) return;
  event.preventDefault();
  if (!event.repeat) form.requestSubmit(event.shiftKey ? byId(byId("run").hidden ? "stream" : "run") : null);
});
byId("stop").addEventListener("click", () => pending?.abort());
