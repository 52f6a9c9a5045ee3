"""Each row: a name, a plan, the subgraphs' replies in order, and the response."""

import asyncio
import json

import pytest

from plait.executor import ExecutionContext, Executor
from plait.executor.dag import InvalidPlanError
from plait.planner.plan import Plan, Shape, Step
from support.mocked import by_id, mocked_subgraphs, outputs, select, shape

pytestmark = pytest.mark.usefixtures("on_loop_and_in_threads")


def books(book, list_type="[Book]"):
    """Lists books in `shelf`, and asks `text` for their titles."""
    return Plan(
        (
            Step(0, "shelf", select(books=select("id"))),
            Step(1, "text", select("title", on="Book"), ("books",), (0,), by_id("Book")),
        ),
        shape("Query", books=(list_type, book)),
    )


TITLES = books(shape("Book", title="String"))
STRICT_TITLES = books(shape("Book", title="String!"))
COSTS = Plan(
    (
        Step(0, "shelf", select(books=select("id", "weight"))),
        Step(1, "post", select("cost", "stock", on="Book"), ("books",), (0,), by_id("Book", cost="weight")),
    ),
    shape("Query", books=("[Book]", shape("Book", cost="Int", stock="Int"))),
)
HALVES = Plan(
    (Step(0, "a", select(v=select("x"))), Step(1, "b", select(v=select("y")))),
    shape("Query", v=("V", shape("V", x="Int", y="Int"))),
)
MIXED = Plan(
    (
        Step(0, "shelf", select(items=select("__typename", "id"))),
        Step(1, "text", select("title", on="Book"), ("items",), (0,), by_id("Book", guarded=True)),
    ),
    shape("Query", items=("[Item]", Shape({"Book": outputs(title="String!"), "Pen": outputs(id="ID")}))),
)


def mutations(first_type):
    steps = (
        Step(0, "a", select("one"), operation="mutation"),
        Step(1, "b", select("two"), (), (0,), operation="mutation"),
    )
    return Plan(steps, shape("Mutation", one=first_type, two="Int"), operation="mutation")


def listing(*ids):
    return {"data": {"books": [each and {"id": each} for each in ids]}}


def entities(*items, errors=None):
    return {"data": {"_entities": list(items)}, **({"errors": errors} if errors else {})}


def titles(*values):
    return {"books": [{"title": value} for value in values]}


def error(path, message="Boom.", code="DOWNSTREAM_SERVICE_ERROR", service="text"):
    extensions = {"code": code, **({"service": service} if service else {})}
    return {"message": message, **({"path": path} if path else {}), "extensions": extensions}


def boom(*path):
    return {
        "message": "Boom.",
        "locations": [{"line": 1, "column": 1}],
        **({"path": list(path)} if path else {}),
    }


NO_TITLE = "Cannot return null for the non-nullable field title of Book."
MISCOUNT = 'The reply of subgraph "text" does not hold the 2 entities asked for.'

