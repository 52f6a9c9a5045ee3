"""For any operation, the merged parts of a deferred answer are the plain answer."""

import asyncio
import json
from dataclasses import replace
from itertools import count

import pytest
from graphql import SelectionSetNode, Visitor, parse, print_ast, visit
from hypothesis import HealthCheck, Phase, given, note, settings
from hypothesis import strategies as st

from plait import Gateway, Hooks, Request, Response
from plait.gateway.streams.deferred import DEFER_2022, FORMATS
from support.operations import operations
from support.tangles import TANGLES
from support.world import World

EXAMPLES = 30
FRAGMENT_DIRECTIVES = ("", " @defer", " @defer(if: false)")


class Deferrer(Visitor):
    """Moves or copies selections into deferred fragments. Copies make fragments overlap."""

    def __init__(self, random):
        super().__init__()
        self._random = random
        self._labels = count()

    def leave_selection_set(self, node, _key, parent, *_):
        random, selections = self._random, list(node.selections)
        is_mutation_root = parent.kind == "operation_definition" and parent.operation.value == "mutation"
        while not is_mutation_root and random.random() < 0.4:
            chosen = random.sample(selections, random.randint(1, len(selections)))
            if random.random() < 0.6:
                selections = [each for each in selections if each not in chosen]
            else:
                chosen = [self._thinned(each) for each in chosen if "label:" not in print_ast(each)]
            if chosen:
                selections.append(self._deferred(chosen))
        return SelectionSetNode(selections=tuple(selections))

    def _thinned(self, node):
        """A copy that shares its field with the original, and takes some of what is below it."""
        if not getattr(node, "selection_set", None):
            return node
        below = self._random.choice(node.selection_set.selections)
        return replace(node, selection_set=SelectionSetNode(selections=(self._thinned(below),)))

    def _deferred(self, selections):
        arguments = self._random.choice(["", "", "(if: true)", f'(label: "l{next(self._labels)}")'])
        (fragment,) = parse(f"{{ ... @defer{arguments} {{ a }} }}").definitions[0].selection_set.selections
        return replace(fragment, selection_set=SelectionSetNode(selections=tuple(selections)))


class Merged:
    """Reads parts as a strict client would: each patch is for an object that it has, and changes no value."""

    def __init__(self, parts):
        self.data, self.errors = parts[0]["data"], parts[0].get("errors", [])
        self.failed, self.fragments = [], []
        self._pending = {}
        assert [part["hasNext"] for part in parts] == [True] * (len(parts) - 1) + [False]
        by_id = "pending" in parts[0]
        for part in parts:
            (self._read_by_id if by_id else self._read_by_path)(part)
        assert not self._pending

    def _read_by_path(self, part):
        for entry in part.get("incremental", ()):
            self._note(entry, entry["data"] is None, entry)
            overlay(self._at(entry["path"]), entry["data"] or {})

    def _read_by_id(self, part):
        self._pending.update((each["id"], each) for each in part.get("pending", ()))
        for entry in part.get("incremental", ()):
            self.errors += entry.get("errors", ())
            target = self._at(self._pending[entry["id"]]["path"] + entry.get("subPath", []))
            assert target.keys().isdisjoint(entry["data"])
            target.update(entry["data"])
        for entry in part.get("completed", ()):
            self._note(self._pending.pop(entry["id"]), "errors" in entry, entry)

    def _note(self, fragment, has_failed, entry):
        self.errors += entry.get("errors", ())
        if "label" in fragment:
            self.fragments.append((fragment["label"], fragment["path"]))
        if has_failed:
            assert entry["errors"]
            self.failed.append(fragment["path"])

    def _at(self, path):
        target = self.data
        for key in path:
            target = target[key]
        return target


def overlay(known, new):
    """Merges a value that may repeat what is known. It may null a value, but change it in no other way."""
    if type(known) is dict and type(new) is dict:
        known.update({key: overlay(known[key], each) if key in known else each for key, each in new.items()})
        return known
    if type(known) is list and type(new) is list:
        return [overlay(*pair) for pair in zip(known, new, strict=True)]
    assert new is None or new == known
    return new


