"""All that is used of Prefect beyond its public interface. It is why Prefect is held to one minor version."""

from typing import Any

from prefect import State


def state_data(state: State[Any]) -> Any:
    """The result or the exception that a run in this process, or on a Dask worker, ended with."""
    return getattr(state.data, "result", state.data)  # Prefect may have wrapped it in a record


def tag_running_task(*tags: str) -> None:
    """A task that starts with tags first asks the server for their concurrency limits, which outlasts most tasks."""
    from prefect.context import TaskRunContext

    if context := TaskRunContext.get():
        context.task_run.tags = list(tags)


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
