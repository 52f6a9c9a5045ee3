"""Both tiers make the same fetches and give the same response, however the subgraphs' replies are damaged."""

import asyncio
import json
from collections import Counter
from functools import partial
from random import Random

import pytest
from graphql import parse
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from plait.executor import ExecutionContext, Executor, FetchError
from plait.executor.codec import dumps
from plait.gateway.subgraphs.replies import as_raw_response
from plait.planner import plan_operation
from plait.planner.failover import plan_failover
from plait.planner.selections import PlanningOptions
from support.operations import operations
from support.tangles import TANGLES
from support.world import World

FEED = {
    "feed": """
        scalar JSON
        type Query { items: [Item]  first: Item!  shelves: [[Book!]]  root: Query }
        type Mutation { lend: Book!  count: Int }
        union Item = Book | Reader | Rating
        interface Named { name: String }
        enum Mood { GLAD CROSS }
        type Book implements Named @key(fields: "isbn") { isbn: String!  name: String  readers: [Reader] }
        type Reader implements Named @key(fields: "id") { id: ID!  name: String  likes: [Named!] }
        type Rating { mood: Mood  score: Float!  of: Book  extra: JSON! }
    """,
    "stock": """
        scalar JSON
        type Query { newest: Book }
        type Book @key(fields: "isbn") { isbn: String!  grams: Int  box: Box  notes: [JSON!]  lent: Reader }
        type Box { width: Int!  @shareable  labels: [String] @shareable }
        type Reader @key(fields: "id") { id: ID!  active: Boolean!  lent: [Book] }
    """,
    "post": """
        type Book @key(fields: "isbn") {
          isbn: String!  grams: Int @external  box: Box @external
          postage: Int @requires(fields: "grams")  fits: Boolean @requires(fields: "box { width labels }")
        }
        type Box { width: Int! @shareable  labels: [String] @shareable }
    """,
}
GRAPHS = {"feed": FEED, **{name: sdls for name, (sdls, _) in TANGLES.items()}}
ODD_VALUES = [None, None, True, 1, 1.0, 0.5, 2**31, 10**30, "", "Book", "SECRET", "\ud83d", [], [None], {}]


def places_in(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places_in(value[key])


def damage(response, random):
    parent, key = random.choice(list(places_in(response)))
    match random.randrange(8):
        case 0:
            del parent[key]
        case 1 if isinstance(parent, dict):
            parent[random.choice(["name", "grams", "postage", "id", "__typename", "other"])] = "SECRET"
        case 2 if isinstance(parent, list):
            parent.append(parent[key])
        case 3:
            response["errors"] = [{"message": "No.", "path": ["_entities", 0]}]
        case 4:
            raise FetchError("Down.", "DOWN")
        case _:
            parent[key] = random.choice(ODD_VALUES)


async def run(world, executor, variables, seed, enters_at):
    """Enters the typed tier before the fetch of that number, or at once for 0, or never for None."""
    sent = []

    async def transport(fetch):
        sent.append(json.dumps([fetch.subgraph, fetch.query, fetch.variables]))
        random = Random(f"{seed}{sent[-1]}")
        if len(sent) == enters_at and tree._may_enter:
            tree.enter_typed_tier()
        for _ in range(random.randrange(4)):
            await asyncio.sleep(0)
        response = await world._subgraph(fetch)
        if seed % 3 and random.random() < 0.4:
            damage(response, random)
        content = json.dumps(response).encode()
        return as_raw_response(content) or json.loads(content)

    context = ExecutionContext(transport, variables)
    if enters_at is None:
        return await executor.execute(context), sent, "plain"
    executor.typed_tier._runs = 0 if enters_at else 2
    tree = executor.typed_tier.new_tree(context)
    return await executor._run(tree), sent, context.tier


@pytest.mark.parametrize("name", GRAPHS)
def test_the_tiers_agree(name):
    world, tiers = World(GRAPHS[name]), Counter()

    @settings(
        max_examples=100,
        derandomize=True,
        database=None,
        phases=[Phase.generate],
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(operations(world.api), st.integers(0, 10**6))
    def check(operation, first_seed):
        query, variables = operation
        plan = plan_operation(world.supergraph, parse(query), options=PlanningOptions(variables))
        executor = Executor(plan, partial(plan_failover, world.supergraph, frozenset()))

        # Each seed damages other replies, so several make it likely that a typed run meets some damage.
        for seed in range(first_seed, first_seed + 3):
            plain, fetches, _ = asyncio.run(run(world, executor, variables, seed, None))
            for enters_at in (0, 1 + seed % 4):
                response, sent, tier = asyncio.run(run(world, executor, variables, seed, enters_at))
                assert json.dumps(json.loads(dumps(response))) == json.dumps(plain)
                assert sorted(sent) == sorted(fetches)  # Concurrent fetches have no fixed order.
                tiers[tier] += not enters_at

    check()
    assert tiers["typed"] > 20, tiers
    assert tiers["fell_back"] > 8, tiers
