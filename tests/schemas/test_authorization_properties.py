"""These tests check that adding an access directive anywhere never lets a caller see more."""

import random
import re
from collections import defaultdict

import pytest

from plait.schemas import Supergraph
from plait.schemas.authorization import AUTHENTICATED, Authorization
from support.graphs import compose_sdl

# A directive may be written at each `<place>`.
SUBGRAPHS = {
    "a": """
        type Query { nodes: [Node] <nodes>  documents: [Document]  slip: Payslip  found: [Found]  bot: Bot }
        interface Node { id: ID! }
        interface Document implements Node @key(fields: "id") { id: ID!  title: String  owner: Node }
        type Invoice implements Document & Node @key(fields: "id") <Invoice> {
          id: ID! <Invoice.id>  title: String <Invoice.title>  owner: Bot <Invoice.owner>
        }
        type Payslip implements Document & Node @key(fields: "id") <Payslip> {
          id: ID! <Payslip.id>  title: String <Payslip.title>  owner: Node  pay: Money <Payslip.pay>
        }
        type Bot implements Node @key(fields: "id") <Bot> { id: ID! <Bot.id> }
        union Found = Invoice | Bot
        scalar Money <Money>
        """,
    "b": """
        type Query { best: Document }
        type Document @key(fields: "id") @interfaceObject {
          id: ID! <Document.id>  stars: Int <Document.stars>
        }
        """,
    "c": """
        type Query {
          all: Int @authenticated @requiresScopes(scopes: [["a"]]) @policy(policies: [["a"]])
        }
        type Invoice @key(fields: "id") <Invoice.elsewhere> { id: ID! }
        type Bot @key(fields: "id") <Bot.elsewhere> { id: ID! }
        """,
}
PLACE = re.compile(r"<([\w.]+)>")
ALTERNATIVES = ['[["a"]]', '[["b"]]', '[["a"], ["b"]]', '[["a", "b"]]']
DIRECTIVES = {
    "authenticated": ["@authenticated"],
    "requiresScopes": [f"@requiresScopes(scopes: {each})" for each in ALTERNATIVES],
    "policy": [f"@policy(policies: {each})" for each in ALTERNATIVES],
}
# Each set is at once a caller's scopes and its policies. The first caller is anonymous.
CALLERS = [frozenset(), *(frozenset([AUTHENTICATED, *names]) for names in ("", "a", "b", "ab"))]


def filled(template, written):
    return PLACE.sub(lambda place: " ".join(written[place[1]]), template)


def composed(written):
    return compose_sdl({name: filled(sdl, written) for name, sdl in SUBGRAPHS.items()})


def any_supergraph():
    """A template with a place on each type and field, which covers what old and new composers write."""
    lines, owner = [], None
    for line in composed(defaultdict(list)).splitlines():
        if start := re.match(r"(?:type|interface|union|scalar) ([A-Z]\w+)", line):
            owner = start[1]
            lines.append(f"{line} <{owner}>")
        elif (field := re.match(r"  (\w+): ", line)) and owner and field[1] != "all":
            lines.append(f"{line} <{owner}.{field[1]}>")
        else:
            lines.append(line.replace("  SECURITY", '  "Described, as Apollo does." SECURITY'))
    return "\n".join(lines)


def visible(sdl):
    supergraph = Supergraph(sdl)
    authorization = Authorization(supergraph)
    return {
        (caller, type_.name, field)
        for type_ in supergraph.types.values()
        for field in type_.fields
        for caller in CALLERS
        if all(each.is_met_by(caller) for each in authorization.rule(type_.name, field))
    }


def check_additions(seed, places, supergraph_of):
    """Adds one kind of directive to a few places, so that the rules often meet on related types."""
    chance, written = random.Random(seed), defaultdict(list)
    directives = DIRECTIVES[list(DIRECTIVES)[seed % len(DIRECTIVES)]]
    first = before = visible(supergraph_of(written))
    for place in chance.sample(places, min(8, len(places))):
        written[place].append(chance.choice(directives))
        after = visible(supergraph_of(written))
        assert after <= before, (place, dict(written))
        before = after
    assert before < first


def on_types_or_anywhere(seed, template):
    places = PLACE.findall(template)
    return (
        places if seed % 2 else [place for place in places if re.fullmatch(r"[A-Z]\w+(\.elsewhere)?", place)]
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_directive_added_to_a_subgraph_reveals_nothing(seed):
    check_additions(seed, on_types_or_anywhere(seed, " ".join(SUBGRAPHS.values())), composed)


@pytest.mark.parametrize("seed", range(24))
def test_a_directive_added_to_another_composers_supergraph_reveals_nothing(seed):
    template = any_supergraph()
    places = [place for place in on_types_or_anywhere(seed, template) if place != "Query"]
    check_additions(seed, places, lambda written: filled(template, written))
