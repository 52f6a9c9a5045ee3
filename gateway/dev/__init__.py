"""This package holds the pages that `--dev` adds: GraphiQL, and the plan page, which is a whole explorer."""
