from plait.gateway.operations.sizes import outputs_of
from support.plans import plan_of


def test_a_shape_that_many_types_share_is_counted_once():
    members = " ".join(f"type T{index} implements Node {{ next: Node }}" for index in range(20))
    subgraphs = {"a": f"type Query {{ node: Node }} interface Node {{ next: Node }} {members}"}

    plan = plan_of(subgraphs, "{ node " + "{ next " * 9 + "{ __typename }" + " }" * 10)

    assert len(outputs_of(plan)) == 1 + 10 * 20
