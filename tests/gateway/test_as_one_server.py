"""The gateway answers generated operations exactly as one server holding all the data does."""

import asyncio
import json

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from support.operations import operations
from support.tangles import TANGLES
from support.world import World

QUICK = settings(
    max_examples=120,
    derandomize=True,
    database=None,
    phases=[Phase.generate],
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def survives(data, path):
    for step in path[:-1]:
        data = data and data[step]
    return data is not None


@pytest.mark.parametrize("with_faults", [False, True], ids=["sound", "faulty"])
@pytest.mark.parametrize("name", TANGLES)
def test_answers_as_one_server(name, with_faults):
    sdls, failing = TANGLES[name]
    world = World(sdls, failing if with_faults else ())
    gateway = world.gateway()

    @QUICK
    @given(operations(world.api))
    def check(operation):
        world.mutations.clear()
        expected = world.answer(*operation)
        mutations, world.mutations = world.mutations, []

        answer = asyncio.run(gateway.execute(*operation)).body

        assert world.violations == []
        assert json.dumps(answer["data"]) == json.dumps(expected["data"])
        assert world.mutations == mutations
        assert ("errors" in answer) == ("errors" in expected)
        visible = [
            sorted(
                json.dumps(each["path"])
                for each in body.get("errors", ())
                if survives(body["data"], each["path"])
            )
            for body in (answer, expected)
        ]
        assert visible[0] == visible[1]

    check()


def fits_within(partial, whole):
    """Whether `partial` is `whole` with some values nulled."""
    if isinstance(partial, dict):
        return (
            isinstance(whole, dict)
            and list(partial) == list(whole)
            and all(fits_within(partial[key], whole[key]) for key in whole)
        )
    if isinstance(partial, list):
        return (
            isinstance(whole, list) and len(partial) == len(whole) and all(map(fits_within, partial, whole))
        )
    return partial is None or partial == whole


@pytest.mark.usefixtures("on_loop_and_in_threads")
@pytest.mark.parametrize("name", TANGLES)
def test_a_subgraph_that_is_down_loses_data_but_never_falsifies_it(name):
    sdls, _ = TANGLES[name]
    world = World(sdls)
    gateway = world.gateway()

    @QUICK
    @given(operations(world.api), st.sampled_from(list(sdls)))
    def check(operation, down):
        world.down = {down}
        expected = world.answer(*operation)["data"]

        answer = asyncio.run(gateway.execute(*operation)).body

        assert world.violations == []
        assert fits_within(answer["data"], expected)
        assert "errors" in answer or answer["data"] == expected
        assert {each["extensions"]["service"] for each in answer.get("errors", ())} <= {down}

    check()
