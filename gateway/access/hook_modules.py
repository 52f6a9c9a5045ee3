"""This module loads hooks from the file or module that the config names."""

from __future__ import annotations

import ast
import difflib
import hashlib
import importlib
import importlib.machinery
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Collection
from pathlib import Path
from types import ModuleType

from plait.gateway.config import Config
from plait.gateway.files import InputError
from plait.gateway.hooks import HOOK_PARAMETERS, Hook, Hooks, hooks_by_name, supervised
from plait.released_names import add_hook_folder


def configured_hooks(config: Config, given: Hooks | None) -> Hooks:
    """Returns the hooks that were passed to `Gateway` and those in the config. Raises `InputError`."""
    hooks: dict[str, Hook] = {}
    for each in (given or Hooks(), *(_load(config.hooks) if config.hooks else ())):
        for name, hook in hooks_by_name(each).items():
            if hooks.setdefault(name, hook) != hook:
                raise InputError(f"{config.hooks}: the hook {name} is given twice. Keep one.")
    return supervised(hooks, config.limits.timeout)


def _load(source: str) -> list[Hooks]:
    module = _import(source)
    try:
        found = [Hooks(**{name: getattr(module, name, None) for name in HOOK_PARAMETERS})]
    except TypeError as error:
        raise InputError(f"{source}: {error}") from None
    found += [value for value in vars(module).values() if isinstance(value, Hooks)]
    hooks = [hooks_by_name(each) for each in found]
    _refuse_misspelt(source, module, hooks)
    if not any(hooks):
        raise InputError(f"{source}: defines no hook. The hooks are {', '.join(HOOK_PARAMETERS)}.")
    return found


def _refuse_misspelt(source: str, module: ModuleType, hooks: Collection[dict[str, Hook]]) -> None:
    """Refuses a function that looks like a hook. A misspelt check would let every request through."""
    used = [hook for each in hooks for hook in each.values()]
    missing = [name for name in HOOK_PARAMETERS if not any(name in each for each in hooks)]
    helpers = _names_used(module)
    for name, value in vars(module).items():
        if name.startswith("_") or name in helpers or not inspect.isfunction(value) or value in used:
            continue
        is_own = value.__module__ == module.__name__
        near = difflib.get_close_matches(name.lower(), missing, 1, 0.7)
        if (is_own and near) or (name.startswith("on_") and (is_own or near)):
            remedy = f"Did you mean {near[0]}?" if near else f"The hooks are {', '.join(HOOK_PARAMETERS)}."
            raise InputError(f"{source}: {name} is not a hook. {remedy} If it is a helper, name it _{name}.")


def _names_used(module: ModuleType) -> set[str]:
    try:
        tree = ast.parse(inspect.getsource(module))
    except (OSError, TypeError):
        return set()
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and type(node.ctx) is ast.Load}


def _import(source: str) -> ModuleType:
    is_file = source.endswith(".py")
    if is_file and not Path(source).is_file():
        raise InputError(f"hooks: there is no file {source}. Check the path.")
    if not is_file and not all(part.isidentifier() for part in source.split(".")):
        raise InputError(f"hooks: {source} is neither a .py file nor the name of a module.")
    folder = Path(source).absolute().parent if is_file else Path.cwd()
    add_hook_folder(folder, hook_module="" if is_file else source)
    try:
        return _import_file(folder / Path(source).name) if is_file else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(_describe(source, folder, error)) from error


def _import_file(path: Path) -> ModuleType:
    """Imports a file as part of a package for its folder, so that relative imports work in it."""
    name = f"plait_hooks_{hashlib.sha256(bytes(path.parent)).hexdigest()[:8]}"
    package = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None, is_package=True))
    package.__path__.append(str(path.parent))
    sys.modules.setdefault(name, package)
    spec = importlib.util.spec_from_file_location(f"{name}.{path.stem.replace('.', '_')}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _describe(source: str, folder: Path, error: BaseException) -> str:
    if isinstance(error, SyntaxError):
        place = f"{error.filename}:{error.lineno}" if error.filename else source
        return f"{place}: this is not valid Python in UTF-8: {error.msg}."
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if each.filename != __file__ and folder in Path(each.filename).parents]
    place = f"{own[-1].filename}:{own[-1].lineno}" if own else source
    return f"{place}: the hooks failed to load: {type(error).__name__}: {error}"
