"""These tests compare contracts on generated tags with those of Hive's `composeSchemaContract`.

The rules differ in two ways. Given tags to include, Hive wants one on arguments, inputs, enums and scalars
too, so here they always have one. Hive also refuses a fault in a type that nothing reaches, which we hide.
No tag here excludes an interface's argument alone, since Hive goes on showing such an argument.
"""

import json
import random
import re
import subprocess
from collections import Counter
from pathlib import Path

from graphql import build_schema, lexicographic_sort_schema, print_schema

from plait.schemas import Supergraph, SupergraphError
from plait.schemas.composition import SubgraphSource, compose
from plait.schemas.contracts import Contract

LINK = """extend schema @link(url: "https://specs.apollo.dev/federation/v2.3",
    import: ["@key", "@tag", "@external", "@requires", "@inaccessible"])"""
# Tags may stand at each `%`, and at each `^`, where only Hive needs a tag to include.
SUBGRAPHS = {
    "catalog": """
        type Query { product(id: ID! ^): Product %  search(filter: Filter ^, order: Order = NEW ^): [Found] %
          node: Node %  version: String % }
        type Mutation { rename(to: String ^): Product % }
        interface Node % { id: ID! % }
        interface Named % { name(short: Boolean @tag(name: "a")): String % }
        type Product implements Node & Named @key(fields: "id") % {
          id: ID! %  name(short: Boolean ^): String %  weight: Int %  maker: Maker %  cost: Int @inaccessible
        }
        type Maker implements Named % { name(short: Boolean ^): String %  founded: Date % }
        type Shelf implements Node % { id: ID! %  row: Int % }
        union Found % = Product | Maker
        input Filter ^ { text: String ^  after: Date ^  limit: Int! ^ }
        enum Order ^ { NEW ^  CHEAP ^ }
        scalar Date ^""",
    "reviews": """
        type Query { latest: Review % }
        type Subscription { reviewed: Review % }
        type Product @key(fields: "id") % {
          id: ID! %  weight: Int @external  postage: Int @requires(fields: "weight") %  reviews: [Review] %
        }
        type Review % { text: String %  mood: Mood % }
        enum Mood ^ { GLAD ^  SAD ^ }""",
}


def generated_contract(rng):
    include, exclude = rng.choice([(["a"], []), (["a", "b"], ["x"]), ([], ["x"]), ([], ["x", "y"])])
    chances = {"a": rng.uniform(0.7, 0.95), "b": 0.2, "x": rng.uniform(0.02, 0.07), "y": 0.02}

    def tags(place):
        names = [name for name, chance in chances.items() if rng.random() < chance]
        if place[0] == "^" and "a" not in names:
            names.append("a")
        return " ".join(f'@tag(name: "{name}")' for name in names)

    subgraphs = {name: LINK + re.sub("[%^]", tags, sdl) for name, sdl in SUBGRAPHS.items()}
    return {"subgraphs": subgraphs, "include": include, "exclude": exclude}


def our_contract(subgraphs, include, exclude):
    supergraph = Supergraph(compose([SubgraphSource(name, name, sdl) for name, sdl in subgraphs.items()]))
    try:
        return Contract(supergraph, include, exclude).apply()
    except SupergraphError as error:
        assert "@tag(name: " in str(error)
        return None


def in_order(sdl):
    return print_schema(lexicographic_sort_schema(build_schema(sdl)))


def test_contracts_agree_with_hive():
    rng = random.Random(19)
    cases = [generated_contract(rng) for _ in range(60)]
    script = Path(__file__).with_name("hive_contracts.mjs")
    node = subprocess.run(
        ["node", script], input=json.dumps(cases), stdout=subprocess.PIPE, text=True, check=True
    )

    outcomes = Counter()
    for case, theirs in zip(cases, json.loads(node.stdout), strict=True):
        ours = our_contract(**case)
        if "sdl" in theirs:
            assert ours, case
            assert in_order(ours.api_sdl) == in_order(theirs["sdl"]), case
        elif ours:
            for message in theirs["errors"]:
                assert ours.hidden.intersection(re.findall(r"\w+", message)), message
        outcomes["sdl" in theirs, bool(ours)] += 1
    assert outcomes[True, True] >= 20
    assert outcomes[False, False] >= 15
