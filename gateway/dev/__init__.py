"""The pages that `--dev` adds: GraphiQL, and the picture of a plan."""
