"""This module holds the settings that select a part of the graph by `@tag`."""

from __future__ import annotations

from typing import Self

from pydantic import Field, model_validator

from plait.gateway.config.value_types import Section, Text


class ContractTags(Section):
    """These are the tags that a contract includes and excludes. With none, the whole graph is served."""

    include_tags: list[Text] = Field(default_factory=list)
    exclude_tags: list[Text] = Field(default_factory=list)

    @model_validator(mode="after")
    def _need_distinct_tags(self) -> Self:
        if both := set(self.include_tags) & set(self.exclude_tags):
            raise ValueError(f"the tag {min(both)!r} is both included and excluded; take it out of one list")
        return self
