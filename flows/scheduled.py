"""Campaigns that a schedule or the dashboard starts."""

import re
from pathlib import Path

from prefect import State, serve
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.types.entrypoint import EntrypointType
from pydantic import ValidationError

from ..formats.campaign import read_campaign
from ..schemas.errors import CythereaError
from ..schemas.options import RunOptions
from ..schemas.summary import Summary
from ..tasks.store.digests import text_digest
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow

_POLL_S = 2


@campaign_flow
def campaign_file(file: Path, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> State[Summary]:
    """Run the campaign that `file` holds when the run starts, in the folder `out`."""
    campaign = read_campaign(file)
    return Kind.of(campaign).conduct(campaign, out, options)


def deployments(file: Path, out: Path, options: RunOptions, cron: str | None, timezone: str) -> list[RunnerDeployment]:
    """Two deployments: the file on its schedule, and its settings as a typed form on the dashboard."""
    campaign, out = read_campaign(file), out.absolute()
    kind = Kind.of(campaign)
    kind.check(campaign, out)
    try:
        schedules = [CronSchedule(cron=cron, timezone=timezone)] if cron else []
    except ValidationError as error:
        fault = error.errors()[0]
        remedy = (
            'five fields, as in "0 2 * * *" for 02:00 each day' if fault["loc"] == ("cron",) else "a name such as UTC"
        )
        raise CythereaError(f'--{fault["loc"][0]} is "{fault["input"]}", which is not valid. Give {remedy}.') from None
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


def serve_deployments(served: list[RunnerDeployment]) -> None:
    """Perform their runs, one at a time, until interrupted. The schedule is then paused."""
    serve(*served, limit=1, query_seconds=_POLL_S, prefetch_seconds=_POLL_S, print_starting_message=False)
