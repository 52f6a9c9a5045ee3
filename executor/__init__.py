"""The executor runs a `Plan` through a transport that is passed in, and shapes the response.

Four classes do the main work, each in the file of its name:

- `Executor` checks that the plan is a DAG, and runs each step as soon as it is ready.
- `QueryBuilder` writes the operation that a subgraph is sent.
- `Merger` writes a step's results into the tree of fetched objects.
- `ExecutionContext` holds the state of one request.

Begin with `executor.py`, which explains the algorithm by an example. The folder `typed/` only makes busy
plans faster, and nothing else depends on how it does that.
"""

from plait.executor.context import ExecutionContext
from plait.executor.executor import Executor
from plait.executor.transport import Fetch, FetchError

__all__ = ["ExecutionContext", "Executor", "Fetch", "FetchError"]

if __name__ == "executor":
    from plait.released_names import share_name

    share_name(__name__)
