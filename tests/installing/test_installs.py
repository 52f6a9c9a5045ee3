"""These tests build Plait in each way that users do, and run applications against the result."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NAMES = ["schemas", "planner", "executor", "gateway"]

# This is the path without Plait and its tests, so that it offers the dependencies alone.
LIBRARIES = [entry for entry in sys.path if entry and not Path(entry, "gateway").exists()]

ANSWER = """
import asyncio, graphql
import plait.executor, plait.planner
from plait import Config, Gateway
from plait.schemas.composition import SubgraphSource, compose

async def answer(**config):
    sdl = compose([SubgraphSource("a", "http://127.0.0.1:9", "type Query { a: Int }")])
    async with Gateway(sdl, Config.model_validate(config)) as gateway:
        response = await gateway.execute("{ __typename }")
    assert response.body == {"data": {"__typename": "Query"}}, response.body
    return response
"""


def run(code, folder, path):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, [*path, *LIBRARIES]))}
    command = [sys.executable, "-S", "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(kind, source):
    code = f"import hatchling.build; print(hatchling.build.build_{kind}('dist'))"
    return source / "dist" / run(code, source, []).strip()


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def check_out(folder, links):
    """Copies what .dockerignore lets through, so every build here is also the Dockerfile's."""
    for name in [line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line[0] == "!"]:
        if (ROOT / name).is_dir():
            ignored = shutil.ignore_patterns("__pycache__", *(NAMES if name == "plait" else ()))
            shutil.copytree(ROOT / name, folder / name, ignore=ignored)
        else:
            shutil.copy(ROOT / name, folder)
    for name in NAMES:
        link = folder / "plait" / name
        link.symlink_to(f"../{name}") if links else link.write_text(f"../{name}")
    return folder


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return sorted((each.filename, each.CRC) for each in archive.infolist())


@pytest.fixture(scope="module")
def checkouts(tmp_path_factory):
    return {links: check_out(tmp_path_factory.mktemp("checkout"), links) for links in (True, False)}


@pytest.fixture(scope="module")
def wheel(checkouts):
    return build("wheel", checkouts[True])


@pytest.fixture(scope="module")
def installs(checkouts, wheel, tmp_path_factory):
    """Maps each kind of install to the folder that it puts on the path."""
    folders = {"wheel": tmp_path_factory.mktemp("site")}
    shutil.unpack_archive(wheel, folders["wheel"], "zip")
    for kind, links in ("editable", True), ("editable without links", False):
        with zipfile.ZipFile(build("editable", checkouts[links])) as archive:
            (only,) = (name for name in archive.namelist() if ".dist-info/" not in name)
            folders[kind] = archive.read(only).decode().strip()
    return folders


def test_the_wheel_holds_all_code_and_assets(checkouts, wheel):
    source = checkouts[True]
    files = [each for name in NAMES for each in (source / name).rglob("*") if each.is_file()]
    expected = {f"plait/{each.relative_to(source).as_posix()}" for each in files if each.suffix != ".pyc"}
    assert "plait/gateway/dev/assets/plan.js" in expected
    assert expected <= dict(contents(wheel)).keys()


def test_a_checkout_without_links_gives_the_same_wheel(checkouts, wheel):
    assert contents(build("wheel", checkouts[False])) == contents(wheel)


@pytest.mark.parametrize("links", [True, False])
def test_the_sdist_gives_the_same_wheel(checkouts, wheel, links, tmp_path):
    with tarfile.open(build("sdist", checkouts[links])) as archive:
        archive.extractall(tmp_path, filter="data")
    assert contents(build("wheel", next(tmp_path.iterdir()))) == contents(wheel)


@pytest.mark.parametrize("install", ["wheel", "editable", "editable without links"])
def test_the_released_names_give_the_same_objects(installs, install, tmp_path):
    code = f"""
import gateway, importlib
for name in {[*NAMES, "schemas.composition"]}:
    old, new = importlib.import_module(name), importlib.import_module("plait." + name)
    assert new.__all__ and all(getattr(old, each) is getattr(new, each) for each in new.__all__)
{ANSWER}
assert all(getattr(gateway, each) is getattr(plait, each) for each in gateway.__all__)
asyncio.run(answer())
"""
    run(code, tmp_path, [installs[install]])


