"""The Prefect task that performs a job."""

import time
from collections.abc import Collection
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import State, Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import TaskRun
from prefect.states import Cancelled, Completed

from ..schemas.errors import CythereaError
from .cluster import within_worker_memory
from .job import Job, Outcome
from .prefect_internals import past_task_run, state_data, tag_running_task
from .progress import Cost
from .store.folder import Store
from .threads import AbandonedError, one_thread_a_task, stage_threads

RETRY_DELAYS_S = [1.0, 2.0, 4.0]


def _may_pass(_task: Task[..., Any], _run: TaskRun, state: State[Any]) -> bool:
    """Bad input and an unwritable folder stay so. Anything else may be a passing fault."""
    return not isinstance(state_data(state), CythereaError)


def _perform(label: str, job: Job[Any], out: str, force: bool) -> State[Outcome]:
    """Do one job in an output folder, or find it done."""
    started, store = time.perf_counter(), Store(Path(out))
    one_thread_a_task()
    tag_running_task("cytherea", job.stage.name)
    if threads := stage_threads.get():
        try:
            outcome = threads.submit(lambda: job.perform(store, force)).result()
        except AbandonedError:
            return Cancelled(message="Its run was interrupted.")
    else:
        with within_worker_memory(job.stage.is_subflow):
            outcome = job.perform(store, force)
    return _final_state(job, outcome, time.perf_counter() - started, get_run_logger())


# The function keeps a name of its own, so that Dask sends its workers that name and not its code and globals.
perform = task(
    cache_policy=NO_CACHE,  # which cannot see that stored work has been damaged, as the store can
    persist_result=False,
    retries=len(RETRY_DELAYS_S),
    retry_delay_seconds=RETRY_DELAYS_S,
    retry_condition_fn=_may_pass,
    task_run_name="{label}",
)(_perform)


class FailedOnce(Job[Any]):
    """A job that has failed outside Prefect. Its first attempt raises that fault, for Prefect to log and retry."""

    def __init__(self, job: Job[Any], fault: BaseException) -> None:
        super().__init__(job.stage, job.arguments)
        self._faults = [fault]

    def perform(self, store: Store, force: bool = False) -> Outcome:
        """Do the work, from the second call on."""
        if self._faults:
            raise self._faults.pop()
        return super().perform(store, force)


def record_done(label: str, job: Job[Any], outcome: Outcome, cost: Cost, parents: Collection[UUID]) -> UUID:
    """Put on record a task that was done outside Prefect, and give its task run's id."""
    tags = ["cytherea", job.stage.name]
    with past_task_run(perform, label, tags, {"job": parents}, cost.started, cost.ended) as past:
        past.state = _final_state(job, outcome, cost.ended - cost.started, past.logger)
    return past.id


def _final_state(job: Job[Any], outcome: Outcome, seconds: float, logger: Any) -> State[Outcome]:
    if reason := outcome.manifest.refusal:
        logger.warning("Set aside: %s", reason)
        return Completed(name="SetAside", message=reason, data=outcome)
    if outcome.cached:
        return Completed(name="Cached", data=outcome)
    logger.info("Wrote work/%s/%s in %.2f s", job.stage.name, outcome.trace.key, seconds)
    return Completed(data=outcome)
