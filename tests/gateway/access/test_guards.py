"""These tests send callers with different rights through a gateway with guarded fields.

Every guarded value is spelt `<right>!`, so a leak shows wherever in a response it lands.
"""

import asyncio
import json
import random
import re

import pytest
from aiohttp import web

from plait import Hooks
from support.access import BY_SECRET, bearer
from support.servers import subgraph

CALLERS = {
    "anonymous": ({}, set()),
    "user": (bearer(sub="u"), {"user"}),
    "near miss": (bearer(sub="n", scope="read hr:read HR pay"), {"user"}),
    "hr": (bearer(sub="h", scope="hr"), {"user", "hr"}),
    "payroll": (bearer(sub="p", scope=["pay", "audit"]), {"user", "pay"}),
    "root": (bearer(sub="r", scope="hr root", owner=True), {"user", "hr", "pay", "owner"}),
}
PERSON = {"__typename": "Person", "id": "1", "name": "One", "email": "user!", "pin": "hr!", "badge": "hr!"}
BOT = {"__typename": "Bot", "id": "2", "name": "Two", "email": "bot@bots"}
VAULT = {"__typename": "Vault", "code": "owner!"}
BOSS = {"__typename": "Boss", "title": "hr!"}
REPLIES = {}


async def policies(request, names):
    return names if request.claims and request.claims.get("owner") else set()


def remembering(name, execute):
    """These subgraphs know nothing of callers, so the table need not wait for equal answers twice."""

    async def answer(body, _):
        if (key := (name, json.dumps(body))) not in REPLIES:
            REPLIES[key] = await execute(body)
        return REPLIES[key]

    return answer


def company():
    subgraphs = {
        "people": subgraph(
            """
            type Query {
              person: Person  actors: [Actor]  search: [Found]  vault: Vault  teams: [Team]  hello: String
              motto: String @authenticated @shareable  strict: String! @authenticated
            }
            type Mutation { wave: String  fire: String @requiresScopes(scopes: [["hr"]])  root: Query }
            interface Actor @key(fields: "id") { id: ID!  name: String  email: String }
            type Person implements Actor @key(fields: "id") @key(fields: "badge") {
              id: ID!  name: String  email: String @authenticated  pin: Pin
              badge: String! @requiresScopes(scopes: [["hr"]])
            }
            type Bot implements Actor @key(fields: "id") { id: ID!  name: String  email: String }
            type Vault @policy(policies: [["owner"]]) { code: String }
            scalar Pin @requiresScopes(scopes: [["hr"]])
            union Found = Person | Vault
            interface Team { lead: Lead }
            interface Lead { title: String }
            type Board implements Team { lead: Boss }
            type Boss implements Lead @requiresScopes(scopes: [["hr"]]) { title: String }
            type Intern implements Lead { title: String }
            """,
            {
                "person": PERSON,
                "actors": [PERSON, BOT],
                "search": [PERSON, VAULT],
                "vault": VAULT,
                "hello": "hi",
                "motto": "user!",
                "strict": "user!",
                "teams": [{"__typename": "Board", "lead": BOSS}],
                "wave": "waved",
                "fire": "hr!",
                "root": {"motto": "user!", "hello": "hi"},
            },
            {"Person": lambda _: PERSON, "Bot": lambda _: BOT},
        ),
        "payroll": subgraph(
            """
            type Query { motto: String @authenticated @shareable }
            type Person @key(fields: "badge") {
              badge: String!  desk: String  email: String @external
              salary: String @requiresScopes(scopes: [["pay", "audit"], ["root"]])
              mailbox: String @requires(fields: "email") @authenticated
            }
            """,
            {"motto": "user!"},
            {"Person": lambda given: {"desk": "D4", "salary": "pay!", "mailbox": given.get("email")}},
        ),
        "reviews": subgraph(
            """
            type Query { best: Actor }
            type Actor @key(fields: "id") @interfaceObject {
              id: ID!  stars: Int  review: String @requiresScopes(scopes: [["hr"]])
            }
            """,
            {"best": {"id": "1", "stars": 5, "review": "hr!"}},
            {"Actor": lambda _: {"stars": 5, "review": "hr!"}},
        ),
    }
    # An entity interface is no member of `_Entity`, so its representations are resolved apart.
    by_id = {"1": PERSON, "2": BOT}
    subgraphs["people"].root["_entities"] = lambda _, representations: [
        by_id[each.get("id", "1")] for each in representations
    ]
    for name, each in subgraphs.items():
        each.execute = remembering(name, each.execute)
    return subgraphs