@pytest.mark.parametrize("install", ["wheel", "editable"])
@pytest.mark.parametrize(
    ("file", "module"),
    [("{}.py", "{}"), ("{}/__init__.py", "{}"), ("{}/config/types.py", "{}.config.types")],
    ids=["files", "packages", "folders"],
)
@pytest.mark.parametrize("place", ["before", "after"])
def test_an_application_keeps_its_own_modules(installs, install, file, module, place, tmp_path):
    application = tmp_path / "application"
    write(application, {file.format(name): f"Config = {name!r}" for name in NAMES})
    own = "".join(f"from {module.format(name)} import Config\nassert Config == {name!r}\n" for name in NAMES)
    path = [application, installs[install]] if place == "before" else [installs[install], application]
    run(f"{own}{ANSWER}asyncio.run(answer())\n{own}", tmp_path, path)


def test_a_folder_of_other_files_does_not_hide_the_released_names(installs, tmp_path):
    write(tmp_path, {"schemas/composition/books.graphql": "", "gateway/plait.yaml": ""})
    code = "import gateway, schemas.composition\ngateway.Config, schemas.composition.compose"
    run(code, tmp_path, [installs["wheel"]])


STAMP = "\nasync def on_response(request, response): response.headers['x-stamp'] = STAMP"
OURS, RELEASED = "STAMP = 'ours'", "from gateway import Request\n"


@pytest.mark.parametrize(
    ("source", "files"),
    [
        ("gateway", {"gateway.py": RELEASED + OURS + STAMP}),
        ("gateway.hooks", {"gateway/hooks.py": RELEASED + OURS + STAMP}),
        (
            "gateway.hooks",
            {"gateway/__init__.py": OURS, "gateway/hooks.py": f"{RELEASED}from . import STAMP{STAMP}"},
        ),
        ("hooks.py", {"hooks.py": RELEASED + OURS + STAMP, "gateway.py": "raise SystemExit"}),
        ("hooks.py", {"hooks.py": f"{RELEASED}from gateway import STAMP{STAMP}", "gateway.py": OURS}),
        ("hooks.py", {"hooks.py": f"from schemas import STAMP{STAMP}", "schemas/__init__.py": OURS}),
        (
            "hooks.py",
            {
                "hooks.py": f"import schemas.composition\nfrom schemas.a import STAMP{STAMP}",
                "schemas/a.py": OURS,
            },
        ),
    ],
)
def test_hooks_may_use_the_released_names_for_their_own_modules(installs, source, files, tmp_path):
    write(tmp_path, files)
    code = f"""import sys; sys.path.remove("")
import gateway, schemas
{ANSWER}
print(asyncio.run(answer(hooks={source!r})).headers["x-stamp"])
"""
    assert run(code, tmp_path, [installs["wheel"]]) == "ours\n"


def test_mypy_in_an_application_sees_true_types(installs, tmp_path):
    program = """
from typing import assert_type
import gateway, plait, schemas.composition
from plait.planner import Plan
from planner import own

assert_type(gateway.InputError(), plait.InputError)
assert_type(schemas.composition.compose([]), str)
assert_type(own, int)

async def use(old: gateway.Gateway, plan: Plan) -> None:
    assert_type(await old.execute("{ a }"), plait.Response)
    assert_type(plan.steps[0].subgraph, str)
"""
    write(tmp_path, {"program.py": program, "planner.py": "own = 1"})
    # Without the dependencies to read, mypy takes a fraction of the time.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    shutil.copytree(installs["wheel"], next(tmp_path.glob("venv/**/site-packages")), dirs_exist_ok=True)
    python = next(tmp_path.glob("venv/*/python"))
    command = [sys.executable, "-m", "mypy", "--strict", "--python-executable", python, "program.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
