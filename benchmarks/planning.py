"""Times the planner on operations of growing size, where every field can come from several subgraphs."""

import gc
import random
import time

from graphql import parse

from plait.planner import plan_operation
from plait.schemas import Supergraph
from plait.schemas.composition import SubgraphSource, compose

LINK = 'extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: ["@key", "@shareable"])'
FIELDS, SUBGRAPHS = 8, 7


def supergraph(dice):
    homes = [dice.sample(range(SUBGRAPHS), 3) for _ in range(FIELDS)]
    sources = []
    for index in range(SUBGRAPHS):
        own = " ".join(f"leaf{n}: Int next{n}: T" for n in range(FIELDS) if index in homes[n])
        sdl = f'{LINK} type Query {{ t{index}: T }} type T @key(fields: "id") @shareable {{ id: ID! {own} }}'
        sources.append(SubgraphSource(f"s{index}", "http://127.0.0.1", sdl))
    return Supergraph(compose(sources))


def selection(dice, size, width):
    """About `size` fields, with at most `width` branches on each level."""
    leaves = " ".join(f"leaf{n}" for n in dice.sample(range(FIELDS), 3))
    branches = min(width, size // 5)
    below = (
        f"b{index}: next{dice.randrange(FIELDS)} {selection(dice, (size - 3) // branches - 1, width)}"
        for index in range(branches)
    )
    return f"{{ {leaves} {' '.join(below)} }}"


def seconds_to_plan(graph, document):
    start = time.process_time()
    plan_operation(graph, document)
    return time.process_time() - start


def main():
    dice = random.Random(1)
    graph = supergraph(dice)
    gc.set_threshold(10_000, 2, 1_000)  # as `plait serve` has it
    for name, width in (("bushy", 3), ("wide", 10_000)):
        for size in (100, 1_000, 10_000):
            text = f"{{ t0 {selection(dice, size, width)} }}"
            fields = text.count("leaf") + text.count("next")
            seconds = min(seconds_to_plan(graph, parse(text)) for _ in range(3))
            each = f"{seconds / fields * 1e6:>5.0f} µs each"
            print(f"{name:<6}{fields:>7,} fields {seconds * 1e3:>8.1f} ms {each}")


if __name__ == "__main__":
    main()
