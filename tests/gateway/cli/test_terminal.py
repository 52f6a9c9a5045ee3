"""Colour and progress, on a real terminal and in pipes."""

import asyncio
import json
import re
import signal
import subprocess

import pytest
from click import unstyle

from support.graphs import compose_sdl
from support.running import PLAIT, Process
from support.servers import subgraph
from support.terminals import Terminal
from support.waiting import until

ERASE = "\r\x1b[K"
ESCAPES = "\x1b]0;title\x07\x9b2J"
PLAN = ("plan", "query.graphql", "--supergraph", "supergraph.graphql", "--explain")
SDLS = {
    "a": 'type Query { book: Book } type Book @key(fields: "id") { id: ID! }',
    "b": 'type Book @key(fields: "id") { id: ID! stars: Int }',
}


@pytest.fixture
def terminal(servers, tmp_path):
    (tmp_path / "supergraph.graphql").write_text(compose_sdl(SDLS))
    (tmp_path / "query.graphql").write_text("{ book { stars } }")
    return lambda *arguments, **options: Terminal(servers, tmp_path, PLAIT, *arguments, **options)


async def output(terminal):
    """Returns what stays on the screen, since a busy machine may show a status line for any command."""
    return (await terminal.ended()).rpartition(ERASE)[2]


def write_list(folder, schemas):
    entries = {name: {"routing_url": "http://a.test", "schema": each} for name, each in schemas.items()}
    (folder / "supergraph.yaml").write_text(json.dumps({"subgraphs": entries}))


async def test_a_plan_has_colour_on_a_terminal_and_the_same_text_in_a_pipe(terminal):
    colored, piped = terminal(*PLAN), terminal(*PLAN, streams=["stderr"])
    shown, _ = await output(colored), await piped.ended()

    assert "\x1b[36m\x1b[1mStep 1: b\x1b[0m" in shown
    assert unstyle(shown) == piped.piped


@pytest.mark.parametrize("arguments", [("sevre",), ("--nonsense",), ("plan",), ("compose", "query.graphql")])
async def test_an_error_has_colour_if_standard_error_is_a_terminal(terminal, tmp_path, arguments):
    shown = await output(terminal(*arguments, streams=["stderr"]))

    assert "\x1b[31m\x1b[1mError: \x1b[0m" in shown
    assert (
        unstyle(shown)
        == subprocess.run([PLAIT, *arguments], cwd=tmp_path, capture_output=True).stderr.decode()
    )


@pytest.mark.parametrize("variables", [{"NO_COLOR": "1"}, {"NO_COLOR": "0"}, {"TERM": "dumb"}])
@pytest.mark.parametrize(("arguments", "words"), [(PLAN, "Step 1: b"), (("sevre",), "Error: ")])
async def test_colour_can_be_turned_off(terminal, variables, arguments, words):
    shown = await output(terminal(*arguments, **variables))

    assert words in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize(
    "arguments",
    [
        ("compose", f"absent{ESCAPES}"),
        ("compose", "a", ESCAPES),
        ("compose", "--api"),
        ("init", "a=${env.URL}", "-o", ESCAPES),
        ("migrate",),
        ("plan", "one.graphql", "--subgraphs", "supergraph.yaml"),
        ("plan", "one.graphql", "--subgraphs", "supergraph.yaml", "--format", "dot"),
    ],
)
async def test_text_from_outside_cannot_steer_the_terminal(terminal, tmp_path, arguments):
    write_list(tmp_path, {f"a{ESCAPES}": {"sdl": f'type Query {{ """x{ESCAPES}""" a: Int }}'}})
    (tmp_path / "one.graphql").write_text("{ a }")
    (tmp_path / "router.yaml").write_text(json.dumps({"authorization": {ESCAPES: 1}}))

    shown = re.sub(r"\x1b\[\d+m", "", await output(terminal(*arguments)))

    assert "]0;title" in shown
    assert shown.replace("\n", "").isprintable()


class SlowGraph:
    """These are two running subgraphs, of which `slow` answers only once `release` is set."""

    @classmethod
    async def start(cls, servers, folder):
        self = cls()
        self.release = asyncio.Event()
        subgraphs = {name: subgraph(f"type Query {{ {name}: Int }}") for name in ("quick", "slow")}
        graph = await servers.subgraphs(subgraphs)

        async def late(request):
            await self.release.wait()
            return await subgraphs["slow"].handle(request)

        graph.overrides["slow"] = late
        self.urls = graph.subgraph_urls
        write_list(folder, {name: {"subgraph_url": url} for name, url in self.urls.items()})
        (folder / "query.graphql").write_text("{ slow }")
        return self


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("compose", "schema"),
        ("check", "Composed 2 subgraphs."),
        ("plan query.graphql --subgraphs supergraph.yaml", "Step 0: slow"),
        ("init quick={quick} slow={slow} -o new.yaml", "Wrote new.yaml."),
    ],
)
async def test_a_wait_names_who_is_awaited_and_leaves_no_trace(terminal, servers, tmp_path, line, words):
    graph = await SlowGraph.start(servers, tmp_path)
    plait = terminal(*line.format(**graph.urls).split(), streams=["stderr"])

    await plait.shows(f'{ERASE}Waiting for subgraph "slow" (')
    graph.release.set()

    assert (await plait.ended()).endswith(ERASE)
    assert "\n" not in plait.shown
    assert plait.piped.startswith(words)


async def test_the_status_line_fits_a_narrow_terminal_and_goes_on_ctrl_c(terminal, servers, tmp_path):
    await SlowGraph.start(servers, tmp_path)
    plait = terminal("compose", columns=24)

    await plait.shows("Waiting for")
    plait.process.send_signal(signal.SIGINT)

    *statuses, rest = (await plait.ended()).split(ERASE)
    assert max(map(len, statuses)) < 24
    assert rest.strip() == "Aborted!"


async def test_a_pipe_gets_progress_as_whole_plain_lines(servers, tmp_path):
    graph = await SlowGraph.start(servers, tmp_path)
    plait = await Process.start(servers, tmp_path, "check")

    await until(lambda: any('Waiting for subgraph "slow" (' in line for line in plait.lines))
    graph.release.set()

    assert await plait.ended() == 0
    assert await plait.process.stdout.read() == b"Composed 2 subgraphs.\n"
    assert all(re.fullmatch(r'[\w ",]+ \(\d+ s\)\n', line) for line in plait.lines)


async def test_serve_logs_who_it_waits_for_and_who_never_answered(servers, tmp_path):
    await SlowGraph.start(servers, tmp_path)
    (tmp_path / "plait.yaml").write_text("supergraph: {startup_timeout: 2s}")
    arguments = ("--subgraphs", "supergraph.yaml", "--config", "plait.yaml", "--port", "0")
    plait = await Process.start(servers, tmp_path, "serve", *arguments)

    assert await plait.ended() == 1
    *log, error = plait.lines
    assert 'Waiting up to 2 s for subgraph "slow"' in [
        json.loads(line)["message"].partition(" (")[0] for line in log
    ]
    assert 'no answer from subgraph "slow" within 2 s' in error
