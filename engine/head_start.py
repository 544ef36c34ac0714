"""The tasks that a run does while its own Prefect server starts. The flow then puts them on record as they went."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any

from ..schemas.options import RunOptions
from .direct_run import DirectRun
from .future import Future
from .job import Outcome
from .progress import Cost, costed
from .server import Server
from .store.folder import Store
from .workers import shows_running_tasks, worker_count

_ASK_EVERY_S = 0.3


class HeadStart(DirectRun):
    """Follows a flow until it is `halted`. Whatever fails is left for the flow to retry and report."""

    def __init__(self, store: Store, threads: int) -> None:
        super().__init__(store.root, threads, until=lambda job: job.stage.is_subflow)
        self.began, self.after_interruption = time.time(), store.mark_unlisted()
        self._done: dict[tuple[str, str], tuple[Outcome, Cost]] = {}

    def take(self, task: Future[Any]) -> tuple[Outcome, Cost] | None:
        """What became of a task of the same flow, followed again."""
        done = self._done.pop((task.job.stage.name, task.name), None)
        return done if done and done[0].trace == task.job.trace() else None

    def _perform(self, task: Future[Any]) -> Outcome:
        self._done[task.job.stage.name, task.name] = done = costed(partial(super()._perform, task))
        return done[0]


current_head_start: ContextVar[HeadStart | None] = ContextVar("current_head_start", default=None)


@contextmanager
def head_start(graph: Callable[[], object], store: Store, options: RunOptions, server: Server) -> Iterator[None]:
    """Work until the server answers, and have `current_head_start` say what was done. The store must be locked."""
    if not server.ours or options.runner != "threads" or options.scheduler:
        yield
        return
    run = HeadStart(store, worker_count(options))
    threading.Thread(target=_halt_when_up, args=[run, server], daemon=True).start()
    try:
        with suppress(Exception):
            run.call(graph)
    finally:
        run.halted = True
    tokens = current_head_start.set(run), shows_running_tasks.set(False)  # our own server has no dashboard
    try:
        yield
    finally:
        current_head_start.reset(tokens[0])
        shows_running_tasks.reset(tokens[1])


def _halt_when_up(run: HeadStart, server: Server) -> None:
    while not (run.halted or server.answers() or server.has_ended()):
        time.sleep(_ASK_EVERY_S)
    run.halted = True
