"""A run that does the work: each job becomes a Prefect task run."""

import time
from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from queue import SimpleQueue
from typing import Any

from prefect.context import TagsContext
from prefect.futures import PrefectWrappedFuture

from ...schemas.errors import CythereaError, InputError, StoreError
from ...schemas.manifest import TaskTrace
from ...schemas.summary import Failure, StageReport
from ..store.folder import Store
from ..store.product import Product
from .artifacts import ProgressArtifact
from .observer import MemoryWatch, progress
from .prefect_task import perform, state_data
from .run import HaltError, Run, Value
from .stage import Job, Outcome
from .workers import Workers


class LiveRun(Run):
    """Submits jobs to its workers, a few at a time so that a run can stop promptly."""

    def __init__(self, store: Store, workers: Workers) -> None:
        super().__init__(store)
        self._workers = workers
        self.traces: dict[str, dict[str, TaskTrace]] = {}
        self.failures: list[Failure] = []
        self.stages: list[StageReport] = []
        self.to_raise: Exception | None = None

    def each(
        self, jobs: Mapping[str, Job[Value]], *, go_on: bool = False, force: Collection[str] = ()
    ) -> dict[str, Product[Value]]:
        """Run the jobs."""
        if not jobs:
            return {}
        stage = next(iter(jobs.values())).stage.name
        title = f"{stage} {next(iter(jobs))}".strip() if len(jobs) == 1 else stage
        started, ended = time.perf_counter(), {}
        tell, artifact = progress.get() or (lambda *_: None), ProgressArtifact(title, len(jobs))
        tell(title, 0, len(jobs))
        with MemoryWatch() as memory:
            for name, result in self._results(stage, jobs, force):
                ended[name] = result
                tell(title, len(ended), len(jobs))
                artifact.update(len(ended))

        results = {name: ended[name] for name in jobs if name in ended}
        outcomes = {name: result for name, result in results.items() if isinstance(result, Outcome)}
        errors = {name: result for name, result in results.items() if not isinstance(result, Outcome)}
        cached = sum(outcome.cached for outcome in outcomes.values())
        self.stages.append(
            StageReport(
                name=title,
                ran=len(outcomes) - cached,
                cached=cached,
                failed=len(errors),
                seconds=round(time.perf_counter() - started, 2),
                peak_memory_mib=memory.peak_mib,
            )
        )
        for name, error in errors.items():
            self.fail(stage, name, error)
        products = {}
        for name, outcome in outcomes.items():
            self.traces.setdefault(stage, {})[name] = outcome.trace
            if outcome.manifest.refusal is None:
                products[name] = jobs[name].product(self.store, outcome.trace, outcome.manifest)
            else:
                self.leave_out(name, outcome.manifest.refusal)
        if errors and (not go_on or any(isinstance(error, StoreError) for error in errors.values())):
            raise HaltError
        return products

    def fail(self, stage: str, name: str, error: BaseException) -> None:
        """Record a failure."""
        cause = str(error) if isinstance(error, CythereaError) else f"{type(error).__name__}: {error}"
        self.failures.append(Failure(stage=stage, name=name, cause=cause))
        if isinstance(error, InputError):
            self.to_raise = error

    def _results(
        self, stage: str, jobs: Mapping[str, Job[Any]], force: Collection[str]
    ) -> Iterator[tuple[str, Outcome | BaseException]]:
        task = perform.with_options(name=stage)
        waiting, ended = iter(jobs), SimpleQueue[str]()
        running: dict[str, PrefectWrappedFuture[Any, Any]] = {}
        while True:
            for name in islice(waiting, self._workers.in_flight - len(running)):
                given = {"label": f"{stage} {name}".strip(), "job": jobs[name], "out": str(self.store.root)}
                with TagsContext():  # see `perform`
                    running[name] = self._workers.runner.submit(task, given | {"force": name in force})
                running[name].add_done_callback(lambda _, name=name: ended.put(name))
            if not running:
                return
            name = ended.get()
            try:
                result = state_data(running.pop(name).wrapped_future.result())
            except Exception as error:  # the runner itself failed, as when a task has killed several workers
                result = error
            if isinstance(result, StoreError):
                waiting = iter(())
            yield name, result