# Each operation, with the rights that show in its answer to a caller who has them all.
OPERATIONS = {
    "{ hello motto }": {"user"},
    "{ hello: motto  motto: hello }": {"user"},
    "{ hello strict }": {"user"},
    "{ person { name: email  id: pin  __typename } }": {"user", "hr"},
    "{ ...A } fragment A on Query { person { ...B } } fragment B on Person { ... { email salary } }": {
        *("user", "pay")
    },
    "{ person { ... on Actor { email } } }": {"user"},
    "{ person { ... on Found { ... on Person { pin } } } }": {"hr"},
    "{ actors { name email } }": {"user"},
    "{ actors { email ... on Bot { email } } }": {"user"},
    "{ actors { ... on Bot { x: email } ... on Person { x: email } } }": {"user"},
    "{ actors { ... on Bot { x: name } ... on Person { x: salary } } }": {"pay"},
    "{ search { __typename ... on Vault { code } ... on Actor { email } } }": {"owner", "user"},
    "{ hello vault { __typename code } }": {"owner"},
    "{ teams { lead { title } } }": {"hr"},
    "{ teams { lead { ... on Boss { title } } ... on Board { lead { ... on Lead { title } } } } }": {"hr"},
    "{ person { desk } }": set(),
    "{ person { desk badge } }": {"hr"},
    "{ person { badge: desk  email: name  mailbox } }": {"user"},
    "{ best { stars review } }": {"hr"},
    "{ best { name email ... on Person { review pin } } }": {"user", "hr"},
    "{ actors { stars review } person { review } }": {"hr"},
    "{ person { name ... @defer { email } salary @include(if: true) } }": {"user", "pay"},
    "mutation { wave fire again: wave }": {"hr"},
    "mutation { root { hello motto } }": {"user"},
}
TABLE = [(caller, query) for query in OPERATIONS for caller in CALLERS]


@pytest.fixture
async def graph(servers):
    return await servers.graph(company(), {"jwt": BY_SECRET}, hooks=Hooks(policies=policies))


async def ask(graph, caller, query):
    return await graph.post(query, headers=CALLERS[caller][0])


async def check(graph, caller, query):
    answer, rights = await ask(graph, caller, query), CALLERS[caller][1]
    shown = set(re.findall(r"(\w+)!", json.dumps(answer)))
    codes = {error["extensions"]["code"] for error in answer.get("errors", ())}
    assert shown == OPERATIONS[query] & rights, (caller, query, answer)
    assert codes == ({"UNAUTHORIZED_FIELD_OR_TYPE"} if OPERATIONS[query] - rights else set()), (
        caller,
        answer,
    )


def denied_at(*paths):
    extensions = {"code": "UNAUTHORIZED_FIELD_OR_TYPE"}
    return [
        {"message": "Unauthorized field or type", "path": path, "extensions": extensions} for path in paths
    ]


@pytest.mark.parametrize("table", [TABLE, TABLE[::-1]], ids=["least first", "most first"])
async def test_no_caller_sees_more_or_less_than_its_rights(graph, table):
    for caller, query in table + table[::-1]:
        await check(graph, caller, query)


async def test_nor_when_all_ask_at_once(graph):
    table = random.Random(6).sample(TABLE, len(TABLE))
    for _cache in ("cold", "warm"):
        await asyncio.gather(*(check(graph, caller, query) for caller, query in table))


async def test_a_denied_field_is_null_with_an_error_at_each_place(graph):
    assert await ask(graph, "anonymous", "{ actors { name mail: email } }") == {
        "data": {"actors": [{"name": "One", "mail": None}, {"name": "Two", "mail": None}]},
        "errors": denied_at(["actors", 0, "mail"], ["actors", 1, "mail"]),
    }


async def test_inside_a_fragment_only_its_type_counts(graph):
    assert await ask(graph, "anonymous", "{ actors { __typename ... on Bot { email } } }") == {
        "data": {"actors": [{"__typename": "Person"}, {"__typename": "Bot", "email": "bot@bots"}]}
    }


async def test_a_rule_that_may_have_been_written_on_an_interface_is_kept_with_a_warning(servers, caplog):
    graph = await servers.subgraphs(company())
    graph.supergraph = graph.supergraph.replace("  SECURITY\n", '  "Described, as Apollo does." SECURITY\n')
    await servers.gateway(graph, {"jwt": BY_SECRET})
    query = "{ actors { ... on Bot { email } } }"
    assert await ask(graph, "anonymous", query) == {
        "data": {"actors": [{}, {"email": None}]},
        "errors": denied_at(["actors", 1, "email"]),
    }
    assert await ask(graph, "user", query) == {"data": {"actors": [{}, {"email": "bot@bots"}]}}
    assert "The access rules on Actor.email, Lead bind every implementation" in caplog.text


