"""A graph for tests of faults. `stock` is the subgraph to break, and `mirror` can serve `rating` too."""

from support.servers import subgraph
from support.wire import start_wire

BOOKS = [{"id": "1", "title": "One"}, {"id": "2", "title": "Two"}]


def library():
    return {
        "books": subgraph(
            """
            scalar JSON
            input Filter { title: String limit: Int price: Float and: [Filter!] }
            type Query {
              books(filter: Filter): [Book!]!
              echo(value: JSON, id: ID, price: Float, flag: Boolean): JSON
            }
            type Mutation { touch: Book }
            type Book @key(fields: "id") { id: ID! title: String sequel: Book }
            """,
            {"books": BOOKS, "echo": lambda _, **given: given, "touch": BOOKS[0]},
            {"Book": lambda book: BOOKS[int(book["id"]) - 1]},
        ),
        "stock": subgraph(
            """
            type Query { total: Int motto: String @shareable }
            type Mutation { restock: Int order: Int @shareable }
            type Book @key(fields: "id") { id: ID! copies: Int rating: Int @shareable }
            """,
            {"total": 30, "motto": "Read", "restock": 1, "order": 1},
            {"Book": lambda book: {"copies": 10 * int(book["id"]), "rating": int(book["id"])}},
        ),
        "mirror": subgraph(
            """
            type Query { motto: String @shareable }
            type Mutation { order: Int @shareable }
            type Book @key(fields: "id") { id: ID! rating: Int @shareable }
            """,
            {"motto": "Read", "order": 1},
            {"Book": lambda book: {"rating": int(book["id"])}},
        ),
    }


async def with_stock(servers, *script, config=None, **settings):
    """The library, and the wire that stands in for `stock` with these `settings`."""
    wire = await start_wire(servers, *script)
    subgraphs = {"stock": {"url": wire.url, **settings}}
    return await servers.graph(library(), {**(config or {}), "subgraphs": subgraphs}), wire


def codes(response):
    return [error["extensions"]["code"] for error in response.get("errors", ())]
