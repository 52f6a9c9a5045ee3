// Formats an operation. Only white space and commas change: every token and comment stays, in its order.

const indentStep = "  ";
const longestInlineValues = 48;

// Throws an error with the `offset` of a bracket or a quote that has no partner.
function formatOperation(source) {
  return linesOf(nest(tokenize(source)), "document", "")
    .join("\n")
    .trimStart();
}

// Gives each opening bracket the tokens up to its closing one as `children`.
function nest(tokens) {
  const open = [{ children: [] }];
  const refuse = (token, why) => {
    throw Object.assign(new Error(why), { offset: token.start });
  };
  for (const token of tokens) {
    if (token.kind === "unterminated") refuse(token, "This string has no end.");
    if (isCloser(token)) {
      if (closerOf.get(open.pop().text) !== token.text) refuse(token, `This ${token.text} closes nothing.`);
    } else {
      open.at(-1).children.push(token);
      if (closerOf.has(token.text)) open.push(Object.assign(token, { children: [] }));
    }
  }
  if (open.length > 1) refuse(open.at(-1), `This ${open.at(-1).text} is never closed.`);
  return open[0].children;
}

// For each kind of bracket, this says whether a token begins a new item, given the tokens around it.
const beginsItem = {
  document: (token, before) => before.at(-1).text === "{" || before.at(-1).kind === "string",
  selections: (token, before) => {
    const [second, last] = [before.at(-2)?.text, before.at(-1).text];
    const continues = [":", "...", "@"].includes(last) || (second === "..." && last === "on");
    return token.text === "..." || (token.kind === "name" && !continues);
  },
  pairs: (token, before, next) => next?.text === ":" && before.at(-1).text !== "$",
  list: (token, before) => token.text !== "!" && before.at(-1).text !== "$",
};

// Returns a line for each item. An item takes several if it is interrupted by a comment.
function linesOf(tokens, context, indent) {
  const code = tokens.filter(({ kind }) => kind !== "comment");
  const [lines, before] = [[], []];
  let previous = null;
  for (const token of tokens) {
    const isComment = token.kind === "comment";
    const text = token.children ? printBrackets(token, context, indent) : token.text;
    const isNew = isComment
      ? token.breaks > 0
      : before.length > 0 && beginsItem[context](token, before, code[before.length + 1]);
    if (previous && !isNew && previous.kind !== "comment") {
      lines.push(lines.pop() + spaceBetween(previous, token, context) + text);
    } else {
      const endsDefinition = context === "document" && previous?.text === "{";
      if (previous && (endsDefinition || (token.breaks > 1 && !isValues(context)))) lines.push("");
      lines.push(indent + text);
    }
    if (!isComment) before.push(token);
    previous = token;
  }
  return lines;
}

const isValues = (context) => context === "pairs" || context === "list";

function printBrackets({ text: opener, children }, outer, indent) {
  const context = opener === "[" ? "list" : opener === "(" || isValues(outer) ? "pairs" : "selections";
  const closer = closerOf.get(opener);
  const remark = children[0]?.kind === "comment" && children[0].breaks === 0 ? ` ${children[0].text}` : "";
  const lines = linesOf(children.slice(remark ? 1 : 0), context, indent + indentStep);
  const inline = lines.map((line) => line.trimStart()).join(", ");
  const fits = inline.length <= longestInlineValues && !inline.includes("\n");
  const hasComment = children.some(({ kind }) => kind === "comment");
  if (children.length === 0) return opener + closer;
  if (!isValues(context) || !fits || hasComment)
    return [opener + remark, ...lines, indent + closer].join("\n");
  return opener === "{" ? `{ ${inline} }` : opener + inline + closer;
}

function spaceBetween(left, right, context) {
  const isSpread = left.text === "..." && right.kind === "name" && right.text !== "on";
  const isArguments = right.text === "(" && !(context === "document" && keywords.has(left.text));
  return isSpread || isArguments || right.text === ":" || right.text === "!" ? "" : " ";
}
