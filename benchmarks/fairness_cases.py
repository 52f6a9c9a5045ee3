"""The graph of `fairness.py`, its subgraphs' replies, and the operations that it sends.

Each operation is a document, or a document and its variables.
"""

import re

from graphql import get_introspection_query

SUBGRAPHS = {
    "users": """
        scalar JSON
        input Filter { name: String ids: [Int] and: [Filter] }
        type Query {
          me: User
          all(count: Int): [User]
          find(filter: Filter, json: JSON, text: String, ids: [ID], at: [Float]): User
        }
        type User @key(fields: "id") {
          id: ID! name: String friend: User friends: [User] serial: JSON tags: [String]
        }
    """,
    "posts": """
        type User @key(fields: "id") {
          id: ID! posts: Int fan: User fans: [User] biography: String broken: Int down: Int
          name: String @external
          greeting: String @requires(fields: "name")
        }
    """,
}
BYSTANDER = {
    "shops": 'type Query { shop: Shop } type Shop @key(fields: "id") { id: ID! }',
    "hours": 'type Shop @key(fields: "id") { id: ID! open: Boolean }',
}
_SMALL = b'{"data":{"me":{"id":"1","name":"A","friend":null},"find":null,"_entities":[{"posts":1}]}}'
_THIRTY = b",".join(b'{"id":"%d","name":"A"}' % index for index in range(30))
_ENTITIES = {
    b"fans": b'{"fans":[%b]}' % _THIRTY,
    b"friends": b'{"friends":[%b]}' % _THIRTY,
    b"biography": b'{"biography":"%b"}' % (b"x" * 100_000),
    b"greeting": b'{"greeting":"Hello"}',
    b"broken": b'{"broken":null}',
    b"down": None,
    b"posts": b'{"posts":1}',
}


def reply_to(body):
    """None for a subgraph that is down."""
    if not body.startswith(b'{"query":"query Large'):
        return _SMALL
    query = body[: body.index(b'"variables"')]
    if b"tags" in query:
        return b'{"data":{"me":{"tags":[%b]}}}' % b",".join(b'"tag %d"' % n for n in range(1_000_000))
    if found := re.search(rb"all\(count: (\d+)", query):
        return _listing(int(found[1]), b"serial" in query, b"LargeAlike" in query)
    field = next(name for name in _ENTITIES if name in query)
    return _ENTITIES[field] and _entities(field, body.count(b'"__typename":'))


def _listing(count, has_serial, is_alike):
    more = b',"serial":%d' % 10**30 if has_serial else b""
    users = (b'{"id":"%d","name":"User %d"%b}' % (0 if is_alike else n, n, more) for n in range(count))
    return b'{"data":{"all":[%b]}}' % b",".join(users)


def _entities(field, count):
    reply = b'{"data":{"_entities":[%b]}' % b",".join([_ENTITIES[field]] * count)
    if field != b"broken":
        return reply + b"}"
    errors = (b'{"message":"No.","path":["_entities",%d,"broken"]}' % index for index in range(count))
    return reply + b',"errors":[%b]}' % b",".join(errors)


def times(count, template, between=" "):
    return between.join(template.replace("#", str(index)) for index in range(count))


def doubling(levels, body):
    fragments = (f"fragment F{n} on User {{ {body.replace('#', f'...F{n + 1}')} }}" for n in range(levels))
    return f"{{ me {{ ...F0 }} }} {' '.join(fragments)} fragment F{levels} on User {{ name }}"


def with_variable(argument, type_, value):
    return f"query($v: {type_}) {{ find({argument}: $v) {{ id }} }}", {"v": value}


