"""Composes the subgraphs that a test writes out."""

from functools import cache

from plait.schemas.composition import SubgraphSource, compose

LINK = """extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: [
  "@key", "@shareable", "@external", "@requires", "@provides", "@override", "@inaccessible", "@extends",
  "@interfaceObject", "@context", "@fromContext", "@authenticated", "@requiresScopes", "@policy"])
"""


def with_link(sdl):
    return sdl if "@link" in sdl or sdl.lstrip().startswith("# federation 1") else LINK + sdl


def compose_sdl(sdls, urls=None):
    """The supergraph of subgraphs by name. Each links Federation 2, unless it opens with `# federation 1`."""
    sources = (
        (name, urls[name] if urls else f"http://127.0.0.1:9/{name}", with_link(sdl))
        for name, sdl in sdls.items()
    )
    return _compose(tuple(sources))


@cache
def _compose(sources):
    return compose([SubgraphSource(*source) for source in sources])
