"""Running a campaign's jobs without Prefect, to time them or to take one out."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cytherea.engine.direct_run import DirectRun
from cytherea.engine.job import Job
from cytherea.flows.kind import Kind
from cytherea.formats.campaign import read_campaign
from cytherea.schemas.options import RunOptions


def run_directly(
    campaign: Path, out: Path, threads: int = 2, until: Callable[[Job[Any]], object] = lambda _: False
) -> DirectRun:
    """Go through a campaign as far as the jobs that `until` picks."""
    settings, run = read_campaign(campaign), DirectRun(out, threads, until)
    run.call(Kind.of(settings).graph, settings, RunOptions())
    return run
