"""Runs a `Plan` through a transport that is passed in, and shapes the response."""

from executor.context import ExecutionContext
from executor.executor import Executor
from executor.transport import Fetch, FetchError

__all__ = ["ExecutionContext", "Executor", "Fetch", "FetchError"]
