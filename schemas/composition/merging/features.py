"""This module writes the supergraph's `@link` directives.

It links Apollo's specifications that the subgraphs use, and the features that `@composeDirective` names.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from graphql import DirectiveNode, NameNode

from plait.schemas.composition.merging.merge import Merge, disagreement
from plait.schemas.composition.problems import did_you_mean
from plait.schemas.composition.sdl.model import Kind, Member, Schema, Use
from plait.schemas.composition.specs import (
    BUILT_IN,
    LOOKUP,
    Version,
    define,
    definitions,
    latest_version,
    renamed,
)
from plait.schemas.composition.subgraphs.subgraph import Subgraph
from plait.schemas.links import APOLLO_SPECS, Link
from plait.schemas.lookups import LOOKUP_SPEC

# This maps each directive that the supergraph keeps to its specification.
_CARRIED = {
    "inaccessible": "inaccessible",
    "tag": "tag",
    "authenticated": "authenticated",
    "requiresScopes": "requiresScopes",
    "policy": "policy",
    "context": "context",
    "cost": "cost",
    "listSize": "cost",
}
_PURPOSES = {"link": None, "tag": None, "cost": None, "join": "EXECUTION", "cacheTag": "EXECUTION"}
_NOT_COMPOSABLE = {*_PURPOSES, "core", "federation", "source", *_CARRIED.values()} - {"policy"}
_PREFIX = re.compile(r"(?!.*__)[_A-Za-z]\w*(?<!_)", re.ASCII)
_ERROR = "DIRECTIVE_COMPOSITION_ERROR"


class _Request(NamedTuple):
    """A request is one `@composeDirective`, with the link that the named directive comes from."""

    use: Use
    link: Link
    name: str  # The subgraph calls the directive this, and so will the supergraph.
    original: str  # The feature calls it this, with the `@`.


def link_features(merge: Merge) -> None:
    merge.schema.types |= BUILT_IN.types
    merge.schema.directives |= BUILT_IN.directives
    merge.carried |= {"deprecated": "deprecated", "specifiedBy": "specifiedBy"}
    imports: dict[str, dict[str, str]] = {"link": {}, "join": {}}
    for meaning, spec in _CARRIED.items():
        if name := _agreed_name(merge, meaning):
            merge.carried[name] = meaning
            imports.setdefault(spec, {})[f"@{meaning}"] = f"@{name}"
    if _is_applied(merge, "cacheTag"):
        imports["cacheTag"] = {}
    wanted = [_apollo_link(spec, _version(merge, spec), names) for spec, names in imports.items()]
    if any(subgraph.lookups for subgraph in merge.subgraphs.values()):
        # A link for EXECUTION makes other gateways refuse a supergraph that they would misread.
        wanted.append(_new_link(LOOKUP_SPEC, (0, 1), {}, "EXECUTION"))
    requests = [request for subgraph in merge.subgraphs.values() for request in _requests(merge, subgraph)]
    wanted += _composed_links(merge, _consistent(merge, requests))
    for link in _with_free_prefixes(wanted):
        _add_link(merge, link)
    _list_subgraphs(merge)


def mark_linked_types(merge: Merge) -> None:
    """Hides each type whose name has a linked feature's prefix, since that makes it the feature's."""
    for type_ in merge.schema.types_of(*Kind):
        type_.linked = type_.name.startswith(tuple(merge.prefixes))


def _agreed_name(merge: Merge, meaning: str) -> str | None:
    uses = [found[0][0] for subgraph in merge.subgraphs.values() if (found := subgraph.applied(meaning))]
    if len({use.name for use in uses}) > 1:
        names = disagreement(uses, (f"@{use.name}" for use in uses))
        merge.refuse(
            "LINK_IMPORT_NAME_MISMATCH", f"@{meaning} is called {names}. Import it by one name.", *uses
        )
    if uses and (other := merge.carried.get(uses[0].name)):
        message = f"@{uses[0].name} is @{meaning} here, but @{other} elsewhere. Import it under another name."
        merge.refuse("INVALID_LINK_DIRECTIVE_USAGE", message, *uses)
        return None
    return uses[0].name if uses else None


def _version(merge: Merge, spec: str) -> Version:
    """Returns the version to link. For `join` it is the oldest that will do, which most gateways read."""
    if spec != "join":
        return latest_version(spec)
    subgraphs = merge.subgraphs.values()
    if _is_applied(merge, "context", "fromContext"):
        return 0, 5
    labelled = any(use.arguments.get("label") for one in subgraphs for use, _ in one.applied("override"))
    return (0, 4) if labelled or _is_applied(merge, "cacheTag") else (0, 3)


def _is_applied(merge: Merge, *meanings: str) -> bool:
    return any(subgraph.applied(*meanings) for subgraph in merge.subgraphs.values())


def _apollo_link(spec: str, version: Version, imports: Mapping[str, str]) -> Link:
    return _new_link(f"{APOLLO_SPECS}/{spec}", version, imports, _PURPOSES.get(spec, "SECURITY"))


def _new_link(identity: str, version: Version, imports: Mapping[str, str], purpose: str | None) -> Link:
    url = "{}/v{}.{}".format(identity, *version)
    node = DirectiveNode(name=NameNode(value="link"))
    return Link(url, identity, version, identity.rpartition("/")[2], imports, purpose, node)


def _requests(merge: Merge, subgraph: Subgraph) -> Iterator[_Request]:
    for use, _ in subgraph.applied("composeDirective"):
        given = use.arguments.get("name") or ""
        name = given[1:]
        link = next((link for link in subgraph.links if link.owns(given)), None)
        if not given.startswith("@"):
            merge.refuse(_ERROR, f'@{use.name} takes a name with its @, such as "@{given or "name"}".', use)
        elif name not in subgraph.schema.directives:
            remedy = did_you_mean(given, map(str, subgraph.schema.directives.values())) or " Define it."
            merge.refuse(
                _ERROR, f"{given} is to be composed, but this subgraph does not define it.{remedy}", use
            )
        elif link is None:
            merge.refuse(_ERROR, f"{given} is to be composed, so it must come from a @link. Import it.", use)
        elif link.local_name(original := _original_name(link, given)) != name:
            merge.refuse(_ERROR, f"{given} is imported as {link.imports[original]}. Compose that name.", use)
        elif link.identity == f"{APOLLO_SPECS}/{link.name}" and link.name in _NOT_COMPOSABLE:
            if link.name != "federation" or _CARRIED.get(original[1:], "cost") == "cost":
                merge.refuse(_ERROR, f"{given} is federation's own. Remove this @{use.name}.", use)
        elif name in (reserved := _reserved_names(merge)) or merge.carried.get(name) in _CARRIED:
            message = f"{given} is federation's in another subgraph. Import it under another name."
            merge.refuse(_ERROR if name in reserved else "INVALID_LINK_DIRECTIVE_USAGE", message, use)
        else:
            yield _Request(use, link, name, original)


def _original_name(link: Link, local: str) -> str:
    imported = next((name for name, alias in link.imports.items() if alias == local), None)
    return imported or (f"@{link.name}" if local == f"@{link.prefix}" else "@" + local.partition("__")[2])


def _reserved_names(merge: Merge) -> set[str]:
    return {
        subgraph.federation.local_name(f"@{name}") if subgraph.federation else name
        for subgraph in merge.subgraphs.values()
        for name in ("tag", "inaccessible")
    }


def _consistent(merge: Merge, requests: list[_Request]) -> list[_Request]:
    """Returns the requests that agree with the earlier ones."""
    kept: list[_Request] = []
    for request in requests:
        clash = next(((earlier, fault) for earlier in kept if (fault := _clash(request, earlier))), None)
        if clash:
            merge.refuse(_ERROR, clash[1], request.use, clash[0].use)
        else:
            kept.append(request)
    return kept


def _clash(one: _Request, other: _Request) -> str | None:
    there = f'in "{other.use.subgraph}"'
    same_feature = one.link.identity == other.link.identity
    if same_feature and (one.link.version or (0, 0))[0] != (other.link.version or (0, 0))[0]:
        return f"{one.link.url} is {other.link.url} {there}. Link the same major version."
    if one.name == other.name and not (same_feature and one.original == other.original):
        return f"@{one.name} stands for {other.original} of {other.link.url} {there}. Rename one."
    if one.name != other.name and one.original == other.original:
        return f"{one.original} is called @{one.name} here, but @{other.name} {there}. Use one name."
    return None


def _composed_links(merge: Merge, requests: list[_Request]) -> Iterator[Link]:
    for identity in dict.fromkeys(request.link.identity for request in requests):
        own = [request for request in requests if request.link.identity == identity]
        latest = max((request.link for request in reversed(own)), key=lambda link: link.version or (0, 0))
        for request in own:
            if request.name in merge.schema.directives or _define_composed(merge, request, latest):
                merge.composed.add((request.use.subgraph, request.name))
        imports = {request.original: f"@{request.name}" for request in own}
        yield replace(latest, prefix=latest.name, imports=imports, purpose=None)


def _define_composed(merge: Merge, request: _Request, latest: Link) -> bool:
    """Copies a directive's definition from a subgraph that links the feature's newest version.

    Returns False, and reports a problem, if none of them defines it.
    """
    for subgraph in reversed(merge.subgraphs.values()):
        for link in subgraph.links:
            is_latest = (link.identity, link.version) == (latest.identity, latest.version)
            if is_latest and (source := subgraph.schema.directives.get(link.local_name(request.original))):
                merged = replace(source, name=request.name, members={}, linked=True)
                merge.schema.directives[request.name] = merged
                merge.composed_definitions.append((merged, source))
                return True
    message = f"No subgraph that links {latest.url}, the newest version, defines {request.original}. Add it."
    merge.refuse(_ERROR, message, request.use)
    return False


def _with_free_prefixes(links: list[Link]) -> Iterator[Link]:
    """Gives each link its feature's name as its prefix, unless that is taken or is no GraphQL name."""
    taken: set[str] = set()
    for link in links:
        names = {
            local[1:].partition("__")[0]
            for other in links
            for original, local in other.imports.items()
            if other is not link or local != link.namespaced_name(original)
        }
        spares = (f"feature{number}" for number in count(1))
        prefix = link.name
        while prefix in taken or prefix in names or not _PREFIX.fullmatch(prefix):
            prefix = next(spares)
        taken.add(prefix)
        yield replace(link, prefix=prefix)


def _add_link(merge: Merge, link: Link) -> None:
    is_ours = link.identity == f"{APOLLO_SPECS}/{link.name}"
    spec = definitions(link.name, link.version) if is_ours else None
    if link.identity == LOOKUP_SPEC:
        spec = LOOKUP
    for definition in renamed(spec or Schema(), link.local_name):
        define(merge.schema, definition)
    imports = [
        name if name == local else {"name": name, "as": local}
        for name, local in link.imports.items()
        if not spec or local != link.namespaced_name(name)
    ]
    arguments = {
        "url": link.url,
        "as": link.prefix != link.name and link.prefix,
        "import": imports,
        "for": link.purpose,
    }
    merge.schema.uses.append(
        Use(name="link", arguments={key: value for key, value in arguments.items() if value})
    )
    merge.prefixes.append(f"{link.prefix}__")


def _list_subgraphs(merge: Merge) -> None:
    enum = merge.schema.types["join__Graph"]
    for name, value in merge.graphs.items():
        use = Use(name="join__graph", arguments={"name": name, "url": merge.subgraphs[name].url})
        enum.members[value] = Member(name=value, parent=enum, uses=[use])
