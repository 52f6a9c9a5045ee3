// Works out what may be written at a place in an operation. A suggestion has a `name`, and may have a `type`.

function suggestionsAt(schema, source, offset) {
  const tokens = significantTokens(source.slice(0, offset));
  const scope = scopeAfter(schema, tokens);
  const [second, last] = [tokens.at(-2)?.text, tokens.at(-1)?.text];
  const types = (...kinds) => schema.ownTypes.filter(({ kind }) => kinds.includes(kind));
  const named = (names) => [...new Set(names)].map((name) => ({ name }));
  if (source[offset] === "@") return named(schema.directives.map(({ name }) => `@${name}`));
  if (scope.kind === "variables") {
    return [":", "["].includes(last) ? types("SCALAR", "ENUM", "INPUT_OBJECT") : [];
  }
  if (source[offset] === "$") {
    return named(tokens.filter(({ kind }) => kind === "variable").map(({ text }) => text));
  }
  if (scope.kind === "list" || (scope.kind === "pairs" && last === ":")) {
    const type = scope.kind === "list" ? scope.type : scope.memberType;
    return type?.name === "Boolean" ? named(["true", "false"]) : (type?.enumValues ?? []);
  }
  if (scope.kind === "pairs") return scope.members;
  if (scope.kind === "document") {
    if (last === "on") return types("OBJECT", "INTERFACE", "UNION");
    return !last || last === "}" ? named([...schema.roots.keys(), "fragment"]) : [];
  }
  if (second === "..." && last === "on") {
    return scope.type
      ? [scope.type, ...(scope.type.possibleTypes ?? []), ...(scope.type.interfaces ?? [])]
      : [];
  }
  if (last !== "...") return [...scope.members, { name: "__typename" }];
  const fragments = definitionsOf(source).filter(({ keyword }) => keyword === "fragment");
  return named(["on", ...fragments.map(({ name }) => name)]);
}

// A scope is the inside of a bracket. It has the `members` that may be named there, and it notes the
// arguments (`args`) and the type (`memberType`) of the last one, for the bracket that may follow.
function scopeAfter(schema, tokens) {
  const scopes = [{ kind: "document", members: [], memberType: schema.roots.get("query") }];
  tokens.forEach((token, index) => {
    const scope = scopes.at(-1);
    if (closerOf.has(token.text)) scopes.push(innerScope(scope, token.text, tokens[index - 1]));
    else if (isCloser(token) && scopes.length > 1) scopes.pop();
    else noteToken(schema, scope, token, tokens[index - 1]?.text);
  });
  return scopes.at(-1);
}

function innerScope(outer, opener, before) {
  const type = outer.kind === "list" ? outer.type : outer.memberType;
  if (outer.kind === "variables") return outer;
  if (opener === "[") return { kind: "list", type, members: [] };
  if (opener === "{" && isValues(outer.kind)) return { kind: "pairs", members: type?.inputFields ?? [] };
  if (opener === "{") return { kind: "selections", type, members: type?.fields ?? [] };
  if (outer.kind === "document" && before?.kind !== "directive") return { kind: "variables", members: [] };
  return { kind: "pairs", members: outer.args ?? [] };
}

function noteToken(schema, scope, { kind, text }, previous) {
  if (kind === "directive") {
    scope.args = schema.directives.find(({ name }) => `@${name}` === text)?.args;
  } else if (text === "...") {
    scope.memberType = scope.type;
  } else if (kind === "name" && previous === "on") {
    scope.memberType = schema.types.get(text);
  } else if (scope.kind === "document") {
    if (!previous || previous === "}") scope.memberType = schema.roots.get(text);
  } else if (kind === "name") {
    const member = scope.members.find(({ name }) => name === text);
    Object.assign(scope, {
      args: member?.args,
      memberType: member && schema.types.get(typeName(member.type)),
    });
  }
}
