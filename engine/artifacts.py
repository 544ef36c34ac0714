"""What a run shows on the dashboard. A dashboard that fails does not fail the run."""

import logging
import math
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from uuid import UUID

import httpx
from prefect import artifacts
from prefect.runtime import flow_run

from ..report.page import data_url, figure_rows
from ..schemas.summary import Summary

_PROGRESS_EVERY_S = 2.0
_MOST_ROWS = 200


class ProgressArtifact:
    """Shows a stage on its flow run's progress bar."""

    def __init__(self, title: str, total: int) -> None:
        self._title, self._total = title, total
        self.update(0)

    def update(self, done: int) -> None:
        """Move the bar, now and then."""
        bar = _bar_of(flow_run.get_id())
        if time.monotonic() - bar.shown_at >= _PROGRESS_EVERY_S:
            bar.show(100 * done / self._total, f"{self._title}: {done} of {self._total}")


class _Bar:
    def __init__(self) -> None:
        self.shown_at, self._id = -math.inf, None

    def show(self, percent: float, text: str) -> None:
        self.shown_at = time.monotonic()
        with _at_best():
            if isinstance(self._id, UUID):
                artifacts.update_progress_artifact(self._id, percent, text)
            else:
                self._id = artifacts.create_progress_artifact(
                    percent, _key(flow_run.get_name() or "", "progress"), text
                )


@lru_cache(maxsize=64)
def _bar_of(_flow_run_id: str | None) -> _Bar:
    return _Bar()


def show_results(name: str, summary: Summary, pictures: Mapping[str, Path]) -> None:
    """The pictures, the figures, and what was set aside or failed. `name` keeps campaigns' histories apart."""
    tables = {
        "Quality": _table(["Figure", "Value"], figure_rows(summary.quality)),
        "Set aside": _table(["Input", "Reason"], [(item.id, item.reason) for item in summary.set_aside]),
        "Tasks": _table(
            ["Stage", "Ran", "Cached", "Failed", "Seconds"],
            [(item.name, item.ran, item.cached, item.failed, item.seconds) for item in summary.stages],
        ),
    }
    if summary.failures:
        tables["Failures"] = _table(["Stage", "Name", "Cause"], [(f.stage, f.name, f.cause) for f in summary.failures])
    good, total = summary.tasks.ran + summary.tasks.cached, sum(summary.tasks.model_dump().values())
    _bar_of(flow_run.get_id()).show(100 * good / max(total, 1), f"{summary.status.title()}: {good} of {total} tasks")
    with _at_best():
        for title, path in pictures.items():
            artifacts.create_image_artifact(data_url(path), _key(name, title), title)
        for title, table in tables.items():
            artifacts.create_markdown_artifact(table, _key(name, title), title)


def _table(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        # Names and reasons come from users' files, and must stay text.
        return "| " + " | ".join(re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(str(c).split())) for c in cells) + " |"

    more = [f"\nand {len(rows) - _MOST_ROWS} more in summary.json"] if len(rows) > _MOST_ROWS else []
    return (
        "\n".join([line(columns), "|---" * len(columns) + "|", *map(line, rows[:_MOST_ROWS]), *more])
        if rows
        else "None."
    )


def _key(*words: str) -> str:
    return re.sub("[^a-z0-9]+", "-", " ".join(words).lower()).strip("-")


@contextmanager
def _at_best() -> Iterator[None]:
    try:
        yield
    except httpx.HTTPError as error:
        logging.getLogger(__name__).warning("The dashboard was not updated: %s", error)
