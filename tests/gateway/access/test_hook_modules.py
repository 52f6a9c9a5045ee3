import sys

import pytest

from plait import Hooks, InputError
from support.access import greeter, send

STAMP = """
async def on_response(request, response):
    response.headers["x-stamp"] = STAMP
"""


@pytest.fixture
def start(servers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    async def start(source, files, **options):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        return await servers.graph(greeter(), {"hooks": source}, **options)

    return start


@pytest.mark.parametrize(
    ("source", "files"),
    [
        ("hooks.py", {"hooks.py": f"STAMP = 'ours'{STAMP}"}),
        ("my-app/the.hooks.py", {"my-app/the.hooks.py": f"STAMP = 'ours'{STAMP}"}),
        ("stamping.hooks", {"stamping/hooks.py": f"STAMP = 'ours'{STAMP}"}),
        ("a/hooks.py", {"a/hooks.py": f"from stamps import STAMP{STAMP}", "a/stamps.py": "STAMP = 'ours'"}),
        (
            "gateway.py",
            {
                "gateway.py": f"from gateway import Request\nfrom .schemas.stamp import STAMP{STAMP}",
                "schemas/stamp.py": "STAMP = 'ours'",
            },
        ),
        (
            "hooks.py",
            {
                "hooks.py": f"STAMP = 'ours'{STAMP.replace('on_response', 'stamp')}"
                "from gateway import Hooks\nhooks = Hooks(on_response=stamp)"
            },
        ),
        (
            "hooks.py",
            {"hooks.py": f"def load_policies(): return 'ours'\nSTAMP = load_policies(){STAMP}"},
        ),
    ],
)
async def test_hooks_load_from_a_file_or_a_module(start, source, files):
    assert (await send(await start(source, files))).headers["x-stamp"] == "ours"


async def test_passed_hooks_join_the_configured_ones_but_never_replace_them(start):
    async def other(request, _=None):
        request.claims = {}

    files = {"hooks.py": f"STAMP = 'ours'{STAMP}"}
    response = await send(await start("hooks.py", files, hooks=Hooks(on_request=other)), "{ secret }")
    assert (response.headers["x-stamp"], response.body) == ("ours", {"data": {"secret": "s3cret"}})
    with pytest.raises(InputError, match="on_response is given twice"):
        await start("hooks.py", files, hooks=Hooks(on_response=other))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            "def on_request(request): ...",
            r"not an async function. Write it as `async def on_request\(request\)`",
        ),
        ("async def on_response(response): ...", r"other arguments.*on_response\(request, response\)"),
        ("policies = {'admin'}", "policies is not an async function"),
        (f"async def on_reqest(request): ...{STAMP}", r"on_reqest is not a hook. Did you mean on_request\?"),
        (f"async def onRequest(request): ...{STAMP}", r"Did you mean on_request\?"),
        (f"async def policy(request, names): ...{STAMP}", r"Did you mean policies\?"),
        (f"async def on_startup(): ...{STAMP}", "on_startup is not a hook. The hooks are on_request, "),
        ("async def check(request): ...", "defines no hook"),
        ("\nasync def on_request(:", "hooks.py:2: this is not valid Python"),
        ("import os\nos.environ['NO_SUCH_KEY']", "hooks.py:2: .*KeyError: 'NO_SUCH_KEY'"),
        ("import no_such_module", "hooks.py:1: .*No module named 'no_such_module'"),
    ],
)
async def test_a_mistake_in_the_file_stops_the_start(start, text, complaint):
    with pytest.raises(InputError, match=complaint):
        await start("hooks.py", {"hooks.py": text})


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("missing.py", "there is no file missing.py"),
        ("missing", "No module named 'missing'"),
        ("app/hooks", "neither a .py file nor"),
    ],
)
async def test_a_wrong_name_stops_the_start(start, source, complaint):
    with pytest.raises(InputError, match=complaint):
        await start(source, {})
