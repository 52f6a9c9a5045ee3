import json

import pytest

from executor.load.estimates import size_of


@pytest.mark.parametrize(
    "leaf", ["text", 10**300, "\ud83d" + "x" * 100], ids=["plain", "integer", "surrogate"]
)
@pytest.mark.parametrize("depth", [1, 800])
def test_any_json_has_about_its_size(leaf, depth):
    value = [leaf] * 100
    for _ in range(depth):
        value = {"key": value}
    assert size_of(value) == pytest.approx(len(json.dumps(value, separators=(",", ":"))), rel=0.2)
