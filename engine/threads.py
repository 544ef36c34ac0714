"""The threads of this process on which stages run."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from contextvars import ContextVar, copy_context
from functools import cache
from queue import SimpleQueue
from typing import Any, TypeVar

import cv2
from threadpoolctl import threadpool_limits

from ..methods.sharing import call_on_idle_threads
from .future import current_run

Result = TypeVar("Result")
_SWITCH_S = 3e-4


class AbandonedError(Exception):
    """The run stopped without waiting for this task."""


class StageThreads:
    """Threads that a run can walk away from, since compiled code cannot be interrupted.

    Prefect's own threads only wait on these, so they can always end their task runs at once.
    """

    def __init__(self, count: int) -> None:
        self._calls = SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]()
        self._abandoned, self._count = Future[Any](), count
        self._awaited: set[Future[Any]] = set()
        for _ in range(count):
            threading.Thread(target=self._serve, name="stage", daemon=True).start()
        if outer := stage_threads.get():  # this run is a task of another
            outer._abandoned.add_done_callback(lambda _: self.abandon())

    def submit(self, function: Callable[[], Result]) -> Future[Result]:
        """Have it called, with this thread's context variables. It ends in `AbandonedError` if the threads are."""
        context, result = copy_context(), Future[Any]()
        self._awaited.add(result)
        result.add_done_callback(self._awaited.discard)
        if self._abandoned.done():
            _give_up(result)
        else:
            self._calls.put((lambda: context.run(self._outside_the_flow, function), result))
        return result

    def abandon(self) -> None:
        """Release every caller. Each thread ends when it next has nothing to do."""
        try:
            self._abandoned.set_result(None)
        except InvalidStateError:  # it has been done
            return
        for result in self._awaited.copy():
            _give_up(result)
        for _ in range(self._count):
            self._calls.put(None)

    def _outside_the_flow(self, function: Callable[[], Result]) -> Result:
        current_run.set(None)
        call_on_idle_threads.set(self._call_on_idle)
        return function()

    def _call_on_idle(self, function: Callable[[], None]) -> None:
        for _ in range(self._count - len(self._awaited)):
            self._calls.put((function, Future[None]()))

    def _serve(self) -> None:
        while call := self._calls.get():
            if not call[1].done():
                _settle(*call)
            del call


def _settle(function: Callable[[], Result], result: Future[Result]) -> None:
    with suppress(InvalidStateError):  # it was given up meanwhile
        try:
            result.set_result(function())
        except BaseException as error:
            result.set_exception(error)


def _give_up(result: Future[Any]) -> None:
    with suppress(InvalidStateError):
        result.set_exception(AbandonedError("its run was interrupted"))


stage_threads: ContextVar[StageThreads | None] = ContextVar("stage_threads", default=None)


@cache
def one_thread_a_task() -> None:
    """Keep libraries from starting threads of their own. Tasks fill the cores, and sums then add up in one order."""
    import scipy.linalg  # noqa: F401, to load its copy of BLAS so that it is limited too

    threadpool_limits(1)
    cv2.setNumThreads(1)
    # A task that returns from compiled code waits this long for a thread that is running Python to yield.
    sys.setswitchinterval(_SWITCH_S)
