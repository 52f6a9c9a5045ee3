"""This module translates Router's header rules, which run in order, into ours, which have no order."""

from __future__ import annotations

import re
from copy import deepcopy
from dataclasses import asdict, dataclass, field

from plait.gateway.config.regular_expressions import any_of
from plait.gateway.config.subgraphs import TRANSPORT_HEADERS
from plait.gateway.migrate.draft import Draft
from plait.gateway.migrate.router_file import REFERENCE, RouterKey
from plait.gateway.migrate.subgraph_keys import DEFAULTS

_HOOK = "Set this header in an on_subgraph_request hook"
_GLOB_EXPRESSION = re.compile(r"(\^?)((?:[a-z0-9_-]|\\-|\.\*)*)(\$?)")


@dataclass
class _Rules:
    """These are the keys of `request_headers`, as Router's rules so far have left them."""

    propagate: list[str] = field(default_factory=list)
    propagate_matching: list[str] = field(default_factory=list)
    except_matching: list[str] = field(default_factory=list)
    rename: dict[str, str] = field(default_factory=dict)
    set: dict[str, str] = field(default_factory=dict)

    def has_patterns(self) -> bool:
        return bool(self.propagate_matching) or any("*" in name for name in self.propagate)

    def passes(self, name: str) -> bool:
        """Tells whether a client's header would pass under its own name, if it were not renamed."""
        globs = [f"^{each.replace('*', '.*')}$" for each in self.propagate if "*" in each]
        is_matched = _matches([*globs, *self.propagate_matching], name)
        return name in self.propagate or (is_matched and not _matches(self.except_matching, name))


def translate(router: RouterKey, draft: Draft) -> None:
    common = _apply(router["headers.all.request"], _Rules(), draft)
    for name, value in asdict(common).items():
        draft.set(f"request_headers.{name}", value, router["headers.all"], DEFAULTS)
    for subgraph, key in router["headers.subgraphs"].entries().items():
        own = _apply(key["request"], deepcopy(common), draft)
        _blank_removed(common, own, key, draft)
        # A subgraph's lists replace the defaults, so even an empty one has to be written.
        changed = {name: value for name, value in asdict(own).items() if value != getattr(common, name)}
        draft.set("request_headers", changed, key, ("subgraphs", subgraph))


def _apply(rules: RouterKey, result: _Rules, draft: Draft) -> _Rules:
    for rule in rules.elements():
        if rule["propagate.matching"]:
            _propagate_matching(rule["propagate.matching"], result, draft)
        elif rule["propagate.named"]:
            _propagate_named(rule["propagate"], result, draft)
        elif rule["insert.name"]:
            _insert(rule["insert"], result, draft)
        elif rule["remove"]:
            _remove(rule["remove"], result, draft)
    for name in filter(result.passes, result.rename):
        draft.comment(rules, f"{name} is sent only as {result.rename[name]}, and not under both names.")
    return result


def _propagate_matching(matching: RouterKey, rules: _Rules, draft: Draft) -> None:
    if (expression := matching.text()) is None:
        return
    if rules.except_matching:
        draft.comment(matching, "Headers that an earlier rule removed stay removed. Name them in propagate.")
    glob = _as_glob(expression)
    chosen, pattern = (rules.propagate, glob) if glob else (rules.propagate_matching, expression)
    if pattern not in chosen:
        chosen.append(pattern)


def _propagate_named(rule: RouterKey, rules: _Rules, draft: Draft) -> None:
    name = _name(rule["named"])
    target = _name(rule["rename"]) or name
    if rule["default"]:
        draft.comment(rule["default"], f"Plait has no default values. {_HOOK} when it is missing.")
    if "*" in name or target in TRANSPORT_HEADERS or (name != target and REFERENCE.search(name)):
        draft.comment(rule, f"Left out, because Plait cannot pass {name} on as {target}.")
    elif target in rules.set or target in rules.rename.values():
        draft.comment(rule, f"Left out, because an earlier rule writes {target}. {_HOOK}.")
    elif name == target:
        rules.propagate += [] if name in rules.propagate else [name]
    elif name in rules.rename or target in rules.propagate:
        draft.comment(rule, f"Left out, because an earlier rule reads {name} or writes {target}. {_HOOK}.")
    else:
        if rules.passes(target):
            draft.comment(rule, f"{target} now comes only from {name}, and never from the client's own.")
        rules.rename[name] = target


def _insert(rule: RouterKey, rules: _Rules, draft: Draft) -> None:
    name = _name(rule["name"])
    if (value := rule["value"].text()) is not None:
        rules.set[name] = value
        return
    rule.take()
    draft.comment(rule, f"{name} is not sent. {_HOOK}, or from a token with request_headers.from_claims.")
    # Subgraphs trust this header, so a client must not be able to supply it.
    _withhold(_exactly(name), rules)


def _remove(rule: RouterKey, rules: _Rules, draft: Draft) -> None:
    expression = _exactly(_name(rule["named"])) if rule["named"] else rule["matching"].text()
    if expression is None:
        return
    if REFERENCE.search(expression):
        draft.comment(rule, "This applies only to headers that a pattern passes. Check the named ones.")
    _withhold(expression or ".*", rules)


def _withhold(expression: str, rules: _Rules) -> None:
    rules.propagate = [name for name in rules.propagate if "*" in name or not _matches([expression], name)]
    rules.rename = {old: new for old, new in rules.rename.items() if not _matches([expression], new)}
    rules.set = {name: value for name, value in rules.set.items() if not _matches([expression], name)}
    if _as_glob(expression) == "*":
        rules.propagate, rules.propagate_matching, rules.except_matching = [], [], []
    elif rules.has_patterns():
        rules.except_matching.append(expression)


def _blank_removed(common: _Rules, own: _Rules, key: RouterKey, draft: Draft) -> None:
    """A subgraph's mappings merge with the defaults, so it can only overwrite what those write."""
    for name in (*common.set, *common.rename.values()):
        if name not in own.set and name not in own.rename.values():
            own.set[name] = ""
            advice = "To leave it out, move its rule from subgraph_defaults to the subgraphs that need it."
            draft.comment(key, f"This subgraph is sent an empty {name}. {advice}")


def _as_glob(expression: str) -> str | None:
    """Returns the name with `*` that matches the same headers, if there is one."""
    if not (match := _GLOB_EXPRESSION.fullmatch(expression)):
        return None
    start, middle, end = match.groups()
    glob = ("" if start else "*") + middle.replace(".*", "*").replace("\\", "") + ("" if end else "*")
    return re.sub(r"\*+", "*", glob)


def _name(key: RouterKey) -> str:
    text = key.text() or ""
    return text if REFERENCE.search(text) else text.lower()


def _exactly(name: str) -> str:
    return f"(?i)^{name}$" if REFERENCE.search(name) else "^" + re.escape(name).replace(r"\-", "-") + "$"


def _matches(expressions: list[str], name: str) -> bool:
    try:
        return any_of(expressions)(name)
    except ValueError:
        # Such an expression holds a reference, or gets a comment of its own when the draft is validated.
        return False
