"""A run that does the work: each job becomes a Prefect task run, which knows its parents."""

from concurrent import futures
from contextvars import copy_context
from functools import cache, partial
from queue import Empty, SimpleQueue
from typing import Any
from uuid import UUID

from prefect import Task
from prefect.client.schemas.objects import TaskRunResult
from prefect.context import TagsContext
from prefect.futures import PrefectWrappedFuture

from ..schemas.errors import CythereaError, InputError, StoreError
from ..schemas.manifest import TaskTrace
from ..schemas.summary import Failure
from .cluster import explained
from .future import Future, current_run
from .head_start import HeadStart
from .job import Job, Outcome
from .prefect_internals import state_data
from .prefect_task import FailedOnce, perform, record_done
from .progress import Cost, Tally, costed
from .run import Run
from .store.folder import Store
from .threads import AbandonedError, one_thread_a_task
from .workers import Workers

_LOOK_UP_EVERY_S = 1.0


class LiveRun(Run):
    """Submits tasks to its workers, and keeps what the summary and the journal need."""

    def __init__(self, store: Store, workers: Workers, tally: Tally, early: HeadStart | None) -> None:
        super().__init__(store, workers.in_flight)
        self._workers, self.tally, self._early = workers, tally, early
        self._recorded: list[Future[Any]] = []
        self.traces: dict[str, dict[str, TaskTrace]] = {}
        self.failures: list[Failure] = []
        self.to_raise: Exception | None = None
        self._run_ids: dict[int, UUID] = {}
        self._in_flight: dict[int, tuple[Future[Any], PrefectWrappedFuture[Any, Any]]] = {}
        self._unwatched: dict[int, tuple[Future[Any], futures.Future[tuple[Outcome, Cost]]]] = {}
        self._ended = SimpleQueue[tuple[int, Exception | None]]()

    def fail(self, stage: str, name: str, error: BaseException) -> None:
        """Record a failure."""
        cause = str(error) if isinstance(error, CythereaError) else f"{type(error).__name__}: {error}"
        self.failures.append(Failure(stage=stage, name=name, cause=cause))
        self.halted |= isinstance(error, StoreError | AbandonedError)
        if isinstance(error, InputError):
            self.to_raise = error

    def _start(self, task: Future[Any]) -> None:
        done = self._early.take(task) if self._early else None
        self.tally.started(task, done[1] if done else None)
        if done:
            self._record_done(task, *done)
        elif self._workers.unwatched and not task.job.stage.is_subflow:  # a subflow needs a task run to be a child of
            one_thread_a_task()
            tried = self._workers.unwatched.submit(partial(costed, partial(task.job.perform, self.store, task.force)))
            self._unwatched[id(task)] = (task, tried)
            tried.add_done_callback(lambda _: self._ended.put((id(task), None)))
        else:
            self._hand_to_prefect(task, task.job)

    def _record_done(self, task: Future[Any], outcome: Outcome, cost: Cost) -> None:
        parents = [self._run_ids[id(parent)] for parent in task.parents]
        self._run_ids[id(task)] = record_done(task.label, task.job, outcome, cost, parents)
        self._record(task, outcome, cost)
        self._recorded.append(task)

    def _hand_to_prefect(self, task: Future[Any], job: Job[Any]) -> None:
        try:
            submitted = copy_context().run(self._submit, task, job)
        except Exception as error:  # the runner is gone, or cannot send the task
            self.halted = True
            self._record(task, error)
            self._recorded.append(task)
            return
        self._run_ids[id(task)], self._in_flight[id(task)] = submitted.task_run_id, (task, submitted)
        submitted.add_done_callback(lambda _: self._ended.put((id(task), None)))

    def _submit(self, task: Future[Any], job: Job[Any]) -> PrefectWrappedFuture[Any, Any]:
        current_run.set(None)
        given = {"label": task.label, "job": job, "out": str(self.store.root), "force": task.force}
        parents: Any = {TaskRunResult(id=self._run_ids[id(parent)]) for parent in task.parents}  # pyright: ignore
        with TagsContext():  # see `tag_running_task`
            return self._workers.runner.submit(_task_named(task.job.stage.name), given, dependencies={"job": parents})

    def _next_ended(self, wait: bool) -> Future[Any] | None:
        while not self._recorded and (wait or not self._ended.empty()):
            try:
                key, error = self._ended.get(timeout=_LOOK_UP_EVERY_S)
            except Empty:
                self._give_up_if_stalled()
                continue
            if key in self._unwatched:
                task, tried = self._unwatched.pop(key)
                if fault := tried.exception():
                    self._hand_to_prefect(task, FailedOnce(task.job, fault))
                else:
                    self._record_done(task, *tried.result())
            elif key in self._in_flight:
                task, submitted = self._in_flight.pop(key)
                self._record(task, error or _result(submitted))
                return task
        return self._recorded.pop() if self._recorded else None

    def _give_up_if_stalled(self) -> None:
        if self._workers.watch and (error := self._workers.watch.stall()):
            self.halted = True
            for key in self._in_flight:
                self._ended.put((key, error))

    def _record(self, task: Future[Any], result: Outcome | BaseException, earlier: Cost | None = None) -> None:
        if self._workers.watch:
            self._workers.watch.reset()
        if isinstance(result, Outcome):
            self.traces.setdefault(task.job.stage.name, {})[task.name] = result.trace
            self._accept(task, result.trace, result.manifest)
            self.tally.ended(task, "cached" if result.cached else "ran", earlier)
        else:
            self.fail(task.job.stage.name, task.name, result)
            self.tally.ended(task, "failed", earlier)

    def _refuse(self, task: Future[Any], error: Exception) -> None:
        self.fail(task.job.stage.name, task.name, error)

    def _added(self, task: Future[Any]) -> None:
        self.tally.added(task)

    def _skipped(self, task: Future[Any]) -> None:
        self.tally.skipped(task)

    def _before_waiting(self) -> None:
        self.tally.close_batches()


@cache
def _task_named(stage: str) -> Task[..., Any]:
    return perform.with_options(name=stage)


def _result(ended: PrefectWrappedFuture[Any, Any]) -> Outcome | BaseException:
    try:
        return state_data(ended.wrapped_future.result()) or AbandonedError("its run was interrupted")
    except Exception as error:  # the runner itself failed
        return explained(error)
