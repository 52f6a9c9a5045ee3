// The operation's editor: a text area with invisible text, above a coloured copy with line numbers.

const editor = byId("query");
const coloured = byId("coloured");
// Colouring a longer text on each key press would make typing lag.
const longestColoured = 100_000;
// Browsers insert a longer text slowly, if the change has to be one that can be undone.
const longestUndoable = 5_000;
// Each line is a list of parts. A part has its `text`, and the `name` of the element that colours it.
let colouredLines = [[]];

// The tokens at `errorOffsets` are underlined.
function colourEditor(errorOffsets = []) {
  const source = editor.value;
  const lines = [[]];
  const write = (text, name) =>
    text.split("\n").forEach((part, index) => {
      if (index > 0) lines.push([]);
      lines.at(-1).push({ name, text: part });
    });
  let [end, depth] = [0, 0];
  (source.length > longestColoured ? [] : tokenize(source)).forEach((token, index, tokens) => {
    depth += closerOf.has(token.text) - isCloser(token);
    const isKeyword = keywords.has(token.text) && (depth === 0 || tokens[index - 1]?.text === "...");
    const isLabel = token.kind === "name" && tokens[index + 1]?.text === ":";
    const kind = isKeyword ? "keyword" : isLabel ? "label" : token.kind;
    write(source.slice(end, token.start));
    write(token.text, `${errorOffsets.includes(token.start) ? "mark" : "span"}.token-${kind}`);
    end = token.end;
  });
  write(source.slice(end));
  colouredLines = lines;
  drawVisibleLines();
}

// The copy holds only the lines in view, so that a long operation is as quick to edit as a short one.
function drawVisibleLines() {
  const height = parseFloat(getComputedStyle(editor).lineHeight);
  const first = Math.max(0, Math.floor(editor.scrollTop / height) - 1);
  const visible = colouredLines.slice(first, first + editor.clientHeight / height + 3);
  const drawLine = (parts) =>
    element(
      "div",
      parts.map(({ name, text }) => (name ? element(name, text) : text)),
    );
  const copy = element("div", visible.map(drawLine));
  copy.style.counterReset = `line ${first}`;
  copy.style.translate = `${-editor.scrollLeft}px ${first * height - editor.scrollTop}px`;
  fill(coloured, copy);
}

// Unlike setting the value, `insertText` can be undone. It works only on an editor that has the focus.
function replaceText(text, start = 0, end = editor.value.length) {
  editor.focus();
  editor.setSelectionRange(start, end);
  const canUndo = document.activeElement === editor && text.length <= longestUndoable;
  // Chromium fires an event for each line that it inserts. One at the end is enough.
  const silence = (event) => event.stopPropagation();
  addEventListener("input", silence, true);
  const isInserted = canUndo && document.execCommand("insertText", false, text);
  removeEventListener("input", silence, true);
  if (!isInserted) editor.setRangeText(text, start, end, "end");
  editor.dispatchEvent(new Event("input", { bubbles: true }));
}

// The caret's place in pixels, from the corner of the text. Every letter has the same width.
function caretPosition(offset) {
  const { line, column } = locationOf(editor.value, offset);
  const style = getComputedStyle(editor);
  const pen = Object.assign(document.createElement("canvas").getContext("2d"), { font: style.font });
  return {
    left: parseFloat(style.paddingLeft) + (column - 1) * pen.measureText("0").width,
    top: parseFloat(style.paddingTop) + (line - 1) * parseFloat(style.lineHeight),
  };
}

function moveCaret(offset) {
  const { left, top } = caretPosition(offset);
  editor.focus();
  editor.setSelectionRange(offset, offset);
  editor.scrollTo(left - editor.clientWidth * 0.8, top - editor.clientHeight / 2);
}

// A new line keeps the indentation, and takes more of it after an opening bracket.
function breakLine() {
  const { value, selectionStart: start, selectionEnd: end } = editor;
  const line = value.slice(0, start).split("\n").at(-1);
  const indent = `\n${line.match(/^[ \t]*/)[0]}`;
  const closer = closerOf.get(line.trimEnd().at(-1));
  const inner = closer ? indent + indentStep : indent;
  replaceText(closer && value[end] === closer ? inner + indent : inner, start, end);
  editor.setSelectionRange(start + inner.length, start + inner.length);
}

// A closing bracket at the start of a line gives that indentation back.
function closeBracket(closer) {
  const { value, selectionStart: start, selectionEnd: end } = editor;
  const isFirst = /^ {2,}$/.test(value.slice(0, start).split("\n").at(-1));
  replaceText(closer, isFirst ? start - indentStep.length : start, end);
}

editor.addEventListener("input", () => colourEditor());
editor.addEventListener("scroll", drawVisibleLines);
new ResizeObserver(drawVisibleLines).observe(editor);
editor.addEventListener("keydown", (event) => {
  if (event.defaultPrevented || event.isComposing || event.ctrlKey || event.metaKey) return;
  if (event.key === "Enter") breakLine();
  else if (isCloser({ text: event.key })) closeBracket(event.key);
  else return;
  event.preventDefault();
});
