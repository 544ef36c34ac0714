"""Campaigns that a schedule or the dashboard starts."""

import asyncio
import re
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import TERMINAL_STATES, FlowRun
from prefect.client.schemas.schedules import CronSchedule
from prefect.client.schemas.sorting import FlowRunSort
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.states import Cancelled
from prefect.types.entrypoint import EntrypointType
from pydantic import ValidationError

from ..engine.flow_run import FinalState
from ..engine.prefect_internals import cron_ever_comes
from ..engine.server import Server
from ..engine.store.digests import text_digest
from ..engine.store.folder import Store
from ..formats.campaign import read_campaign
from ..schemas.errors import CythereaError, ServerError
from ..schemas.options import RunOptions
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow

_POLL_S = 2
_SKIPPED = "Skipped"
_MOST_RECENT = 20


@campaign_flow
def campaign_file(file: Path, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> FinalState:
    """Run the campaign that `file` holds when the run starts, in the folder `out`."""
    campaign = read_campaign(file)
    return Kind.of(campaign).run(campaign, out, options)


def deployments(file: Path, out: Path, options: RunOptions, cron: str | None, timezone: str) -> list[RunnerDeployment]:
    """Two deployments: the file on its schedule, and its settings as a typed form on the dashboard."""
    campaign, out = read_campaign(file), out.absolute()
    kind = Kind.of(campaign)
    kind.check(campaign, out)
    schedules = [_schedule(cron, timezone)] if cron is not None else []
    shared = {
        # Two folders of one name must not take each other's deployment.
        "name": re.sub(r"[^\w.-]+", "-", f"{out.name}-{text_digest(str(out))[:6]}"),
        "tags": ["cytherea", campaign.kind],
        "entrypoint_type": EntrypointType.MODULE_PATH,
    }
    parameters = {"out": str(out), "options": options.model_dump(mode="json")}
    from_file = parameters | {"file": str(file.absolute())}
    typed = parameters | {"campaign": campaign.model_dump(mode="json")}
    return [
        RunnerDeployment.from_flow(campaign_file, schedules=schedules, parameters=from_file, **shared),
        RunnerDeployment.from_flow(kind.flow, parameters=typed, **shared),
    ]


def _schedule(cron: str, timezone: str) -> CronSchedule:
    try:
        schedule = CronSchedule(cron=cron, timezone=timezone)
    except ValidationError as error:
        fault = error.errors()[0]
        remedy = (
            'five fields, as in "0 2 * * *" for 02:00 each day' if fault["loc"] == ("cron",) else "a name such as UTC"
        )
        raise CythereaError(f'--{fault["loc"][0]} is "{fault["input"]}", which is not valid. Give {remedy}.') from None
    if not cron_ever_comes(cron):
        raise CythereaError(f'--cron is "{cron}", which never comes. Check its day and month.')
    return schedule


def serve_deployments(served: list[RunnerDeployment], server: Server, tell: Callable[[str], None]) -> None:
    """Perform their runs, one at a time, and `tell` a line as each ends.

    Ctrl-C or SIGTERM cancels the run in hand and pauses the schedule.
    """
    try:
        with _children_deaf_to_ctrl_c():
            asyncio.run(_serve(served, server, tell))
    except* (httpx.HTTPError, RuntimeError):
        server.wait()  # if the server is lost, say only that
        raise
    if server.has_ended():
        raise ServerError(f"The Prefect server at {server.api_url} has stopped. The same command starts it again.")


@contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal signals a run's process too, which would crash before the runner could cancel it.

    Children inherit this thread's signal mask. An idle thread, started first, still receives the signal for us.
    """
    if not hasattr(signal, "pthread_sigmask"):  # on Windows, Prefect gives each run a process group of its own
        yield
        return
    over = threading.Event()
    threading.Thread(target=over.wait, daemon=True).start()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        over.set()


async def _serve(served: list[RunnerDeployment], server: Server, tell: Callable[[str], None]) -> None:
    runner = Runner(limit=1, query_seconds=_POLL_S, prefetch_seconds=0)
    async with get_client() as client:
        watch = _Watch(client, [await runner.aadd_deployment(deployment) for deployment in served], tell)
        await watch.ended()  # those of an earlier `serve`
        # Left to itself, the runner would drop its run on Ctrl-C with no record of why.
        signal.signal(signal.SIGINT, runner.handle_sigterm)
        serving = asyncio.create_task(runner.start())
        while not serving.done():
            await asyncio.wait([serving], timeout=_POLL_S)
            if server.has_ended():  # the runner would wait minutes for it to come back
                runner.pause_on_shutdown = False
                return
            with suppress(httpx.HTTPError, ObjectNotFound):  # another's server may only be restarting
                await watch.skip_backlog()
                for run in await watch.ended():
                    tell(_line(run))
        await serving


class _Watch:
    """Follows the runs of some deployments."""

    def __init__(self, client: PrefectClient, deployment_ids: list[UUID], tell: Callable[[str], None]) -> None:
        self._client, self._ids, self._tell = client, deployment_ids, tell
        self._seen: set[UUID | None] = set()  # final states, since a run that is retried ends more than once

    async def ended(self) -> list[FlowRun]:
        """The runs that have ended since the last call, oldest first."""
        state = {"type": {"any_": list(TERMINAL_STATES)}, "name": {"not_any_": [_SKIPPED]}}
        runs = await self._read(FlowRunSort.END_TIME_DESC, _MOST_RECENT, state=state)
        seen, self._seen = self._seen, {run.state_id for run in runs}
        return [run for run in reversed(runs) if run.state_id not in seen]

    async def skip_backlog(self) -> None:
        """Leave one overdue scheduled run waiting. It reads the inputs as it starts, so it stands for the rest."""
        due = await self._read(
            FlowRunSort.NEXT_SCHEDULED_START_TIME_ASC,
            None,
            state={"type": {"any_": ["SCHEDULED"]}},
            next_scheduled_start_time={"before_": datetime.now(UTC)},
        )
        # The runner takes the oldest next, so keeping that one cannot race with it.
        for run in [run for run in due if run.auto_scheduled][1:]:
            run.state = Cancelled(name=_SKIPPED, message="An earlier run is still waiting, and will do this work.")
            await self._client.set_flow_run_state(run.id, run.state)
            self._tell(_line(run))

    async def _read(self, sort: FlowRunSort, limit: int | None, **criteria: object) -> list[FlowRun]:
        chosen = FlowRunFilter.model_validate({"deployment_id": {"any_": self._ids}, **criteria})
        return await self._client.read_flow_runs(flow_run_filter=chosen, sort=sort, limit=limit)


def _line(run: FlowRun) -> str:
    assert run.state
    detail = " ".join((run.state.message or "").split())
    summary = Store(Path(run.parameters["out"])).summary() if run.state.is_completed() else None
    if summary and run.start_time and run.end_time and run.start_time <= summary.started <= run.end_time:
        detail = f"{summary.tasks.ran} tasks ran, {summary.tasks.cached} cached, {len(summary.set_aside)} set aside."
    return f"{run.expected_start_time:%Y-%m-%d %H:%M:%S} UTC  {run.state.name}. {detail}".rstrip()