ROWS = [
    (
        "entities join their objects, and the key stays hidden",
        TITLES,
        {"shelf": [listing("1", "2")], "text": [entities({"title": "A"}, {"title": "B"})]},
        {"data": titles("A", "B")},
    ),
    (
        "equal representations are sent once, and nulls not at all",
        TITLES,
        {"shelf": [listing("1", None, "1")], "text": [entities({"title": "A"})]},
        {"data": {"books": [{"title": "A"}, None, {"title": "A"}]}},
    ),
    ("an empty list needs no fetch", TITLES, {"shelf": [listing()]}, {"data": {"books": []}}),
    (
        "a null parent needs no fetch",
        TITLES,
        {"shelf": [{"data": {"books": None}}]},
        {"data": {"books": None}},
    ),
    (
        "a null key needs no fetch",
        TITLES,
        {"shelf": [{"data": {"books": [{"id": None}]}}]},
        {"data": titles(None)},
    ),
    (
        "only objects of the step's type are sent",
        MIXED,
        {
            "shelf": [
                {"data": {"items": [{"__typename": "Pen", "id": "1"}, {"__typename": "Book", "id": "1"}]}}
            ],
            "text": [entities({"title": "A"})],
        },
        {"data": {"items": [{"id": "1"}, {"title": "A"}]}},
    ),
    (
        "an unknown entity has null fields",
        TITLES,
        {"shelf": [listing("1", "2")], "text": [entities(None, {"title": "B"})]},
        {"data": titles(None, "B")},
    ),
    (
        "an unknown entity's non-null field nulls the nearest nullable parent, and says why",
        STRICT_TITLES,
        {"shelf": [listing("1", "2")], "text": [entities(None, {"title": "B"})]},
        {
            "data": {"books": [None, {"title": "B"}]},
            "errors": [error(["books", 0, "title"], NO_TITLE, "RESPONSE_VALIDATION_FAILED", None)],
        },
    ),
    (
        "a null rises through non-null lists to the root",
        books(shape("Book", title="String!"), "[Book!]!"),
        {"shelf": [listing("1")], "text": [entities(None, errors=[boom("_entities", 0, "title")])]},
        {"data": None, "errors": [error(["books", 0, "title"])]},
    ),
    (
        "an entity's error appears for each object that it stood for",
        TITLES,
        {
            "shelf": [listing("1", "2", "2")],
            "text": [entities({"title": "A"}, {"title": None}, errors=[boom("_entities", 1, "title")])],
        },
        {
            "data": titles("A", None, None),
            "errors": [error(["books", 1, "title"]), error(["books", 2, "title"])],
        },
    ),
    (
        "a failed subgraph gives an error at each of its fields",
        TITLES,
        {"shelf": [listing("1", "2")], "text": [503]},
        {
            "data": titles(None, None),
            "errors": [error(["books", i, "title"], "Status 503.", "SUBREQUEST_HTTP_ERROR") for i in (0, 1)],
        },
    ),
    (
        "null data keeps all of the subgraph's own errors",
        TITLES,
        {"shelf": [listing("1")], "text": [{"data": None, "errors": [boom(), {"message": "Bang."}]}]},
        {"data": titles(None), "errors": [error(["books", 0, "title"]), error(["books"], "Bang.")]},
    ),
    (
        "an error whose path is of no use takes the step's",
        TITLES,
        {
            "shelf": [listing("1")],
            "text": [entities({"title": "A"}, errors=[boom("_entities"), boom("what", 7)])],
        },
        {"data": titles("A"), "errors": [error(["books"]), error(["books"])]},
    ),
    (
        "an error whose path leads into a scalar's JSON leaves that as it is",
        books(shape("Book", title="JSON")),
        {
            "shelf": [listing("1")],
            "text": [entities({"title": {"en": None}}, errors=[boom("_entities", 0, "title", "en")])],
        },
        {"data": titles({"en": None}), "errors": [error(["books", 0, "title"])]},
    ),
    (
        "a field that is non-null only in its subgraph explains the fields that it took with it",
        COSTS,
        {
            "shelf": [{"data": {"books": [{"id": "1", "weight": 2}]}}],
            "post": [entities(None, errors=[boom("_entities", 0, "cost")])],
        },
        {
            "data": {"books": [{"cost": None, "stock": None}]},
            "errors": [error(["books", 0, name], service="post") for name in ("cost", "stock")],
        },
    ),
    (
        "too few entities are put on no object",
        TITLES,
        {"shelf": [listing("1", "2")], "text": [entities({"title": "B"})]},
        {
            "data": titles(None, None),
            "errors": [
                error(["books", i, "title"], MISCOUNT, "SUBREQUEST_MALFORMED_RESPONSE") for i in (0, 1)
            ],
        },
    ),
    (
        "an error on the key is reported at the field that needed it",
        TITLES,
        {"shelf": [{"data": {"books": [{"id": None}]}, "errors": [boom("books", 0, "id")]}]},
        {"data": titles(None), "errors": [error(["books", 0, "title"], service="shelf")]},
    ),
    (
        "a failed input costs only the field that requires it",
        COSTS,
        {
            "shelf": [
                {
                    "data": {"books": [{"id": "1", "weight": None}, {"id": "2", "weight": 5}]},
                    "errors": [boom("books", 0, "weight")],
                }
            ],
            "post": [{"data": {"_0": [{"stock": 1}], "_1": [{"cost": 9, "stock": 2}]}}],
        },
        {
            "data": {"books": [{"cost": None, "stock": 1}, {"cost": 9, "stock": 2}]},
            "errors": [error(["books", 0, "cost"], service="shelf")],
        },
    ),
    (
        "the halves of a shared field merge, in the order of the operation",
        HALVES,
        {"a": [{"data": {"v": {"x": 1}}}], "b": [{"data": {"v": {"y": 2}}}]},
        {"data": {"v": {"x": 1, "y": 2}}},
    ),
    (
        "one failed half does not lose the other",
        HALVES,
        {"a": [500], "b": [{"data": {"v": {"y": 2}}}]},
        {
            "data": {"v": {"x": None, "y": 2}},
            "errors": [error(["v", "x"], "Status 500.", "SUBREQUEST_HTTP_ERROR", "a")],
        },
    ),
    (
        "a failed nullable mutation field lets the next one run",
        mutations("Int"),
        {"a": [{"data": {"one": None}, "errors": [boom("one")]}], "b": [{"data": {"two": 2}}]},
        {"data": {"one": None, "two": 2}, "errors": [error(["one"], service="a")]},
    ),
    (
        "a failed non-null mutation field stops the rest",
        mutations("Int!"),
        {"a": [{"data": None, "errors": [boom("one")]}]},
        {"data": None, "errors": [error(["one"], service="a")]},
    ),
]


