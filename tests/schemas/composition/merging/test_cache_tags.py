from support.composing import QUERY, Verbatim, assert_api, flat_supergraph_of, link

BOOK = 'type Book @key(fields: "id") %s { id: ID! }'


def joined(graphs, format_):
    return (
        f'@join__directive(graphs: [{graphs}], name: "federation__cacheTag", args: {{format: "{format_}"}})'
    )


def test_a_tag_names_the_subgraphs_that_give_it():
    a = (
        'type Query { book(id: ID): Book @cacheTag(format: "q-{$args.id}") }'
        + BOOK % '@cacheTag(format: "b")'
    )
    b = BOOK % '@cacheTag(format: "b") @cacheTag(format: "b-{$key.id}")'
    supergraph = flat_supergraph_of(a=a, b=b)

    assert '@link(url: "https://specs.apollo.dev/cacheTag/v0.1", for: EXECUTION)' in supergraph
    assert f"{joined('A', 'q-{$args.id}')} }}" in supergraph
    assert f"{joined('A, B', 'b')} {joined('B', 'b-{$key.id}')} {{ id: ID! }}" in supergraph
    assert_api("type Query { book(id: ID): Book } type Book { id: ID! }", a=a, b=b)


def test_a_renamed_tag_takes_federations_name():
    a = link("2.15", '[{name: "@cacheTag", as: "@t"}]') + 'type Query { n: Int @t(format: "n") }'
    assert f"n: Int {joined('A', 'n')}" in flat_supergraph_of(a=Verbatim(a))


def test_an_overridden_field_loses_its_tag():
    supergraph = flat_supergraph_of(
        a='type Query { n: Int @cacheTag(format: "old") }',
        b='type Query { n: Int @override(from: "a") @cacheTag(format: "new") }',
    )
    assert joined("B", "new") in supergraph
    assert '"old"' not in supergraph


def test_a_graph_without_tags_does_not_link_them():
    assert "cacheTag" not in flat_supergraph_of(a=QUERY)
