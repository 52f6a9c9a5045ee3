"""This package holds the pages that `--dev` adds: GraphiQL, and the explorer."""
