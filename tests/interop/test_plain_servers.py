"""A real Graphene server, installed in an environment of its own, joins a Strawberry subgraph."""

from support.guides import follow


def test_the_guide_works_as_written(tmp_path):
    assert follow("guides/plain-servers.md", tmp_path) == 3
