"""A custom scalar's number keeps its digits on every way through the gateway."""

import pytest
from aiohttp import web

from plait import Hooks
from support.servers import subgraph

AMOUNTS = ["1234567.123456789012345678", "19.90", "1E+400", "1" + "0" * 30]


def bank():
    return {
        "accounts": subgraph(
            """
            scalar Money
            type Query { account(least: Money, rate: Float): Account }
            type Account @key(fields: "balance") { balance: Money }
            """
        ),
        "loans": subgraph('scalar Money type Account @key(fields: "balance") { balance: Money debt: Money }'),
    }


async def read_everything(reply):
    assert reply.body
    assert reply.request.variables


@pytest.mark.parametrize("hooks", [None, Hooks(on_subgraph_response=read_everything)], ids=["", "read"])
@pytest.mark.parametrize("amount", AMOUNTS)
async def test_variables_keys_and_results_keep_their_digits(servers, amount, hooks):
    graph, sent = await servers.graph(bank(), hooks=hooks), []

    async def answer(http):
        sent.append(await http.text())
        data = '"account":{"balance":#}' if "least" in sent[-1] else '"_entities":[{"debt":[#]}]'
        return web.Response(text='{"data":{' + data.replace("#", amount) + "}}")

    graph.overrides.update(accounts=answer, loans=answer)
    query = "query($a: Money, $r: Float) { account(least: $a, rate: $r) { balance debt } }"
    body = f'{{"query": "{query}", "variables": {{"a": {amount}, "r": 0.50}}}}'

    for _ in range(4):
        async with graph.session.post(
            graph.url, data=body, headers={"content-type": "application/json"}
        ) as got:
            assert await got.text() == '{"data":{"account":{"balance":#,"debt":[#]}}}'.replace("#", amount)
        assert f'"a":{amount},' in sent[-2]
        assert f'"balance":{amount}}}' in sent[-1]
