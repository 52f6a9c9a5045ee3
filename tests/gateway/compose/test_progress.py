from contextlib import ExitStack
from threading import Event

from plait.gateway.compose import composing
from plait.gateway.compose.progress import Lines, Progress, waiting_for, working_on
from plait.schemas.composition import SubgraphSource, compose


class Recorder:
    def __init__(self, quiet_seconds=0):
        self.quiet_seconds, self.activities, self.has_shown = quiet_seconds, [], Event()

    def show(self, activity, seconds):
        self.activities.append(activity)
        self.has_shown.set()

    def clear(self):
        pass


def test_composing_is_shown_while_it_blocks_the_caller(monkeypatch):
    display = Recorder()
    monkeypatch.setattr(composing, "compose", lambda each: display.has_shown.wait(40) and compose(each))

    with Progress(display):
        composing.compose_subgraphs([SubgraphSource("a", "http://a.test", "type Query { a: Int }")])

    assert display.activities[0] == "Composing 1 subgraph"


def test_quick_work_is_not_shown():
    quiet, eager = Recorder(quiet_seconds=3600), Recorder()

    with Progress(quiet), working_on("Composing"), Progress(eager), working_on("Composing"):
        assert eager.has_shown.wait(40)

    assert quiet.activities == []


def test_a_long_list_of_awaited_servers_is_cut_short():
    with Progress(Recorder()) as progress, ExitStack() as stack:
        for name in "abcdefg":
            stack.enter_context(waiting_for(name))
        assert progress.awaited == "a, b, c, d, e and 2 more"
    assert progress.awaited == ""


def test_lines_report_a_change_soon_and_repeat_themselves_seldom():
    written = []
    lines = Lines(written.append)

    for second in range(2, 20):
        lines.show("a, b" if second < 3 else "b", second)

    assert written == ["a, b (2 s)", "b (4 s)", "b (14 s)"]
