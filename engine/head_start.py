"""The first jobs of a new folder, done while its Prefect server starts. The flow then puts them on record."""

import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from ..schemas.options import RunOptions
from .progress import CostWatch
from .run import HaltError, Run, Value
from .server import Server
from .stage import Job, Outcome
from .store.folder import Store
from .store.product import Product
from .workers import one_thread_a_task, worker_count


class HeadStart(Run):
    """Follows a flow until it is told to `stop`, or until anything fails, which the flow will then retry and report."""

    def __init__(self, store: Store, pool: ThreadPoolExecutor) -> None:
        super().__init__(store)
        self._pool, self.stop = pool, threading.Event()
        self.costs: dict[str, CostWatch] = {}  # by the key of each job that did work: that of its whole stage

    def each(
        self, jobs: Mapping[str, Job[Value]], *, go_on: bool = False, force: Collection[str] = ()
    ) -> dict[str, Product[Value]]:
        """Do the jobs."""
        cost = CostWatch()
        try:
            outcomes = list(self._pool.map(lambda job: self._perform(job, cost), jobs.values()))
        finally:
            cost.stop()
        return self.products(jobs, dict(zip(jobs, outcomes, strict=True)))

    def _perform(self, job: Job[Any], cost: CostWatch) -> Outcome:
        if self.stop.is_set():
            raise HaltError
        if not (outcome := job.perform(self.store)).cached:
            self.costs[outcome.trace.key] = cost
        return outcome


done_early: ContextVar[Mapping[str, CostWatch] | None] = ContextVar("done_early", default=None)


@contextmanager
def head_start(steps: Callable[[Run], None], store: Store, options: RunOptions, server: Server) -> Iterator[None]:
    """Work until the server answers. Within, `done_early` says what was done. The store must be locked."""
    journal = store.journal()
    is_new = not (store.unlisted.exists() or (journal and journal.tasks))
    if not (is_new and server.ours and options.runner == "threads" and not options.scheduler):
        yield
        return
    one_thread_a_task()
    with store.writing():
        store.unlisted.touch()
    with ThreadPoolExecutor(worker_count(options)) as pool:
        run = HeadStart(store, pool)
        threading.Thread(target=_stop_when_up, args=[run, server], daemon=True).start()
        try:
            with suppress(Exception):
                steps(run)
        finally:
            run.stop.set()
    token = done_early.set(run.costs)
    try:
        yield
    finally:
        done_early.reset(token)


def _stop_when_up(run: HeadStart, server: Server) -> None:
    while not (server.answers() or server.has_ended() or run.stop.wait(0.3)):
        pass
    run.stop.set()
