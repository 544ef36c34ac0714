"""Running a campaign's jobs without Prefect, to time them or to take one out."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from cytherea.engine.run import HaltError, Run
from cytherea.engine.stage import Job
from cytherea.engine.store.folder import Store
from cytherea.engine.store.product import Product
from cytherea.engine.workers import one_thread_a_task
from cytherea.flows.kind import Kind
from cytherea.formats.campaign import read_campaign
from cytherea.schemas.options import RunOptions


class DirectRun(Run):
    """Goes through a campaign as it is made, as far as the first stage with a job that `until` picks."""

    def __init__(
        self, campaign: Path, out: Path, threads: int = 2, until: Callable[[Job[Any]], object] = lambda _: False
    ) -> None:
        super().__init__(Store(out))
        self._until, settings = until, read_campaign(campaign)
        self.seconds = Counter[str]()  # of each stage that has many jobs
        self.reached: list[Job[Any]] = []
        one_thread_a_task()
        with self.store.locked(), ThreadPoolExecutor(threads) as self._pool, suppress(HaltError):
            Kind.of(settings).steps(self, settings, RunOptions())

    def each(
        self, jobs: Mapping[str, Job[Any]], *, go_on: bool = False, force: Collection[str] = ()
    ) -> dict[str, Product[Any]]:
        """Do the jobs."""
        if any(map(self._until, jobs.values())):
            self.reached = list(jobs.values())
            raise HaltError
        started = time.perf_counter()
        outcomes = list(self._pool.map(lambda job: job.perform(self.store), jobs.values()))
        if len(jobs) > 1:
            self.seconds[next(iter(jobs.values())).stage.name] += time.perf_counter() - started
        return self.products(jobs, dict(zip(jobs, outcomes, strict=True)))
