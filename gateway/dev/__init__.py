"""The pages that `--dev` adds: GraphiQL, and the picture of a plan."""

from gateway.dev.routes import DevPages

__all__ = ["DevPages"]
