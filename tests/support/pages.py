"""Plans written by hand, and ways to read the HTML that shows them."""

from xml.etree import ElementTree

from plait.gateway.demo.shop import shop
from support.graphs import compose_sdl

# Each part means something to HTML, SVG, Mermaid or DOT.
MARKUP = (
    """</text></svg></script><img src=x onerror="alert(1)"> '&amp; """
    '"] --> `**b**` $$x$$ fa:fa-car #35; \\N \\'
)

DEFERRED_QUERY = '{ products { name ... @defer(label: "later") { inStock } } }'
MUTATION = 'mutation { addReview(sku: "cup", stars: 5, body: "Fine.") { id product { name } } }'


def shop_supergraph():
    return compose_sdl({name: subgraph.sdl for name, subgraph in shop().items()})


def node(id, *depends_on, **others):
    return {
        "id": id,
        "type": "root",
        "subgraph": f"s{id}",
        "path": [],
        "depends_on": list(depends_on),
        "representations": [],
        "alternatives": [],
        "deferred": [],
        "operation": "{ a }",
        **others,
    }


def read(html):
    """Our fragments are well-formed XML too, which holds them to a stricter standard than a browser would."""
    return ElementTree.fromstring(html)


def select(root, name):
    """The elements of a class."""
    return [each for each in root.iter() if name in each.get("class", "").split()]


def text_of(element):
    return " ".join(" ".join(element.itertext()).split())
