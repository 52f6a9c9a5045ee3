"""This module describes `supergraph.yaml`, which lists subgraphs in the format of Apollo's Rover."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from plait.gateway.config.value_types import HeaderName, HeaderValue, is_subgraph_url


def checked_url(url: str) -> str:
    if not is_subgraph_url(url) or not url.isprintable() or " " in url:
        raise ValueError("this should be a URL, such as http://localhost:4001/graphql")
    return url


Url = Annotated[str, AfterValidator(str.strip), AfterValidator(checked_url)]


class _Section(BaseModel):
    """This is the base class of every mapping in `supergraph.yaml`."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class SchemaLocation(_Section):
    """A schema location says where a subgraph's schema is: in a file, at a URL, or inline."""

    file: str | None = None
    subgraph_url: Url | None = None
    introspection_headers: dict[HeaderName, HeaderValue] | None = None
    sdl: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_graphref(cls, given: Any) -> Any:
        if isinstance(given, dict) and "graphref" in given:
            raise ValueError(
                "`graphref` reads from Apollo GraphOS, which Plait does not contact. Save the subgraph's "
                "schema and give `file`, or give the running subgraph's `subgraph_url`"
            )
        return given

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if [self.file, self.subgraph_url, self.sdl].count(None) != 2:
            raise ValueError("give exactly one of `file`, `subgraph_url` and `sdl`")
        if self.introspection_headers and not self.subgraph_url:
            raise ValueError("`introspection_headers` go only with `subgraph_url`; remove them")
        return self


class SubgraphEntry(_Section):
    """An entry says where one subgraph answers queries, and where its schema is."""

    routing_url: Url | None = None
    location: SchemaLocation = Field(alias="schema")
    overlay: str | None = None

    @property
    def url(self) -> str:
        return self.routing_url or self.location.subgraph_url or ""

    @model_validator(mode="after")
    def _has_url(self) -> Self:
        if not self.url:
            raise ValueError("the key `routing_url` is missing; add the URL that the gateway should call")
        return self


class SupergraphConfig(_Section):
    """This is the whole of a `supergraph.yaml`."""

    # Rover picks its composer by this. There is one composer here, for every version.
    federation_version: str | None = None
    relay_node: bool = False
    subgraphs: dict[str, SubgraphEntry]

    @field_validator("subgraphs", mode="before")
    @classmethod
    def _has_subgraphs(cls, given: Any) -> Any:
        if not given:
            raise ValueError("list at least one subgraph; `plait init NAME=URL` writes an example")
        return given
