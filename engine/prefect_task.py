"""The Prefect task that performs a job."""

import time
from pathlib import Path
from typing import Any

from prefect import State, Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import TaskRun
from prefect.context import TaskRunContext
from prefect.logging.loggers import task_run_logger
from prefect.runtime import flow_run
from prefect.states import Completed
from prefect.utilities.engine import emit_task_run_state_change_event

from ..schemas.errors import CythereaError
from .stage import Job, Outcome
from .store.folder import Store
from .workers import one_thread_a_task

RETRY_DELAYS_S = [1.0, 2.0, 4.0]


def state_data(state: State[Any]) -> Any:
    """The result or the exception that a run in this process, or on a Dask worker, ended with."""
    return getattr(state.data, "result", state.data)  # Prefect may have wrapped it in a record


def _may_pass(_task: Task[..., Any], _run: TaskRun, state: State[Any]) -> bool:
    """Bad input and an unwritable folder stay so. Anything else may be a passing fault."""
    return not isinstance(state_data(state), CythereaError)


# Prefect's own cache cannot see that stored work has been damaged, so the store keeps it instead.
@task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_DELAYS_S),
    retry_delay_seconds=RETRY_DELAYS_S,
    retry_condition_fn=_may_pass,
    task_run_name="{label}",
)
def perform(label: str, job: Job[Any], out: str, force: bool) -> State[Outcome]:
    """Do one job in an output folder, or find it done."""
    started = time.perf_counter()
    one_thread_a_task()
    if context := TaskRunContext.get():
        # A task that starts with tags first asks the server for their concurrency limits, which outlasts most tasks.
        context.task_run.tags = ["cytherea", job.stage.name]
    outcome = job.perform(Store(Path(out)), force)
    if reason := outcome.manifest.refusal:
        get_run_logger().warning("Set aside: %s", reason)
        return Completed(name="SetAside", message=reason, data=outcome)
    if outcome.cached:
        return Completed(name="Cached", data=outcome)
    seconds = time.perf_counter() - started
    get_run_logger().info("Wrote work/%s/%s in %.2f s", job.stage.name, outcome.trace.key, seconds)
    return Completed(data=outcome)


def record_ended(label: str, stage: str, key: str, cached: bool) -> None:
    """Put a task run on record without starting it: one event in place of three, and no engine."""
    state = Completed(name="Cached") if cached else Completed()
    now: Any = state.timestamp
    task_run = TaskRun(
        name=label,
        flow_run_id=flow_run.get_id(),  # pyright: ignore[reportArgumentType]
        task_key=perform.task_key,
        dynamic_key=str(state.id),
        tags=["cytherea", stage],
        expected_start_time=now,
        start_time=now,
        end_time=now,
    )
    emit_task_run_state_change_event(task_run, None, state)
    if not cached:
        task_run_logger(task_run, perform).info("Wrote work/%s/%s while the server started", stage, key)
