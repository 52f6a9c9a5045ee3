// Chooses steps by mouse and keyboard, and zooms. The picture itself is drawn in Python.

const result = document.querySelector(".result");
const all = (selector) => [...result.querySelectorAll(selector)];
const directions = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const smallestReadable = 0.72;
let scale = 1;

function choose(id) {
  for (const step of all(".step")) {
    const isChosen = step.dataset.step === id;
    step.setAttribute("aria-pressed", isChosen);
    step.tabIndex = isChosen ? 0 : -1;
  }
  for (const detail of all(".detail")) detail.hidden = detail.dataset.detail !== id;
  for (const row of all("tbody")) row.classList.toggle("chosen", row.dataset.show === id);
  for (const arrow of all(".arrow")) {
    const isLit = arrow.classList.toggle("lit", [arrow.dataset.from, arrow.dataset.to].includes(id));
    // Arrows share their trunks, and SVG paints the last on top.
    if (isLit) arrow.parentNode.append(arrow);
  }
}

function goTo(step) {
  if (!step) return;
  choose(step.dataset.step);
  step.focus({ preventScroll: true });
  step.scrollIntoView({ block: "nearest", inline: "nearest" });
}

// The nearest step in a direction: best one that an arrow joins to this one, then one in line with it.
function neighbour(from, [dx, dy]) {
  const corner = (step) => step.transform.baseVal[0].matrix;
  const joined = new Set(all(".arrow.lit").flatMap((arrow) => [arrow.dataset.from, arrow.dataset.to]));
  const crossesStages = (result.querySelector(".picture").dataset.flow === "down") === (dy !== 0);
  const candidates = all(".step").flatMap((step) => {
    const [x, y] = [corner(step).e - corner(from).e, corner(step).f - corner(from).f];
    const [ahead, aside] = [x * dx + y * dy, Math.abs(x * dy + y * dx)];
    if (ahead < 1 || (!crossesStages && aside > 1)) return [];
    return [{ step, ahead, aside, stranger: !joined.has(step.dataset.step) }];
  });
  candidates.sort((a, b) => a.stranger - b.stranger || a.ahead - b.ahead || a.aside - b.aside);
  return candidates[0]?.step;
}

function zoom(how) {
  const picture = result.querySelector(".picture");
  const { width, height } = picture.viewBox.baseVal;
  const canvas = picture.parentNode;
  const fitsWidth = Math.min(1, (canvas.clientWidth - 1) / width);
  const fits = Math.min(fitsWidth, (canvas.clientHeight - 1) / height);
  const wanted = {
    in: scale * 1.25,
    out: scale / 1.25,
    fit: fits,
    readable: fits >= smallestReadable ? fits : Math.max(fitsWidth, smallestReadable),
  };
  scale = Math.min(2, Math.max(0.02, wanted[how]));
  picture.setAttribute("width", width * scale);
  picture.setAttribute("height", height * scale);
}

function showPlan() {
  const first = result.querySelector(".step.failed") ?? result.querySelector(".step");
  if (!first) return;
  choose(first.dataset.step);
  zoom("readable");
  first.scrollIntoView({ block: "nearest", inline: "nearest" });
}

result.addEventListener("click", ({ target }) => {
  const { step, show, zoom: how } = target.closest("[data-step], [data-show], [data-zoom]")?.dataset ?? {};
  if (how) zoom(how);
  else if (step ?? show) goTo(result.querySelector(`[data-step="${step ?? show}"]`));
});

result.addEventListener("keydown", (event) => {
  const step = event.target.closest(".step");
  if (!step || event.altKey || event.ctrlKey || event.metaKey) return;
  const how = { "+": "in", "=": "in", "-": "out", 0: "fit" }[event.key];
  if (how) zoom(how);
  else if (event.key in directions) goTo(neighbour(step, directions[event.key]));
  else if (event.key === "Home" || event.key === "End") goTo(all(".step").at(event.key === "Home" ? 0 : -1));
  else if (event.key === "Enter" || event.key === " ") result.querySelector(".details").focus();
  else return;
  event.preventDefault();
});

result.addEventListener("keydown", ({ key }) => {
  if (key === "Escape") goTo(result.querySelector(".step[aria-pressed=true]"));
});

showPlan();
