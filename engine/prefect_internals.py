"""All that is used of Prefect beyond its public interface. It is why Prefect is held to one minor version."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from uuid import UUID, uuid4

from prefect import State, Task


def state_data(state: State[Any]) -> Any:
    """The result or the exception that a run in this process, or on a Dask worker, ended with."""
    return getattr(state.data, "result", state.data)  # Prefect may have wrapped it in a record


def tag_running_task(*tags: str) -> None:
    """A task that starts with tags first asks the server for their concurrency limits, which outlasts most tasks."""
    from prefect.context import TaskRunContext

    if context := TaskRunContext.get():
        context.task_run.tags = list(tags)


@dataclass
class PastTaskRun:
    """A task run that is being put on record. Whoever records it sets its final `state`."""

    id: UUID
    logger: Any
    state: State[Any] | None = None


@contextmanager
def past_task_run(
    task: Task[..., Any],
    name: str,
    tags: list[str],
    inputs: Mapping[str, Collection[UUID]],
    started: float,
    ended: float,
) -> Iterator[PastTaskRun]:
    """Record a task run with the Unix times at which it ran. The public interface can only record the present."""
    from prefect.client.schemas.objects import TaskRun, TaskRunResult
    from prefect.logging.loggers import task_run_logger
    from prefect.runtime import flow_run
    from prefect.utilities.engine import emit_task_run_state_change_event

    start, end = (datetime.fromtimestamp(seconds, UTC) for seconds in (started, max(ended, started + 1e-6)))
    known = {"name": name, "flow_run_id": flow_run.get_id(), "task_key": task.task_key, "dynamic_key": str(uuid4())}
    times = {"expected_start_time": start, "start_time": start, "end_time": end, "total_run_time": end - start}
    parents = {key: [TaskRunResult(id=parent) for parent in ids] for key, ids in inputs.items()}
    task_run = TaskRun.model_validate(known | times | {"tags": tags, "task_inputs": parents, "run_count": 1})
    yield (past := PastTaskRun(task_run.id, task_run_logger(task_run, task)))
    assert past.state
    emit_task_run_state_change_event(task_run, None, past.state.model_copy(update={"timestamp": end}))


def send_queued_records() -> None:
    """Hand the server the events and logs that this process still holds."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all()
    APILogWorker.drain_all()


def cron_ever_comes(cron: str) -> bool:
    """Whether a valid expression names a day that exists. Only the server's scheduler would otherwise find out."""
    from prefect._vendor.croniter import CroniterBadDateError, croniter

    try:
        croniter(cron).get_next()
    except CroniterBadDateError:
        return False
    return True


def server_app(with_ui: bool) -> Any:
    """Prefect's server as an ASGI application that fetches nothing from other hosts."""
    from prefect.server.api import collections
    from prefect.server.api.server import create_app

    # Some pages would have the server fetch these from GitHub. With no address, it uses the copies that it ships.
    collections.KNOWN_VIEWS.update(dict.fromkeys(collections.KNOWN_VIEWS, ""))
    return create_app(ephemeral=not with_ui, final=True)
