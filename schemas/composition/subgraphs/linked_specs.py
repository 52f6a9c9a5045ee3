"""This module checks a subgraph's `@link` directives."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from graphql import DirectiveNode, DocumentNode

from plait.schemas.composition.problems import Problem, did_you_mean, problem
from plait.schemas.composition.sdl.model import Member, Schema
from plait.schemas.composition.sdl.reader import line_of
from plait.schemas.composition.sdl.values import as_list, print_value
from plait.schemas.composition.specs import FEDERATION_SINCE, definitions, latest_version
from plait.schemas.links import APOLLO_SPECS, Link, arguments_of, find_link, read_links, schema_directives

_URL = re.compile(r"[a-zA-Z][\w+.-]*:(//[^/?#]*|(?!//))[^?#]*/[^/?#]+/v\d+\.\d+([?#].*)?", re.DOTALL)
_IMPORT = re.compile(r"@?[_A-Za-z]\w*", re.ASCII)
_PREFIX = re.compile(r"(?!.*__)[_A-Za-z][\w.-]*(?<!_)|federation__(tag|inaccessible)", re.ASCII)
_USAGE = "INVALID_LINK_DIRECTIVE_USAGE"

Fault = tuple[str, str]


def active_links(document: DocumentNode) -> list[Link]:
    """Returns a subgraph's links. They count only if it links federation or the link specification."""
    links = read_links(document)
    opening = (f"{APOLLO_SPECS}/link", f"{APOLLO_SPECS}/federation")
    return links if any(link.url.startswith(opening) for link in links) else []


def linked_spec(link: Link) -> Schema | None:
    """Returns what a link defines, if it is to one of Apollo's specifications for subgraphs."""
    if link.identity != f"{APOLLO_SPECS}/{link.name}" or link.name == "join":
        return None
    if link.name == "federation" and link.version == (1, 0):
        return None
    return definitions(link.name, link.version)


def link_problems(subgraph: str, document: DocumentNode, links: list[Link]) -> Iterator[Problem]:
    for node in _links_without_url(document, links):
        yield Problem("INVALID_LINK_IDENTIFIER", "This @link has no url. Add one.", subgraph, line_of(node))
    for index, link in enumerate(links):
        faults = [*url_is_known(link)] or [
            *imports_are_well_formed(link),
            *imports_exist(link),
            *names_are_unambiguous(link),
            *names_survive_the_upgrade(link, links),
            *(fault for earlier in links[:index] for fault in names_are_not_shared(link, earlier)),
        ]
        for code, message in faults:
            yield Problem(code, message, subgraph, line_of(link.node))


def url_is_known(link: Link) -> Iterator[Fault]:
    if not _URL.fullmatch(link.url):
        message = f"The link {print_value(link.url)} should be a URL that ends like /name/v1.0."
        yield "INVALID_LINK_IDENTIFIER", message
    elif link.identity == f"{APOLLO_SPECS}/link" and not linked_spec(link):
        yield "UNKNOWN_LINK_VERSION", f"{link.url} does not exist. Link v1.0."
    elif link.identity == f"{APOLLO_SPECS}/federation" and not linked_spec(link):
        latest = "v{}.{}".format(*latest_version("federation"))
        yield "UNKNOWN_FEDERATION_LINK_VERSION", f"{link.url} is unknown. Link one of v2.0 to {latest}."
    elif link.identity == f"{APOLLO_SPECS}/connect":
        yield "UNSUPPORTED_LINKED_FEATURE", "Apollo Connectors are not supported. Use a GraphQL subgraph."


def imports_are_well_formed(link: Link) -> Iterator[Fault]:
    for entry in _raw_imports(link):
        if isinstance(entry, str):
            continue
        names: list[Any] = list(entry.values()) if isinstance(entry, dict) and "name" in entry else [None]
        valid = all(isinstance(name, str) and _IMPORT.fullmatch(name) for name in names)
        if not valid or entry.keys() - {"name", "as"}:
            shapes = '"@name", "Name" or {name: "@name", as: "@other"}'
            yield _USAGE, f"The import {print_value(entry)} is malformed. Write {shapes}."
        elif len({name.startswith("@") for name in names}) > 1:
            yield _USAGE, f"In the import {print_value(entry)}, give an @ to both names or to neither."