def assert_equal(merged, value, plain, path=()):
    """Only a fragment that has failed may differ: its fields are lost, and it cannot null what was sent."""
    failed = [tuple(each) for each in merged.failed]
    is_within_failed = any(path[: len(each)] == each for each in failed)
    if plain is None and (is_within_failed or any(each[: len(path)] == path for each in failed)):
        return
    if type(plain) is dict and type(value) is dict:
        assert value.keys() <= plain.keys() if is_within_failed else value.keys() == plain.keys(), path
        for key in value:
            assert_equal(merged, value[key], plain[key], (*path, key))
    elif type(plain) is list and type(value) is list:
        for index, pair in enumerate(zip(value, plain, strict=True)):
            assert_equal(merged, *pair, (*path, index))
    else:
        assert value == plain, path


def explaining_a_null(errors, data):
    """The errors of the nulls that can be seen. Those below a null are up to the order of execution."""

    def is_seen(path, value):
        return value is not None and is_seen(path[1:], value[path[0]]) if path else value is None

    return {
        (*each["path"], each["message"])
        for each in errors
        if each.get("path") and is_seen(each["path"], data)
    }


def with_shorter_paths(errors):
    """A deferred step below a null may still fail. Its error then takes as much of its path as is known."""
    paths = [(each["path"], each["message"]) for each in errors if "path" in each]
    return {(*path[:end], message) for path, message in paths for end in range(len(path))}


async def answers(gateway, query, variables):
    """The plain answer, and the parts of the deferred one in each format."""
    plain = (await gateway.execute(query, variables)).body
    return plain, [await parts_in(format_, gateway, Request(query, variables)) for format_ in FORMATS]


async def parts_in(format_, gateway, request):
    response = await gateway._pipeline.respond(request, can_defer=True, whole_fragments=format_ == DEFER_2022)
    if isinstance(response, Response):
        return [{**response.body, "hasNext": False}]
    return json.loads(json.dumps([FORMATS[format_](payload) async for payload in response.parts]))


@pytest.mark.parametrize("with_faults", [False, True], ids=["sound", "faulty"])
@pytest.mark.parametrize("name", TANGLES)
def test_the_merged_parts_equal_the_plain_answer(name, with_faults):
    sdls, failing = TANGLES[name]
    world = World(sdls, failing if with_faults else ())
    lengths = []

    async def dawdle(outgoing):
        """So that fetches finish in any order."""
        for _ in range(len(outgoing.query) % 13):
            await asyncio.sleep(0)

    hooks = Hooks(on_subgraph_request=dawdle)
    gateway = Gateway(world.supergraph, hooks=hooks, subgraphs=dict.fromkeys(sdls, world._subgraph))

    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        phases=[Phase.generate],  # an example is one seed, which does not shrink
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(operations(world.api, FRAGMENT_DIRECTIVES), st.randoms(use_true_random=True))
    def check(operation, random):
        query = print_ast(visit(parse(operation[0]), Deferrer(random)))
        note(query)

        plain, formats = asyncio.run(answers(gateway, query, operation[1]))

        assert "data" in plain, plain
        assert world.violations == []
        old, new = map(Merged, formats)
        assert with_faults or sorted(old.fragments, key=str) == sorted(new.fragments, key=str)
        for merged in (old, new):
            assert_equal(merged, merged.data, plain["data"])
            assert with_faults or not (merged.errors or merged.failed)
            expected = explaining_a_null(plain.get("errors", ()), plain["data"])
            found = explaining_a_null(merged.errors, plain["data"])
            assert merged.failed or expected <= found <= expected | with_shorter_paths(
                plain.get("errors", ())
            )
        lengths.append(len(formats[0]))

    check()
    assert sum(length > 1 for length in lengths) > EXAMPLES / 2


def test_an_interface_object_is_readable_though_a_deferred_field_needs_its_type():
    world = World(TANGLES["abstract types"][0])

    plain, formats = asyncio.run(answers(world.gateway(), "{ onSale { id ... @defer { poster } } }", {}))

    assert [Merged(parts).data for parts in formats] == [plain["data"]] * 2