def large_requests():
    introspection = get_introspection_query()
    schema = introspection[introspection.index("__schema") : introspection.index("fragment")].rstrip()[:-1]
    fragments = introspection[introspection.index("fragment") :]
    return {
        "fragments that double, 30 levels": doubling(30, "# #"),
        "fragments that double under aliases": doubling(12, "a: friend { # } b: friend { # }"),
        "fragments that double across subgraphs": doubling(12, "a: friend { # } b: fan { # }"),
        "fragments that double a long alias": doubling(12, "a: friend { # } b: fan { # }").replace(
            "{ name }", f"{{ {'x' * 1_000_000}: name }}"
        ),
        "a field 14,000 times": f"{{ me {{ {times(14_000, 'id')} }} }}",
        "a selection 3,500 times": f"{{ {times(3_500, 'me { id }')} }}",
        "a selection 3,500 times, a conflict": f"{{ {times(3_500, 'me { id }')} me {{ id: name }} }}",
        "4,900 aliases": f"{{ me {{ {times(4_900, 'a#: name')} }} }}",
        "2,400 aliases across subgraphs": f"{{ {times(2_400, 'a#: me { posts }')} }}",
        "120 aliases across subgraphs": f"{{ {times(120, 'a#:me{posts}')} }}",
        "64 levels": f"{{ me {{ {'friend { fan { ' * 31} id {'} }' * 31} }} }}",
        "7,000 levels": "{ me " * 7_000,
        "a chain of 1,500 fragments": doubling(1_500, "#"),
        "1,800 operations": times(1_800, "query Q# { me { id } }"),
        "1,500 fragments": (
            f"{{ me {{ {times(1_500, '...F#')} }} }} {times(1_500, 'fragment F# on User { id }')}"
        ),
        "2,400 variables": (
            f"query({times(2_400, '$v#: ID')}) {{ find(ids: [{times(2_400, '$v#')}]) {{ id }} }}"
        ),
        "1,800 directives": f"{{ me {{ {times(1_800, 'id @skip(if: false)')} }} }}",
        "a list of 14,000 literals": f"{{ find(ids: [{times(14_000, '1')}]) {{ id }} }}",
        "a list of 980 literals": f"{{ find(ids: [{times(980, '1')}]) {{ id }} }}",
        "a string of 1.9 MB": f'{{ find(text: "{"x" * 1_900_000}") {{ id }} }}',
        "a block string of 600,000 lines": '{ find(text: """' + "x\n" * 600_000 + '""") { id } }',
        "a comment of 1.9 MB": f"#{'x' * 1_900_000}\n{{ me {{ id }} }}",
        "errors after 900,000 lines": "\n" * 900_000 + f"{{ {times(30, 'nope#')} }}",
        "an integer literal of 1.9 MB": f"{{ find(filter: {{ ids: {'9' * 1_900_000} }}) {{ id }} }}",
        "a million tokens": "{" + "a " * 990_000 + "}",
        "2 MB of valid integers": with_variable("filter", "Filter", {"ids": [1] * 990_000}),
        "2 MB of valid objects": with_variable("filter", "Filter", {"and": [{}] * 660_000}),
        "2 MB of integers, the last invalid": with_variable(
            "filter", "Filter", {"ids": [1] * 990_000 + [""]}
        ),
        "2 MB of lists in a custom scalar": with_variable("json", "JSON", [[]] * 660_000),
        "2 MB of huge integers": with_variable("ids", "[ID]", [10**4_000] * 490),
        "2 MB of floats and a huge integer": with_variable("at", "[Float]", [0.5] * 490_000 + [10**30]),
        "introspection under 50 aliases": f"{{ {times(50, 'a#: ' + schema)} }} {fragments}",
        "1,500 different introspections": f"{{ {times(1_500, 'a#: __schema { b#: description }')} }}",
        "introspection that multiplies": (
            f"{{ __schema {{ {times(130, 'a#: types { fields { ...F } }')} }} }}"
            f"fragment F on __Field {{ {times(130, 'b#: name')} }}"
        ),
    }


def large_answers():
    def users(count, selection, name="Large"):
        return f"query {name} {{ all(count: {count}) {{ {selection} }} }}"

    def circle(levels):
        return users(30, "fans { friends { " * levels + "name" + " } }" * levels)

    return {
        "a list of 5,000 with a join": users(5_000, "name posts"),
        "a list of 600,000 with a join": users(600_000, "name posts"),
        "a list of 850,000": users(850_000, "id name"),
        "a list of 100,000 with @requires": users(100_000, "greeting"),
        "a list of 100,000 huge integers": users(100_000, "serial"),
        "a list of 50,000 with a join": users(50_000, "name posts"),
        "a list of 5,000 errors": users(5_000, "broken"),
        "a list of 100,000 errors": users(100_000, "broken"),
        "a list of 100,000, a subgraph down": users(100_000, "down"),
        "a list of 2,000 with 4,000 fields down": users(2_000, times(4_000, "a#: down")),
        "a list of 2,000 with 4,000 __typenames": users(2_000, times(4_000, "a#: __typename")),
        "a list of 250,000 with @defer": users(250_000, "name ... @defer { posts }"),
        "a list of 1,000,000 strings": "query Large { me { tags } }",
        "300 deferred uses of a 1.9 MB variable": (
            f"query($v: String) {{ {times(300, '... @defer { a#: find(text: $v) { id } }')} }}",
            {"v": "x" * 1_900_000},
        ),
        "one long text 300 times": users(300, "biography", "LargeAlike"),
        "one long text 50,000 times": users(50_000, "biography", "LargeAlike"),
        "lists of 30 in a circle, 3 levels": circle(1),
        "lists of 30 in a circle, 21 levels": circle(10),
    }
