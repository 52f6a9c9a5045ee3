"""This module lets an application's own modules have the names under which Plait was first released.

Plait still installs `schemas`, `planner`, `executor` and `gateway`. Python prefers them to a folder without
`__init__.py`, and to anything later on `sys.path`. So each of them calls `share_name` when it is imported by
that name, and gives way if the application has a module that is called the same.
"""

import sys
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

_NAMES = ("schemas", "planner", "executor", "gateway")

# These modules lie beside hooks. Each file is mapped to whether it holds the hooks itself.
_beside_hooks: dict[str | None, bool] = {}


def share_name(name: str) -> None:
    """Hands the name of a package that is being imported to the application's module, if there is one."""
    ours, spec = sys.modules[name], _find_other(name)
    if spec is None:
        return
    if spec.origin is None:
        _share_folder(ours, spec)
    elif spec.origin not in _beside_hooks:
        _load(spec, {})
    elif _beside_hooks[spec.origin] or (spec.submodule_search_locations and name != "gateway"):
        _load(spec, _released(name))
    else:
        _load_when_needed(ours, spec)


def add_hook_folder(folder: Path, hook_module: str) -> None:
    """Makes the folder's modules importable, while hooks can still say `from gateway import Request`."""
    if str(folder) in sys.path:
        return
    # It comes last, so that nothing in it can replace a module that the gateway needs.
    sys.path.append(str(folder))
    for name in _NAMES:
        if spec := PathFinder.find_spec(name, [str(folder)]):
            _beside_hooks[spec.origin] = name == hook_module.partition(".")[0]
            if "share_name" in getattr(sys.modules.get(name), "__dict__", ()):
                del sys.modules[name]  # Plait's package took the name before this folder was known.


def _find_other(name: str) -> ModuleSpec | None:
    """Finds the module that Python would import if Plait were not installed."""
    path = [entry for entry in sys.path if not Path(entry, "plait", "released_names.py").is_file()]
    if spec := PathFinder.find_spec(name, path):
        return spec
    # An editable install may have a finder of its own, which Python asks after it has searched the path.
    later = sys.meta_path[sys.meta_path.index(PathFinder) + 1 :] if PathFinder in sys.meta_path else []
    return next(filter(None, (finder.find_spec(name, None) for finder in later)), None)


def _released(name: str) -> dict[str, object]:
    package = import_module(f"plait.{name}")
    return {each: getattr(package, each) for each in package.__all__}


def _share_folder(ours: ModuleType, spec: ModuleSpec) -> None:
    """Takes submodules from the application's folder, and leaves the released names in place."""
    ours.__path__ = list(spec.submodule_search_locations or ())
    if spec.name != "schemas":
        return
    inner = PathFinder.find_spec("schemas.composition", ours.__path__)
    if inner is None or inner.origin is None:
        composition = module_from_spec(inner or ModuleSpec("schemas.composition", None))
        vars(composition).update(_released("schemas.composition"))
        vars(ours)["composition"] = sys.modules["schemas.composition"] = composition


def _load(spec: ModuleSpec, released: dict[str, object]) -> ModuleType:
    assert spec.loader
    module = sys.modules[spec.name] = module_from_spec(spec)
    vars(module).update(released)
    spec.loader.exec_module(module)
    return module


def _load_when_needed(ours: ModuleType, spec: ModuleSpec) -> None:
    """Runs the application's module only for a name that Plait lacks, since a hook may mean Plait's."""
    released = _released(spec.name)
    theirs = cache(lambda: _load(spec, released))

    def find_attribute(name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(theirs(), name)

    _share_folder(ours, spec)
    vars(ours).update(released, __getattr__=find_attribute)
