// Splits GraphQL text into tokens. Any text has tokens, since the editor's is usually unfinished.

const tokenPatterns = {
  comment: /#[^\n\r]*/,
  string: /"""(?:\\"""|(?!\\""")[^])*?"""|"(?!"")(?:\\.|[^"\\\n\r])*"/,
  unterminated: /"""[^]*|"[^\n\r]*/,
  number: /-?\d(?:[eE][+-]|[\w.])*/,
  variable: /\$\w*/,
  directive: /@\w*/,
  name: /\w+/,
  punctuation: /\.\.\.|[^ \t\n\r,\uFEFF]/,
};
const tokenKinds = Object.keys(tokenPatterns);
const anyToken = new RegExp(tokenKinds.map((kind) => `(${tokenPatterns[kind].source})`).join("|"), "gu");
const keywords = new Set(["query", "mutation", "subscription", "fragment", "on"]);
const closerOf = new Map([
  ["{", "}"],
  ["(", ")"],
  ["[", "]"],
]);
const isCloser = (token) => ["}", ")", "]"].includes(token.text);

// `breaks` counts the line breaks before a token.
function tokenize(source) {
  let end = 0;
  return Array.from(source.matchAll(anyToken), ({ 0: text, index: start, ...groups }) => {
    const breaks = source.slice(end, start).split("\n").length - 1;
    end = start + text.length;
    return { kind: tokenKinds.find((_, index) => groups[index + 1]), text, start, end, breaks };
  });
}

const significantTokens = (source) => tokenize(source).filter(({ kind }) => kind !== "comment");

// Lists a document's operations and fragments. A definition's `keyword` is "query" for a bare selection set.
function definitionsOf(source) {
  const definitions = [];
  let [depth, isOpen] = [0, false];
  significantTokens(source).forEach((token, index, tokens) => {
    if (!isOpen && (token.kind === "name" || token.text === "{")) {
      const name = token.kind === "name" && tokens[index + 1]?.kind === "name" ? tokens[index + 1].text : "";
      definitions.push({ keyword: token.kind === "name" ? token.text : "query", name, start: token.start });
      isOpen = true;
    }
    if (closerOf.has(token.text)) depth += 1;
    else if (isCloser(token)) depth = Math.max(depth - 1, 0);
    if (token.text === "}" && depth === 0) isOpen = false;
  });
  return definitions;
}

const operationsOf = (source) => definitionsOf(source).filter(({ keyword }) => keyword !== "fragment");

// GraphQL counts lines and columns from 1, and counts a character where JavaScript may count two.
function offsetOf(source, { line, column }) {
  const lines = source.split("\n").slice(0, line);
  const last = [...(lines.pop() ?? "")].slice(0, column - 1).join("");
  return [...lines, last].join("\n").length;
}

function locationOf(source, offset) {
  const lines = source.slice(0, offset).split("\n");
  return { line: lines.length, column: [...lines.at(-1)].length + 1 };
}
