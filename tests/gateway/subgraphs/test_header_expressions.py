"""Regular expressions choose the client headers that a subgraph is sent."""

import pytest
from pydantic import ValidationError

from plait import Config
from support.library import with_stock
from support.wire import reply

pytestmark = pytest.mark.both_servers

SENT = {"X-B3-1": "1", "x-b3-a": "2", "x-secret": "3", "x_secret": "4", "a" * 60 + "-": "5"}


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"propagate_matching": r"b3-\d"}, {"x-b3-1"}),
        ({"propagate_matching": "^x", "except_matching": "^x-secret$"}, {"x-b3-1", "x-b3-a"}),
        ({"propagate": ["x*", "x-b3-a"], "except_matching": ["b3", "secret"]}, {"x-b3-a"}),
        ({"propagate_matching": "^(a+)+$"}, set()),
    ],
)
async def test_expressions_choose_headers(servers, rules, expected):
    graph, wire = await with_stock(servers, reply({"data": {"total": 1}}), request_headers=rules)

    await graph.post("{ total }", headers=SENT)

    assert {name.lower() for name in SENT if name in wire.heard[0].headers} == expected


@pytest.mark.parametrize("expression", ["(", "^(?!cookie)", ""])
def test_a_bad_expression_is_refused(expression):
    with pytest.raises(ValidationError, match="propagate_matching"):
        Config.model_validate({"subgraph_defaults": {"request_headers": {"propagate_matching": expression}}})