def imports_exist(link: Link) -> Iterator[Fault]:
    if not (spec := linked_spec(link)):
        return
    known = [*spec.types, *map(str, spec.directives.values())]
    for name in link.imports:
        if name not in known:
            since = FEDERATION_SINCE.get(name[1:]) if link.name == "federation" else None
            remedy = " Link v{}.{} or later.".format(*since) if since else did_you_mean(name, known)
            yield _USAGE, f"{link.url} has no {name} to import.{remedy or ' Remove it.'}"


def names_are_unambiguous(link: Link) -> Iterator[Fault]:
    if not _PREFIX.fullmatch(link.prefix):
        yield _USAGE, f"{link.url} cannot go by {print_value(link.prefix)}. Give it a plain name with `as:`."
    for name, local in link.imports.items():
        if local != link.namespaced_name(name) and link.is_namespaced(local):
            yield _USAGE, f"Imported as {local}, {name} reads as something else of {link.url}. Rename it."
        elif list(link.imports.values()).count(local) > 1:
            yield _USAGE, f"Two imports from {link.url} are both called {local}. Rename one."
    for entry in _raw_imports(link):
        given, alias = (entry.get("name"), entry.get("as")) if isinstance(entry, dict) else (entry, None)
        if isinstance(given, str) and link.imports.get(given) != str(alias or given):
            yield _USAGE, f"{given} is imported under two names. Keep one."


def names_are_not_shared(link: Link, earlier: Link) -> Iterator[Fault]:
    if link.identity == earlier.identity:
        yield _USAGE, f"{link.identity} is already linked on line {line_of(earlier.node)}. Keep one link."
    elif link.prefix == earlier.prefix:
        yield _USAGE, f"{link.url} and {earlier.url} both go by {link.prefix}. Rename one with `as:`."
    else:
        for one, other in ((link, earlier), (earlier, link)):
            for local in filter(other.owns, one.imports.values()):
                yield _USAGE, f"{local} would belong to both {earlier.url} and {link.url}. Rename the import."


def names_survive_the_upgrade(link: Link, links: list[Link]) -> Iterator[Fault]:
    if not find_link(links, f"{APOLLO_SPECS}/federation"):
        for name in filter(link.owns, ("@tag", "@inaccessible")):
            yield (
                _USAGE,
                f"{name} is federation's in this subgraph. Link federation, and import it from there.",
            )


def shadowed_imports(schema: Schema, links: list[Link]) -> Iterator[Problem]:
    """Reports uses of a name such as `@federation__key` where the schema imports that element as `@key`.

    An import replaces the prefixed name, so a definition by that name is not the feature's.
    """
    shadows = {
        shadow: local
        for link in links
        for name, local in link.imports.items()
        if (shadow := link.namespaced_name(name)) != local
        and shadow.lstrip("@") in (schema.directives if shadow.startswith("@") else schema.types)
    }
    for element in schema.elements() if shadows else ():
        mentioned = [f"@{use.name}" for use in element.uses]
        if isinstance(element, Member) and str(element.parent) not in shadows:
            mentioned.append(element.named_type)
        for name in filter(shadows.__contains__, mentioned):
            yield problem(
                _USAGE, f"{element} uses {name}, which is imported. Write {shadows[name]}.", element
            )


def _raw_imports(link: Link) -> list[Any]:
    return as_list(arguments_of(link.node).get("import"))


def _links_without_url(document: DocumentNode, links: list[Link]) -> Iterator[DirectiveNode]:
    for node in schema_directives(document) if links else ():
        if node.name.value == links[0].node.name.value and not any(node is link.node for link in links):
            yield node
