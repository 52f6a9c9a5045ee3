import json

import pytest

from executor.load.estimates import plan_work, size_of
from executor.steps import CompiledStep
from planner.plan import Step
from support.mocked import select


@pytest.mark.parametrize(
    "leaf", ["text", 10**300, "\ud83d" + "x" * 100], ids=["plain", "integer", "surrogate"]
)
@pytest.mark.parametrize("depth", [1, 800])
def test_any_json_has_about_its_size(leaf, depth):
    value = [leaf] * 100
    for _ in range(depth):
        value = {"key": value}
    assert size_of(value) == pytest.approx(len(json.dumps(value, separators=(",", ":"))), rel=0.2)


def test_a_step_of_many_fields_is_more_work_than_a_step_of_one():
    one, many = (CompiledStep(Step(0, "a", select(*map(str, range(count))))) for count in (1, 1_000))
    assert plan_work([many]) > 20 * plan_work([one])
