"""This module merges the descriptions and directives that stand on an element."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from graphql import Undefined

from plait.schemas.composition.merging.merge import Merge, merged_description
from plait.schemas.composition.sdl.model import DirectiveDef, Element, Schema, Use
from plait.schemas.composition.sdl.values import as_list, fits
from plait.schemas.composition.subgraphs.contexts import supergraph_context

GUARDS = ("authenticated", "requiresScopes", "policy")


def merge_annotations(merge: Merge, merged: Element, sources: Sequence[Element]) -> None:
    merged.description = merged_description(sources)
    merge_uses(merge, merged, sources)


def merge_uses(merge: Merge, merged: Element, sources: Sequence[Element]) -> None:
    uses = [use for source in sources for use in source.uses if not _is_void(use)]
    if merge.inherited:
        uses += (
            use for one in merge.inherited.get(str(merged), ()) for use in one.uses if use.meaning in GUARDS
        )
    for name in dict.fromkeys(use.name for use in uses if merge.carries(use)):
        named = [_for_supergraph(use, merge.carried.get(name)) for use in uses if use.name == name]
        definition = merge.schema.directives[name]
        # A subgraph may have its own directive of this name. Uses that do not fit are kept, to be reported.
        misfits = [use for use in named if use.meaning and not _fits(use, definition, merge.schema)]
        merged.uses += misfits or _combined(named, definition)


def all_of(rules: Iterable[Any]) -> list[list[Any]]:
    """Combines authorization rules into one that demands them all.

    A rule is a list of alternatives, and each alternative lists the scopes or policies that it needs.
    """
    combined: list[list[Any]] = [[]]
    for rule in rules:
        alternatives = [as_list(alternative) for alternative in as_list(rule)] or [[]]
        candidates = [sorted(_union([one, other]), key=str) for one in combined for other in alternatives]
        combined = []
        for candidate in sorted(candidates, key=lambda needs: (len(needs), str(needs))):
            if not any(all(need in candidate for need in easier) for easier in combined):
                combined.append(candidate)
    return combined


def _union(lists: Iterable[Any]) -> list[Any]:
    items = [item for given in lists for item in as_list(given)]
    return [item for index, item in enumerate(items) if item not in items[:index]]


# These functions merge an argument's differing values. The stricter or costlier value wins.
_STRATEGIES: dict[tuple[str | None, str], Callable[[list[Any]], Any]] = {
    ("requiresScopes", "scopes"): all_of,
    ("policy", "policies"): all_of,
    ("cost", "weight"): max,
    ("listSize", "assumedSize"): max,
    ("listSize", "slicingArguments"): _union,
    ("listSize", "sizedFields"): _union,
    ("listSize", "requireOneSlicingArgument"): all,
}


def _is_void(use: Use) -> bool:
    """Says whether a `@deprecated` has a null reason, which older servers ignore and newer ones refuse."""
    return use.meaning == "deprecated" and use.arguments.get("reason", "") is None


def _for_supergraph(use: Use, meaning: str | None) -> Use:
    arguments = use.arguments
    if meaning == "context":
        arguments = {"name": supergraph_context(use.subgraph, str(arguments.get("name")))}
    elif meaning in GUARDS:
        arguments = {name: [as_list(one) for one in as_list(rule)] for name, rule in arguments.items()}
    return replace(use, arguments=arguments, meaning=meaning)


def _fits(use: Use, definition: DirectiveDef, schema: Schema) -> bool:
    declared = definition.members
    return all(
        key in declared and fits(value, declared[key].type, schema) for key, value in use.arguments.items()
    )


def _combined(uses: list[Use], definition: DirectiveDef) -> list[Use]:
    defaults = {name: one.default for name, one in definition.members.items() if one.default is not Undefined}
    values = [defaults | use.arguments for use in uses]
    distinct = [use for index, use in enumerate(uses) if values[index] not in values[:index]]
    if definition.repeatable or len(distinct) == 1:
        return distinct
    strategies = {name: _STRATEGIES.get((uses[0].meaning, name)) for name in definition.members}
    if not any(strategies.values()):
        return [uses[values.index(max(values, key=values.count))]]
    arguments = {
        name: strategy(given)
        for name, strategy in strategies.items()
        if strategy and (given := [value[name] for value in values if value.get(name) is not None])
    }
    return [replace(uses[0], arguments=arguments)]
