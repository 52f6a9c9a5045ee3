import pytest

from support.access import greeter, outcome, send

pytestmark = pytest.mark.both_servers

REFUSED = ("MAX_ALIASES_LIMIT",)
TWO = "fragment Two on Query { a: hello b: hello }"


@pytest.mark.parametrize(
    ("limit", "query", "codes"),
    [
        (None, f"{{ ...Two ...Two }} {TWO}", ()),
        (4, f"{{ ...Two ... {{ ...Two }} hello }} {TWO}", ()),
        (3, f"{{ ...Two ... {{ ...Two }} }} {TWO}", REFUSED),
        (1, "{ a: __schema { b: description } }", REFUSED),
        (0, "{ hello }", ()),
        (0, "{ a: hello }", REFUSED),
    ],
)
async def test_aliases_count_wherever_their_fragment_is_spread(servers, limit, query, codes):
    graph = await servers.graph(greeter(), {"limits": {"aliases": limit}})
    assert outcome(await send(graph, query))[1:] == codes


async def test_aliases_in_fragments_that_double_are_counted_without_expanding_them(servers):
    fragments = "".join(f"fragment F{n} on Query {{ ...F{n + 1} ...F{n + 1} }}" for n in range(50))
    graph = await servers.graph(greeter(), {"limits": {"aliases": 2**50 - 1, "fields": 2**60}})
    query = f"{{ ...F0 }} {fragments} fragment F50 on Query {{ a: hello }}"
    assert outcome(await send(graph, query))[1:] == REFUSED
