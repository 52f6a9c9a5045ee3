// Shows suggestions under the caret, while a name is being typed or on Ctrl+Space.

const suggestionList = byId("suggestions");
const mostSuggestions = 50;
// This counts the times that the list was closed, so that a schema that arrives late does not reopen it.
let completionRound = 0;

function wordAtCaret() {
  const end = editor.selectionStart;
  const token = tokenize(editor.value.slice(0, end)).at(-1);
  if (token?.end !== end || token.kind === "punctuation") return { text: "", start: end, end };
  return ["name", "variable", "directive"].includes(token.kind) ? token : null;
}

async function suggest(isAskedFor) {
  closeSuggestions();
  const [round, word] = [completionRound, wordAtCaret()];
  if (!word || !(word.text || isAskedFor)) return;
  const { schema, errors } = await loadSchema();
  if (round !== completionRound) return;
  if (!schema && isAskedFor) {
    showFormError(`There is no schema to suggest from. ${errors[0].message}`);
    forgetSchema();
  }
  if (!schema) return;
  const rank = ({ name }) => name.toLowerCase().indexOf(word.text.toLowerCase());
  const found = suggestionsAt(schema, editor.value, word.start).filter((each) => rank(each) >= 0);
  // After a whole name, Enter must start a new line.
  if (!isAskedFor && found.some(({ name }) => name === word.text)) return;
  found.sort((a, b) => Math.sign(rank(a)) - Math.sign(rank(b)));
  if (found.length > 0) openSuggestions(found.slice(0, mostSuggestions), word);
}

function openSuggestions(found, word) {
  const options = found.map(({ name, type, isDeprecated }, index) => {
    const option = element(
      "li",
      element(isDeprecated ? "s" : "span", name),
      type && element("small", printType(type)),
    );
    option.onclick = () => replaceText(name, word.start, word.end);
    return withAttributes(option, { role: "option", id: `suggestion-${index}` });
  });
  fill(suggestionList, options).hidden = false;
  const { left, top } = caretPosition(word.start);
  const box = editor.getBoundingClientRect();
  const [x, y] = [box.left + left - editor.scrollLeft, box.top + top - editor.scrollTop];
  const fitsBelow = y + 20 + suggestionList.offsetHeight < innerHeight;
  suggestionList.style.left = `${Math.max(0, Math.min(x - 8, innerWidth - suggestionList.offsetWidth))}px`;
  suggestionList.style.top = `${fitsBelow ? y + 20 : y - suggestionList.offsetHeight}px`;
  chooseSuggestion(options[0]);
}

function chooseSuggestion(chosen) {
  for (const option of suggestionList.children) option.ariaSelected = option === chosen;
  editor.setAttribute("aria-activedescendant", chosen.id);
  chosen.scrollIntoView({ block: "nearest" });
}

function closeSuggestions() {
  completionRound += 1;
  suggestionList.hidden = true;
  editor.removeAttribute("aria-activedescendant");
}

function steerSuggestions(event) {
  const chosen = !suggestionList.hidden && suggestionList.querySelector("[aria-selected=true]");
  const isPlain = chosen && !(event.ctrlKey || event.metaKey || event.shiftKey || event.isComposing);
  if (event.key === " " && event.ctrlKey) suggest(true);
  else if (isPlain && event.key === "ArrowDown")
    chooseSuggestion(chosen.nextSibling ?? suggestionList.firstChild);
  else if (isPlain && event.key === "ArrowUp")
    chooseSuggestion(chosen.previousSibling ?? suggestionList.lastChild);
  else if (isPlain && (event.key === "Enter" || event.key === "Tab")) chosen.click();
  else return closeSuggestions();
  event.preventDefault();
}

// This listens in the capture phase, so that it gets Enter before the editor does.
editor.addEventListener("keydown", steerSuggestions, true);
editor.addEventListener("input", ({ data }) => (data?.length === 1 ? suggest(false) : closeSuggestions()));
editor.addEventListener("blur", closeSuggestions);
editor.addEventListener("pointerdown", closeSuggestions);
editor.addEventListener("wheel", closeSuggestions, { passive: true });
suggestionList.addEventListener("mousedown", (event) => event.preventDefault());
