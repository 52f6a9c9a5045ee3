"""The typed tier sends the same representations as the plain executor, and each distinct one only once."""

import json

import pytest
from graphql import parse

from plait.executor import ExecutionContext, Executor
from plait.executor.codec import dumps, loads
from plait.gateway.subgraphs.replies import as_raw_response
from plait.planner import plan_operation
from plait.schemas import Supergraph
from support.graphs import compose_sdl


async def run_typed(key_type, query, data):
    """Returns the tier of the third run, and the keys that it sent to the second subgraph."""
    item = f'scalar Any type Item @key(fields: "id") {{ id: {key_type} FIELD }}'
    sdls = {
        "items": f"type Query {{ items: [Item] others: [Item] }} {item.replace('FIELD', '')}",
        "names": item.replace("FIELD", "name: String"),
    }
    executor, sent = Executor(plan_operation(Supergraph(compose_sdl(sdls)), parse(query))), []

    async def transport(fetch):
        if fetch.subgraph == "items":
            return as_raw_response(b'{"data":%b}' % data.encode())
        sent[:] = [dumps(each["id"]).decode() for each in fetch.variables["representations"]]
        return as_raw_response(dumps({"data": {"_entities": [{"name": each} for each in sent]}}))

    for _ in range(3):
        context = ExecutionContext(transport)
        response = await executor.execute_tiered(context)
    return context.tier, sent, loads(dumps(response))


def items(keys):
    return "[" + ",".join(f'{{"id":{key}}}' for key in keys) + "]"


@pytest.mark.parametrize(
    ("key_type", "keys", "tier"),
    [
        ("ID!", ['"1"', "1", '"1"', "1", "2"], "typed"),
        ("String", ['"a"', '"null"', '"a"'], "typed"),
        ("Float!", ["1", "1.0", "1.00", "0.0", "-0.0", "1.0"], "typed"),
        ("Any!", ["1", "true", "1.0", "[1]", '{"a":1}', "[1]"], "typed"),
        ("[Int]!", ["[1]", "[true]", "[1]"], "typed"),
        ("Int!", ["1", "true", "1.0", "1"], "fell_back"),
        ("Boolean!", ["true", "1"], "fell_back"),
    ],
)
async def test_keys_are_equal_only_if_their_json_is(key_type, keys, tier):
    ran, sent, response = await run_typed(key_type, "{ items { name } }", f'{{"items":{items(keys)}}}')

    assert (ran, sent) == (tier, list(dict.fromkeys(keys)))
    assert response == {"data": {"items": [{"name": key} for key in keys]}}


async def test_steps_share_equal_keys_whether_or_not_the_client_selected_them():
    first, second = items(['"a"', '"b"']), items(['"b"', '"c"'])

    ran, sent, response = await run_typed(
        "ID!", "{ items { id name } others { name } }", f'{{"items":{first},"others":{second}}}'
    )

    assert (ran, sent) == ("typed", ['"a"', '"b"', '"c"'])
    assert json.dumps(response["data"]["others"]) == json.dumps([{"name": '"b"'}, {"name": '"c"'}])


@pytest.mark.parametrize("query", ["{ items { name } }", "{ items { id name } }"])
async def test_a_null_key_is_never_sent(query):
    ran, sent, response = await run_typed("String", query, '{"items":[{"id":null},{"id":"a"}]}')

    assert (ran, sent) == ("fell_back", ['"a"'])
    assert [each["name"] for each in response["data"]["items"]] == [None, '"a"']
