"""A run that does the work: each job becomes a Prefect task run."""

from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import Future
from functools import cache
from queue import SimpleQueue
from typing import Any

from prefect import Task
from prefect.context import TagsContext
from prefect.futures import PrefectWrappedFuture

from ..schemas.errors import CythereaError, InputError, StoreError
from ..schemas.manifest import Journal, TaskTrace
from ..schemas.summary import Failure, StageReport
from .artifacts import ProgressArtifact
from .head_start import done_early
from .prefect_task import perform, record_ended, state_data
from .progress import CostWatch, progress
from .run import HaltError, Run, Value
from .stage import Job, Outcome
from .store.folder import Store
from .store.product import Product
from .workers import Workers

_Result = Outcome | BaseException
_Ended = tuple[_Result, CostWatch]


class LiveRun(Run):
    """Submits jobs to its workers, a few at a time so that a run can stop promptly."""

    def __init__(self, store: Store, workers: Workers, journal: Journal) -> None:
        super().__init__(store)
        self._workers, self._last = workers, journal.tasks
        self.traces: dict[str, dict[str, TaskTrace]] = {}
        self.failures: list[Failure] = []
        self.stages: list[StageReport] = []
        self._early = dict(done_early.get() or {})
        self.to_raise: Exception | None = None
        self._pending: list[tuple[Future[_Ended], dict[str, Job[Any]], Callable[[Product[Any]], object]]] = []

    def each(
        self, jobs: Mapping[str, Job[Value]], *, go_on: bool = False, force: Collection[str] = ()
    ) -> dict[str, Product[Value]]:
        """Run the jobs."""
        if not jobs:
            return {}
        title, ended = _title(jobs), {}
        tell, artifact = progress.get() or (lambda *_: None), ProgressArtifact(title, len(jobs))
        tell(title, 0, len(jobs))
        cost = CostWatch()
        try:
            for name, result in self._results(jobs, force):
                ended[name] = result
                tell(title, len(ended), len(jobs))
                artifact.update(len(ended))
        finally:
            cost.stop()
        products = self._record(jobs, ended, cost)
        errors = [result for result in ended.values() if not isinstance(result, Outcome)]
        if errors and (not go_on or any(isinstance(error, StoreError) for error in errors)):
            raise HaltError
        return products

    def meanwhile(self, job: Job[Value], then: Callable[[Product[Value]], object], name: str = "") -> None:
        """Submit the job."""
        cost, ended = CostWatch(), Future[_Ended]()

        def end(result: _Result) -> None:
            cost.stop()
            ended.set_result((result, cost))

        if outcome := self._still_stored(name, job):
            end(outcome)
        else:
            submitted = self._submit(name, job, force=False)
            submitted.add_done_callback(lambda _: end(_result(submitted)))
        self._pending.append((ended, {name: job}, then))

    def settle(self) -> None:
        """Wait for them all, in the order given."""
        pending, self._pending, failures = self._pending, [], len(self.failures)
        for ended, jobs, then in pending:
            result, cost = ended.result()
            for product in self._record(jobs, dict.fromkeys(jobs, result), cost).values():
                then(product)
        if len(self.failures) > failures:
            raise HaltError

    def _record(
        self, jobs: Mapping[str, Job[Value]], ended: Mapping[str, _Result], cost: CostWatch
    ) -> dict[str, Product[Value]]:
        stage = next(iter(jobs.values())).stage.name
        results = {name: ended[name] for name in jobs if name in ended}
        outcomes = {name: result for name, result in results.items() if isinstance(result, Outcome)}
        errors = {name: result for name, result in results.items() if not isinstance(result, Outcome)}
        early = [self._early.pop(key) for o in outcomes.values() if (key := o.trace.key) in self._early]
        cached, costs = sum(outcome.cached for outcome in outcomes.values()) - len(early), {cost, *early}
        self.stages.append(
            StageReport(
                name=_title(jobs),
                ran=len(outcomes) - cached,
                cached=cached,
                failed=len(errors),
                seconds=round(sum(part.seconds for part in costs), 2),
                peak_memory_mib=max(part.peak_mib for part in costs),
            )
        )
        for name, error in errors.items():
            self.fail(stage, name, error)
        for name, outcome in outcomes.items():
            self.traces.setdefault(stage, {})[name] = outcome.trace
        return self.products(jobs, outcomes)

    def fail(self, stage: str, name: str, error: BaseException) -> None:
        """Record a failure."""
        cause = str(error) if isinstance(error, CythereaError) else f"{type(error).__name__}: {error}"
        self.failures.append(Failure(stage=stage, name=name, cause=cause))
        if isinstance(error, InputError):
            self.to_raise = error

    def _results(self, jobs: Mapping[str, Job[Any]], force: Collection[str]) -> Iterator[tuple[str, _Result]]:
        waiting, ended = iter(jobs), SimpleQueue[str]()
        running: dict[str, PrefectWrappedFuture[Any, Any]] = {}
        while True:
            while len(running) < self._workers.in_flight and (name := next(waiting, None)) is not None:
                if name not in force and (outcome := self._still_stored(name, jobs[name])):
                    yield name, outcome
                    continue
                running[name] = self._submit(name, jobs[name], name in force)
                running[name].add_done_callback(lambda _, name=name: ended.put(name))
            if not running:
                return
            name = ended.get()
            result = _result(running.pop(name))
            if isinstance(result, StoreError):
                waiting = iter(())
            yield name, result

    def _still_stored(self, name: str, job: Job[Any]) -> Outcome | None:
        """The last run's work, or the head start's, if it stands. On a cluster the workers share that reading."""
        if self._workers.on_dask or not (self._early or name in self._last.get(job.stage.name, {})):
            return None
        manifest = job.stored(self.store, trace := job.trace())
        if manifest is None or manifest.refusal is not None:
            return None
        record_ended(_label(name, job), job.stage.name, trace.key, cached=trace.key not in self._early)
        return Outcome(trace, manifest, cached=True)

    def _submit(self, name: str, job: Job[Any], force: bool) -> PrefectWrappedFuture[Any, Any]:
        given = {"label": _label(name, job), "job": job, "out": str(self.store.root), "force": force}
        with TagsContext():  # see `perform`
            return self._workers.runner.submit(_task_named(job.stage.name), given)


@cache
def _task_named(stage: str) -> Task[..., Any]:
    return perform.with_options(name=stage)


def _result(ended: PrefectWrappedFuture[Any, Any]) -> _Result:
    try:
        return state_data(ended.wrapped_future.result())
    except Exception as error:  # the runner itself failed, as when a task has killed several workers
        return error


def _title(jobs: Mapping[str, Job[Any]]) -> str:
    name, job = next(iter(jobs.items()))
    return _label(name, job) if len(jobs) == 1 else job.stage.name


def _label(name: str, job: Job[Any]) -> str:
    return f"{job.stage.name} {name}".strip()
