from plait.schemas.fixpoint import NEVER, Fixpoint


def distances(edges):
    def cost(node):
        return 0 if node == "home" else min([NEVER, *(1 + memo[each] for each in edges[node])])

    memo = Fixpoint(cost)
    return memo


def test_a_failure_that_only_a_circle_caused_is_not_remembered():
    memo = distances({"a": ["b", "home"], "b": ["a"]})

    assert (memo["a"], memo["b"]) == (1, 2)


def test_a_circle_with_no_way_out_is_never_reached():
    assert distances({"a": ["b"], "b": ["a"]})["a"] == NEVER
