"""Sharing the parts of one long task with the run's idle threads."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
# Has a call made on each idle thread, and does not wait. Whoever owns the threads sets it.
call_on_idle_threads: ContextVar[Callable[[Callable[[], None]], None] | None] = ContextVar("idle", default=None)


def shared_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """As `map`. The caller works too, and never waits for a thread that has not begun to help."""
    left = deque((item, Future[Result]()) for item in items)
    results = [result for _, result in left]

    def work() -> None:
        with suppress(IndexError):
            while True:
                item, result = left.popleft()
                try:
                    result.set_result(function(item))
                except Exception as error:
                    result.set_exception(error)

    if len(left) > 1 and (call := call_on_idle_threads.get()):
        call(work)
    work()
    return [result.result() for result in results]