@pytest.mark.parametrize(
    ("plan", "replies", "expected"), [row[1:] for row in ROWS], ids=[row[0] for row in ROWS]
)
async def test_response(plan, replies, expected):
    async with mocked_subgraphs(replies) as (transport, _):
        response = await Executor(plan).execute(ExecutionContext(transport))

    assert json.dumps(response) == json.dumps(expected)


async def test_a_null_input_is_sent_as_null():
    replies = {
        "shelf": [{"data": {"books": [{"id": "1", "weight": None}]}}],
        "post": [entities({"cost": 0, "stock": 1})],
    }
    async with mocked_subgraphs(replies) as (transport, sent):
        await Executor(COSTS).execute(ExecutionContext(transport))

    assert sent[1][1]["variables"] == {"representations": [{"__typename": "Book", "id": "1", "weight": None}]}


async def test_steps_that_are_ready_together_share_a_request_and_their_representations():
    sequel = select(on="Book", sequel=select("id"))
    plan = Plan(
        (
            Step(0, "shelf", select(old=select("id"), new=select("id"))),
            Step(1, "text", sequel, ("old",), (0,), by_id("Book")),
            Step(2, "text", sequel, ("new",), (0,), by_id("Book")),
            Step(3, "text", select("title", on="Book"), ("new",), (0,), by_id("Book")),
            Step(4, "shelf", select("row", on="Book"), ("new", "sequel"), (2,), by_id("Book")),
        ),
        shape("Query"),
    )
    replies = {
        "shelf": [{"data": {"old": {"id": "1"}, "new": {"id": "1"}}}, entities({"row": 3})],
        "text": [{"data": {"_0": [{"sequel": {"id": "2"}}], "_1": [{"title": "A"}]}}],
    }
    async with mocked_subgraphs(replies) as (transport, sent):
        context = ExecutionContext(transport)
        await Executor(plan).execute(context)

    book = [{"__typename": "Book", "id": "1"}]
    assert sent[1][1]["variables"] == {"representations0": book, "representations1": book}
    assert context.data == {
        "old": {"id": "1", "sequel": {"id": "2"}},
        "new": {"id": "1", "sequel": {"id": "2", "row": 3}, "title": "A"},
    }


def roots(*dependencies):
    steps = (
        Step(index, f"s{index}", select(f"f{index}"), depends_on=each)
        for index, each in enumerate(dependencies)
    )
    return Plan(tuple(steps), shape("Query"))


async def test_no_step_waits_for_one_that_it_does_not_depend_on():
    started, quick_branch_done = [], asyncio.Event()

    async def transport(fetch):
        started.append(fetch.subgraph)
        if fetch.subgraph == "s0":
            await quick_branch_done.wait()
        if fetch.subgraph == "s2":
            quick_branch_done.set()
        return {"data": {}}

    await asyncio.wait_for(Executor(roots((), (), (1,), (0, 2))).execute(ExecutionContext(transport)), 5)

    assert started == ["s0", "s1", "s2", "s3"]


async def test_steps_share_a_request_when_their_different_dependencies_arrive_together():
    plan = Plan(
        (
            Step(0, "a", select(x=select("id"))),
            Step(1, "b", select(y=select("id"))),
            Step(2, "text", select("title", on="Book"), ("x",), (0,), by_id("Book")),
            Step(3, "text", select("title", on="Book"), ("y",), (1,), by_id("Book")),
        ),
        shape("Query"),
    )
    replies = {"a": {"data": {"x": {"id": 1}}}, "b": {"data": {"y": {"id": 2}}}, "text": entities({}, {})}
    asked = []

    async def transport(fetch):
        asked.append(fetch.subgraph)
        return replies[fetch.subgraph]

    await Executor(plan).execute(ExecutionContext(transport))

    assert asked == ["a", "b", "text"]


@pytest.mark.parametrize("failing", ["s0", "s2", None], ids=["first raises", "last raises", "cancelled"])
async def test_no_task_outlives_its_request(failing):
    async def transport(fetch):
        await asyncio.sleep(0)
        if fetch.subgraph == failing:
            raise LookupError
        await asyncio.Event().wait()

    with pytest.raises(LookupError if failing else TimeoutError):
        async with asyncio.timeout(5 if failing else 0.01):
            await Executor(roots((), (), ())).execute(ExecutionContext(transport))

    assert asyncio.all_tasks() == {asyncio.current_task()}


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (roots((), (2,), (1,)), "form a cycle"),
        (roots((0,)), "form a cycle"),
        (roots((), (7,)), "Step 1 depends on the unknown step 7"),
    ],
)
def test_a_plan_that_is_no_dag_is_refused_before_it_can_run(plan, message):
    with pytest.raises(InvalidPlanError, match=message):
        Executor(plan)
