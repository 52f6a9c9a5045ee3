from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from plait.planner.printing.html.layout import arrange, centre, crossings


@st.composite
def plans(draw, most_dependencies):
    return {
        step: draw(st.lists(st.integers(0, step - 1), max_size=most_dependencies)) if step else []
        for step in range(draw(st.integers(1, 30)))
    }


def steps_of(stages):
    return {spot.step: spot for stage in stages for spot in stage if not spot.is_passage}


@settings(derandomize=True, deadline=None, max_examples=60)
@given(plans(3), st.booleans())
def test_steps_follow_their_dependencies_and_nothing_overlaps(plan, is_centred):
    stages = arrange(plan)
    if is_centred:
        centre(stages)

    steps = steps_of(stages)
    for step, depends_on in plan.items():
        assert steps[step].stage == max((steps[each].stage + 1 for each in depends_on), default=0)
        assert sorted(spot.step for spot in steps[step].before) == sorted(set(depends_on))
    for stage in stages:
        assert stage[0].place - stage[0].breadth / 2 > -1e-9
        assert all(b.place - a.place > (a.breadth + b.breadth) / 2 - 1e-9 for a, b in pairwise(stage))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(plans(1))
def test_no_arrows_cross_in_a_tree(plan):
    assert crossings(arrange(plan)) == 0


def test_steps_that_share_a_dependent_move_together():
    assert crossings(arrange({0: [], 1: [], 2: [], 3: [0, 2], 4: [1]})) == 0


def test_a_crossing_that_must_be_is_counted():
    assert crossings(arrange({0: [], 1: [], 2: [0, 1], 3: [0, 1]})) == 1


def test_a_diamond_is_symmetric():
    stages = arrange({0: [], 1: [0], 2: [0], 3: [1, 2]})
    centre(stages)
    assert [round(spot.place, 2) for spot in steps_of(stages).values()] == [1, 0.5, 1.5, 1]


def test_an_only_dependent_stays_in_line():
    stages = arrange({0: [], 1: [0], 2: [0], 3: [1]})
    centre(stages)
    assert [round(spot.place, 2) for spot in steps_of(stages).values()] == [1, 0.5, 1.5, 0.5]


def test_a_long_chain_is_one_line():
    stages = arrange({step: [step - 1] if step else [] for step in range(2000)})
    assert [[spot.place for spot in stage] for stage in stages] == [[0.5]] * 2000
