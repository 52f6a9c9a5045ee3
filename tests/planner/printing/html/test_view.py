import re

import pytest

from plait.planner.printing.html import print_html
from support.pages import MARKUP, node, read, select, text_of


def timing(step, start, duration, **others):
    fetch = {"step": step, "subgraph": f"s{step}", "start_ms": start, "duration_ms": duration}
    return {**fetch, "entities": 0, "errors": [], "failover": False, **others}


def corners(view):
    return [tuple(map(float, re.findall(r"[\d.]+", step.get("transform")))) for step in select(view, "step")]


def test_each_dependency_is_an_arrow_and_parallel_steps_are_side_by_side():
    view = read(print_html([node(0), node(1, 0), node(2, 0), node(3, 0, 1)]))

    arrows = {(each.get("data-from"), each.get("data-to")) for each in select(view, "arrow")}
    assert arrows == {("0", "1"), ("0", "2"), ("0", "3"), ("1", "3")}
    first, second, third, last = (y for _, y in corners(view))
    assert first < second == third < last
    assert text_of(*select(view, "summary")) == "4 steps in 3 stages"


def test_a_broad_plan_runs_from_left_to_right():
    view = read(print_html([node(0), *(node(step, 0) for step in range(1, 31))]))

    assert len({x for x, _ in corners(view)}) == 2
    assert float(select(view, "picture")[0].get("width")) < 600


def test_a_subgraph_has_one_colour():
    view = read(print_html([node(0, subgraph="a"), node(1, subgraph="b"), node(2, subgraph="a")]))
    assert [step.get("class") for step in select(view, "step")] == ["step hue0", "step hue1", "step hue0"]


@pytest.mark.parametrize(("others", "hue"), [(2, "hue2"), (14, "hue0")])
def test_a_small_graph_s_colours_do_not_depend_on_the_plan(others, hue):
    view = read(print_html([node(0, subgraph="a")], all_subgraphs=[*map(str, range(others)), "a"]))
    assert select(view, "step")[0].get("class") == f"step {hue}"


def test_a_card_names_the_fields_that_its_step_adds():
    operation = "{ _entities(representations: []) { ... on A { x y { z } } ... on B { x } } }"
    assert text_of(*select(read(print_html([node(0, operation=operation)])), "fields")) == "x y"


def test_deferred_steps_and_alternatives_are_marked():
    view = read(print_html([node(0, alternatives=["x", "y", "z"]), node(1, 0, deferred=["later"])]))

    assert [text_of(badge) for badge in select(view, "badge")] == ["or x +2", "@defer"]
    first, second = map(text_of, select(view, "detail"))
    assert "Fails over to x y z" in first
    assert "Deferred later" in second


@pytest.mark.parametrize(("letter", "kept"), [("n", 19), ("語", 9)])
def test_long_names_are_shortened_in_the_picture_alone(letter, kept):
    view = read(print_html([node(0, subgraph=letter * 60, path=["outer" * 10, "@", "inner"])]))

    assert text_of(*select(view, "name")) == letter * kept + "…"
    assert re.fullmatch(r"….*outer\.@\.inner", text_of(*select(view, "place")))
    assert letter * 60 in text_of(*select(view, "detail"))


def test_text_stays_text():
    def view(text):
        reason = {"path": [text], "field": text, "why": text, "others": [text], "dead_ends": {text: text}}
        lists = dict.fromkeys(["path", "representations", "alternatives", "deferred"], (text,))
        step = node(0, subgraph=text, operation=f'{{ a(b: """{text} """) }}', fields=[reason], **lists)
        return read(print_html([step], [timing(0, 0, 1, subgraph=text, errors=[text], failover=True)]))

    def structure(root):
        return [(each.tag, list(each.attrib)) for each in root.iter()]

    assert structure(view(MARKUP)) == structure(view("plain"))
    assert text_of(select(view(MARKUP), "errors")[0]) == MARKUP


def test_the_waterfall_is_to_scale_and_marks_the_longest_chain():
    nodes = [node(0), node(1, 0), node(2, 0), node(3, 1)]
    timings = [timing(0, 0, 20), timing(1, 20, 10, errors=["No.", "No."]), timing(2, 20, 80, entities=1200)]

    view = read(print_html(nodes, timings))

    assert [(bar.get("x"), bar.get("width"), bar.get("class")) for bar in select(view, "bar")] == [
        ("0.00%", "20.00%", "bar critical"),
        ("20.00%", "10.00%", "bar"),
        ("20.00%", "80.00%", "bar critical"),
    ]
    assert list(map(text_of, view.iter("tbody"))) == [
        "0 s0 root 20.0 ms",
        "1 s1 root 10.0 ms No. (2 times)",
        "2 s2 root 80.0 ms 1,200",
    ]
    assert [text_of(badge) for badge in select(view, "badge")] == ["2 errors", "not asked"]


def test_the_longest_chain_passes_through_a_step_that_was_not_asked():
    nodes = [node(0), node(1), node(2, 0), node(3, 1, 2)]
    view = read(print_html(nodes, [timing(0, 0, 50), timing(1, 0, 5), timing(3, 50, 5)]))
    assert [bar.get("class") for bar in select(view, "bar")] == ["bar critical", "bar", "bar critical"]


def test_a_run_that_took_no_time_is_drawn():
    assert len(select(read(print_html([node(0)], [timing(0, 0, 0)])), "bar")) == 1


def test_a_plan_without_steps_says_so():
    assert text_of(read(print_html([]))).startswith("No steps")
