// Starts GraphiQL on the address that it was served from. A link may fill the editors, but runs nothing.

const planUrl = document.getElementById("plan").href;
const url = location.origin + location.pathname;
const linked = new URLSearchParams(location.hash.slice(1) || location.search);
const welcome = `# Ctrl+Enter runs an operation.
# Ctrl+Space offers fields.
# Plan shows which subgraphs are asked.

{
  __typename
}
`;

function PlanButton() {
  const { queryEditor, variableEditor } = GraphiQL.React.useEditorContext({ nonNull: true });
  function onClick() {
    const parameters = new URLSearchParams({
      query: queryEditor.getValue(),
      variables: variableEditor.getValue(),
      operationName: queryEditor.operationName ?? "",
    });
    open(`${planUrl}#${parameters}`, "_blank", "noopener");
  }
  const label = React.createElement("span", { className: "plan-button" }, "Plan");
  return React.createElement(GraphiQL.React.ToolbarButton, { label: "Show the plan", onClick }, label);
}

function startGraphiQL() {
  const toolbar = React.createElement(GraphiQL.Toolbar, null, ({ prettify, merge, copy }) =>
    React.createElement(React.Fragment, null, prettify, merge, copy, React.createElement(PlanButton)),
  );
  const fetcher = GraphiQL.createFetcher({
    url,
    subscriptionUrl: url.replace(/^http/, "ws"),
    headers: { accept: "application/json, multipart/mixed;incrementalSpec=v0.2" },
  });
  const properties = {
    fetcher,
    defaultQuery: welcome,
    query: linked.get("query") ?? undefined,
    variables: linked.get("variables") ?? undefined,
    inputValueDeprecation: true,
    schemaDescription: true,
  };
  ReactDOM.createRoot(document.getElementById("graphiql")).render(
    React.createElement(GraphiQL, properties, toolbar),
  );
}
