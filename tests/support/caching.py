"""A small shop behind a caching gateway, and a clock that tests move by hand."""

import asyncio

from aiohttp import web

from support.graphs import LINK
from support.servers import subgraph

TAGGED = LINK.replace("v2.9", "v2.12").replace('"@key",', '"@key", "@cacheTag",')
CATALOG = """
type Query {
  products(ids: [ID!]!): [Product]
  product(id: ID! = "1"): Product @cacheTag(format: "page-{$args.id}")
  me: String
}
type Mutation { touch(id: ID!): Product }
type Subscription { touched: Product }
type Product @key(fields: "id") { id: ID! weight: Int }
"""
STOCK = """
type Product @key(fields: "id") @cacheTag(format: "stock-{$key.id}") {
  id: ID!
  weight: Int @external
  stock(plus: Int = 0): Int
  shipping: Int @requires(fields: "weight")
  owner: String
}
"""
KEY = "a-key-for-invalidation"


def stock_of(*ids, fields="stock"):
    return f"{{ products(ids: {list(ids)}) {{ {fields} }} }}"


def stocks(*values):
    return {"data": {"products": [{"stock": value} for value in values]}}


class Shop:
    """Only `stock` is cached unless `cached` says otherwise. Its replies have `headers` and `extensions`.

    A reply is worked out at once, and sent when `gate` is open. `me` and `owner` echo `personal`.
    """

    def __init__(self, servers, common=None):
        self.servers, self.common = servers, common or {}
        self.stock, self.weight = 10, 1
        self.headers, self.extensions = {"cache-control": "max-age=60"}, {}
        self.broken, self.outage, self.personal = set(), None, "authorization"
        self.answered, self.gate = 0, asyncio.Event()
        self.gate.set()

    async def open(self, cache=None, *, cached="stock", config=None, **options):
        root = {
            "products": lambda _, ids: [self._product(None, id) for id in ids],
            **{"product": self._product, "touch": self._product, "me": self._caller, "touched": self._events},
        }
        self._subgraphs = {
            "catalog": subgraph(TAGGED + CATALOG, root),
            "stock": subgraph(TAGGED + STOCK, {}, {"Product": self._entity}),
        }
        self.graph = await self.servers.subgraphs(self._subgraphs)
        self.graph.overrides[cached] = self._handle
        self._cached = cached
        self.config = {
            "cache": {"invalidation": {"key": KEY}},
            "subgraphs": {cached: {"retries": 0, "cache": {"enabled": True, **(cache or {})}}},
            **self.common,
            **(config or {}),
        }
        await self.servers.gateway(self.graph, self.config, **options)
        self.gateway, self.post = self.graph.gateway, self.graph.post
        return self

    @property
    def fetches(self):
        return [each.body for each in self.graph.received if each.subgraph == self._cached]

    @property
    def asked(self):
        """The ids in each fetch from the cached subgraph."""
        lists = ([v for v in (body["variables"] or {}).values() if type(v) is list] for body in self.fetches)
        return [[int(each["id"]) for ones in fetch for each in ones] for fetch in lists]

    async def invalidate(self, *invalidations, key=KEY):
        url = self.graph.url.replace("/graphql", "/invalidation")
        async with self.graph.session.post(url, json=invalidations, headers={"authorization": key}) as reply:
            return reply.status, await reply.json()

    async def _handle(self, http):
        if self.outage == "reset":
            http.transport.abort()
        if self.outage:
            return web.Response(status=500 if self.outage == "reset" else self.outage)
        body = await self._subgraphs[self._cached].execute(await http.json(), http)
        self.answered += 1
        await self.gate.wait()
        return web.json_response({**body, "extensions": self.extensions}, headers=self.headers)

    def _product(self, _, id):
        return {"id": id, "weight": self.weight}

    async def _events(self, _):
        yield {"touched": self._product(None, "1")}

    def _caller(self, info):
        return info.context.headers.get(self.personal)

    def _entity(self, product):
        def stock(_, plus):
            if int(product["id"]) in self.broken:
                raise ValueError("No count.")
            return self.stock + int(product["id"]) + plus

        return {"stock": stock, "shipping": 2 * product.get("weight", 0), "owner": self._caller}


class Clock:
    def __init__(self):
        self.seconds = 1_000_000.0

    def __call__(self):
        return self.seconds
