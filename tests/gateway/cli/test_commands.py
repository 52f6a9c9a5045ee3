"""Help, suggestions, shell completion, and the example that their page opens with."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from plait import Config
from plait.gateway.cli import main
from plait.gateway.config.cost import Cost
from support.running import PLAIT, Process, environment
from support.servers import subgraph
from support.terminals import Terminal

PAGE = (Path(__file__).parents[3] / "docs/reference/cli.md").read_text()
PATH = f"{Path(PLAIT).parent}:{environment()['PATH']}"


def plait(*arguments, **options):
    return CliRunner().invoke(main, arguments, prog_name="plait", **options)


def squeezed(text):
    return re.sub(r"\s", "", text)


@pytest.mark.parametrize("width", [50, 80])
@pytest.mark.parametrize("name", main.commands)
def test_everything_is_described_and_nothing_is_cut_off(name, width):
    command = main.commands[name]
    summary, _, details = command.help.partition("\n\n")
    shown = plait(name, "--help", terminal_width=width).stdout

    assert squeezed(summary) in squeezed(plait("--help", terminal_width=width).stdout)
    for each in command.params:
        if isinstance(each, click.Option):
            assert re.match(r"[A-Z]\w* .*\.", each.help or ""), each.name
            assert squeezed(each.help) in squeezed(shown)
        else:
            assert each.human_readable_name.rstrip(".") in details


def test_the_defaults_in_the_help_are_the_real_ones():
    server, list_size = Config().server, Cost().list_size
    stated = {
        (name, each.name): found[1]
        for name, command in main.commands.items()
        for each in command.params
        if (found := re.search(r"\[default: (.*)\]", getattr(each, "help", None) or ""))
    }

    assert stated == {
        **{("serve", key): str(getattr(server, key)) for key in ("host", "port", "workers")},
        **{(name, "list_size"): str(list_size) for name in ("plan", "check")},
    }


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("sevre", "Did you mean 'serve'?"),
        ("COMPOSE", "Did you mean 'compose'?"),
        ("run", "Did you mean 'serve'?"),
        ("help", "Did you mean '--help'?"),
        ("xyz", "The commands are demo, init, serve, plan, compose, check, migrate."),
        ("--subgraphs a.yaml", "as in: plait serve --subgraphs"),
        ("serve --prot 1", "--port"),
        ("compose absent.yaml out.graphql", "name it after -o"),
    ],
)
def test_a_mistyped_call_gets_a_suggestion(typed, advice):
    result = plait(*typed.split())

    assert result.exit_code == 2
    assert advice in result.stderr.partition("Error: ")[2]


def test_no_arguments_show_the_help():
    assert plait().output == plait("--help").output


def completing(words):
    return {"_PLAIT_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}


@pytest.mark.parametrize(
    ("arguments", "variables"),
    [
        (["--help"], {}),
        *(([name, "--help"], {}) for name in main.commands),
        ([], completing("plait ")),
        ([], completing("plait plan --supergraph ")),
    ],
)
def test_help_and_completion_import_no_library_but_click(arguments, variables):
    code = (
        "import atexit, sys; before = set(sys.modules); "
        "atexit.register(lambda: print(*set(sys.modules) - before, file=sys.stderr)); "
        "from plait.gateway.cli import main; main(prog_name='plait')"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], env=environment(**variables), capture_output=True, text=True
    )
    packages = {name.partition(".")[0] for name in done.stderr.split()}

    assert done.returncode == 0
    assert packages - sys.stdlib_module_names == {"click", "plait"}
    assert "asyncio" not in packages


@pytest.mark.parametrize("name", main.commands)
def test_exactly_the_parameters_that_name_files_complete_files(name):
    for each in main.commands[name].params:
        is_option = isinstance(each, click.Option)
        words = f"plait {name} {each.opts[0] + ' ' if is_option else ''}"
        is_file = bool(re.search("FILE|CONFIG|SUPERGRAPH", each.metavar or each.name.upper()))
        if not getattr(each, "is_flag", False):
            assert (plait(env=completing(words)).stdout == "file,\n") == is_file, words


def documented_setup(shell):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    return next(line for line in PAGE.splitlines() if f"={shell}_source" in line)


@pytest.mark.parametrize(
    ("shell", "flags", "before"),
    [("bash", "--norc", ""), ("zsh", "-f", "bindkey -e; autoload -U compinit; compinit -uD\n")],
)
async def test_tab_completes_in_a_real_shell(servers, tmp_path, shell, flags, before):
    setup = documented_setup(shell)
    (tmp_path / "unusual.yaml").touch()
    streams = ("stdin", "stdout", "stderr")
    terminal = Terminal(servers, tmp_path, shell, flags, "-i", streams=streams, PATH=PATH, HOME=str(tmp_path))

    # Ctrl-A goes to the start of the line, so that the completed line is printed and not run.
    terminal.type(f"{before}{setup}\nplait pl\t--subg\tunu\t--format mer\t\x01printf '%s,' \n")

    await terminal.shows("plait,plan,--subgraphs,unusual.yaml,--format,mermaid,")


def test_fish_completes(tmp_path):
    (tmp_path / "unusual.yaml").touch()
    script = f"{documented_setup('fish')}\ncomplete -C 'plait pl'; complete -C 'plait compose unu'"
    variables = environment(PATH=PATH, HOME=str(tmp_path))

    lines = subprocess.check_output(
        ["fish", "-c", script], cwd=tmp_path, env=variables, text=True
    ).splitlines()

    assert lines[0] == "plan\tPrint the steps that would answer an operation."
    assert [line.split()[0] for line in lines[1:]] == ["unusual.yaml"]


async def test_the_pages_opening_example_serves_a_graph(servers, tmp_path):
    names = ("books", "reviews")
    graph = await servers.subgraphs(
        {name: subgraph(f"type Query {{ {name}: Int }}", {name: 1}) for name in names}
    )
    (tmp_path / "query.graphql").write_text("{ books reviews }")
    example = re.search(r"```sh\n(.*?)```", PAGE, re.DOTALL)[1]
    example = re.sub(r"(\w+)=http\S+", lambda pair: f"{pair[1]}={graph.subgraph_urls[pair[1]]}", example)
    *steps, serving = (line.split()[1:] for line in example.splitlines())

    for arguments in steps:
        assert await (await Process.start(servers, tmp_path, *arguments)).ended() == 0
    gateway = await Process.serve(servers, tmp_path, *serving[1:])

    assert await gateway.post("{ books reviews }") == {"data": {"books": 1, "reviews": 1}}
