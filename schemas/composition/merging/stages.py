"""This module runs the stages of merging the subgraphs' schemas into one."""

from __future__ import annotations

from collections.abc import Sequence

from plait.schemas.composition.merging.access_rules import inherit_rules, transitive_problems
from plait.schemas.composition.merging.cache_tags import join_cache_tags
from plait.schemas.composition.merging.directives import merge_annotations
from plait.schemas.composition.merging.features import link_features, mark_linked_types
from plait.schemas.composition.merging.inaccessible import inaccessible_problems
from plait.schemas.composition.merging.input_types import (
    merge_composed_directives,
    merge_executable_directives,
)
from plait.schemas.composition.merging.merge import Merge, graph_values
from plait.schemas.composition.merging.named_types import declare_types, merge_types, merged_type_problems
from plait.schemas.composition.problems import Problem
from plait.schemas.composition.sdl.model import Kind, Schema
from plait.schemas.composition.source_schemas.recording import record_lookups
from plait.schemas.composition.subgraphs.subgraph import Subgraph


def merge_subgraphs(subgraphs: Sequence[Subgraph]) -> tuple[Schema, list[Problem]]:
    """Returns the supergraph's schema, which is of use only when there are no problems."""
    by_name = {subgraph.name: subgraph for subgraph in subgraphs}
    merge = Merge(by_name, graph_values(list(by_name)))
    link_features(merge)
    kinds_agree = declare_types(merge)
    merge_composed_directives(merge)
    inherit_rules(merge)
    merge_annotations(merge, merge.schema, [subgraph.schema for subgraph in subgraphs])
    # An object takes fields from its interfaces, and an enum's values depend on where it is used.
    merge_types(merge, Kind.SCALAR, Kind.UNION, Kind.INPUT_OBJECT, Kind.INTERFACE, Kind.OBJECT)
    merge_executable_directives(merge)
    merge_types(merge, Kind.ENUM)
    join_cache_tags(merge)
    mark_linked_types(merge)
    if kinds_agree:
        record_lookups(merge)
        merge.problems += merged_type_problems(merge)
        merge.problems += transitive_problems(merge)
        merge.problems += inaccessible_problems(merge.schema)
    return merge.schema, merge.problems
