"""A supergraph whose records of Plait's own features were edited is refused, with the reason."""

import pytest

from plait import Gateway
from plait.schemas import SupergraphError
from plait.schemas.composition import SubgraphSource, compose
from plait.schemas.gateway_features import link_relay_node, link_renames

CREW = "type Query { sailor(id: ID!): Sailor @lookup } type Sailor { id: ID! }"


@pytest.fixture(scope="module")
def sdl():
    source = SubgraphSource("crew", "http://127.0.0.1:9/", CREW, renamed={"Sailor": "User"})
    return link_renames(compose([source]), {"crew": {"User": "Sailor"}})


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('@renames(subgraph: "crew"', '@renames(subgraph: "staff"', '@renames names the subgraph "staff"'),
        ('@renames(subgraph: "crew", ', "@renames(", "@renames names the subgraph null"),
        ('@renames(subgraph: "crew"', '@renames(subgraph: ["crew"]', "@renames names the subgraph"),
        ('field(subgraph: "crew"', 'field(subgraph: "staff"', '@lookup__field names the subgraph "staff"'),
        (', to: "Sailor"', "", "malformed"),
        ('from: "User"', "from: 1", "malformed"),
        ('from: "User"', 'from: "User { id }"', "malformed"),
    ],
)
def test_a_record_that_does_not_fit_is_refused(sdl, old, new, reason):
    assert old in sdl
    with pytest.raises(SupergraphError, match=reason):
        Gateway(sdl.replace(old, new))


def test_a_link_to_relay_node_needs_the_gateway_s_subgraph(sdl):
    with pytest.raises(SupergraphError, match="relay-node"):
        Gateway(link_relay_node(sdl))