async def test_a_denied_non_null_field_nulls_its_parent(graph):
    assert await ask(graph, "user", "{ hello person { name badge } }") == {
        "data": {"hello": "hi", "person": None},
        "errors": denied_at(["person", "badge"]),
    }


@pytest.mark.parametrize("query", ["{ motto }", "{ vault { __typename } }", "mutation { fire }"])
async def test_when_all_is_denied_nothing_is_fetched(graph, query):
    assert (await ask(graph, "anonymous", query))["data"] is None
    assert graph.asked == []


async def test_a_denied_field_is_never_asked_for(graph):
    await ask(graph, "anonymous", "{ motto best { review } person { name email pin salary mailbox review } }")
    await ask(graph, "anonymous", "mutation { wave fire }")
    assert set(graph.asked) == {"people", "reviews"}
    sent = json.dumps([each.body for each in graph.received])
    assert not re.search("motto|review|email|pin|salary|mailbox|badge|fire", sent)


async def test_a_guarded_key_still_joins(graph):
    assert await ask(graph, "anonymous", "{ person { desk } }") == {"data": {"person": {"desk": "D4"}}}


async def test_failover_keeps_to_the_callers_rights(graph):
    async def down(_):
        return web.Response(status=500)

    for name in ("people", "payroll"):
        graph.overrides = {name: down}
        for caller, motto in [("user", "user!"), ("anonymous", None), ("user", "user!")]:
            assert (await ask(graph, caller, "{ motto best { stars } }"))["data"]["motto"] == motto


async def test_a_denied_subscription_opens_nothing(servers):
    sdl = "type Query { a: Int } type Subscription { alarms: String @authenticated }"
    graph = await servers.graph({"alarms": subgraph(sdl)})
    events = [event async for event in graph.gateway.subscribe("subscription { alarms }")]
    assert events == [{"data": None, "errors": denied_at(["alarms"])}]
    assert graph.asked == []


async def test_each_event_keeps_to_its_subscribers_rights(servers):
    async def news(request):
        async def events():
            yield {
                "data": {"news": {"title": "Hi", **({"source": "X"} if "source" in request.query else {})}}
            }

        return events()

    sdl = """type Query { a: Int } type Subscription { news: News }
             type News { title: String  source: String @authenticated }"""
    graph = await servers.gateway(
        await servers.subgraphs({"news": subgraph(sdl)}), {"jwt": BY_SECRET}, subgraphs={"news": news}
    )
    for headers, source in [(bearer(), "X"), ({}, None), (bearer(), "X")]:
        stream = graph.gateway.subscribe("subscription { news { title source } }", headers=headers)
        assert [event["data"] async for event in stream] == [{"news": {"title": "Hi", "source": source}}]


async def test_with_no_authentication_configured_guarded_fields_are_denied(servers):
    graph = await servers.graph(company())
    answer = await ask(graph, "root", "{ hello motto vault { code } }")
    assert answer["data"] == {"hello": "hi", "motto": None, "vault": None}


async def test_a_guarded_root_type_leaves_introspection_open(servers):
    graph = await servers.graph({"a": subgraph("type Query @authenticated { a: Int }", {"a": 1})})
    assert await graph.post('{ a __typename __type(name: "Query") { fields { name } } }') == {
        "data": {"a": None, "__typename": "Query", "__type": {"fields": [{"name": "a"}]}},
        "errors": denied_at(["a"]),
    }


async def test_callers_with_other_claims_never_share_a_fetch(servers):
    arrived, everyone = [], asyncio.Event()

    async def me(info):
        arrived.append(info.context.headers.get("x-user"))
        if len(arrived) == 3:
            everyone.set()
        await asyncio.wait_for(everyone.wait(), 10)
        return info.context.headers.get("x-user")

    config = {"jwt": BY_SECRET, "subgraph_defaults": {"request_headers": {"from_claims": {"x-user": "sub"}}}}
    graph = await servers.graph({"a": subgraph("type Query { me: String }", {"me": me})}, config)
    callers = [bearer(sub="one"), {}, bearer(sub="two")]
    answers = await asyncio.gather(*(graph.post("{ me }", headers=each) for each in callers))
    assert [answer["data"]["me"] for answer in answers] == ["one", None, "two"]
