"""This module holds the settings that select a part of the graph by `@tag`."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from plait.gateway.config.value_types import Section

_Tags = Annotated[
    list[Annotated[str, Field(min_length=1)]],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]


class ContractTags(Section):
    """These are the tags that a contract includes and excludes. With none, the whole graph is served."""

    include_tags: _Tags = Field(default_factory=list)
    exclude_tags: _Tags = Field(default_factory=list)

    @model_validator(mode="after")
    def _need_distinct_tags(self) -> Self:
        if both := set(self.include_tags) & set(self.exclude_tags):
            raise ValueError(f"the tag {min(both)!r} is both included and excluded; take it out of one list")
        return self
