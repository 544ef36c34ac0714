"""What a run shows on the dashboard. A dashboard that fails does not fail the run."""

import logging
import math
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from uuid import UUID

import httpx
from prefect import artifacts
from prefect.runtime import flow_run

from ..report.data_urls import data_url
from ..report.page import figure_rows
from ..schemas.summary import Summary

_PROGRESS_EVERY_S = 2.0
_MOST_ROWS = 200
# Not for each of a planet's blocks, whose pictures would add gigabytes to Prefect's database.
shows_pictures = ContextVar("shows_pictures", default=True)


class ProgressBar:
    """A flow run's progress bar."""

    def __init__(self) -> None:
        self._shown_at, self._id = -math.inf, None

    def tell(self, title: str, done: int, total: int) -> None:
        """Show a stage, now and then."""
        if total and time.monotonic() - self._shown_at >= _PROGRESS_EVERY_S:
            self._show(100 * done / total, f"{title}: {done} of {total}")

    def finish(self, summary: Summary) -> None:
        """Show how the run ended."""
        good, total = summary.tasks.ran + summary.tasks.cached, sum(summary.tasks.model_dump().values())
        self._show(100 * good / max(total, 1), f"{summary.status.title()}: {good} of {total} tasks")

    def _show(self, percent: float, text: str) -> None:
        self._shown_at = time.monotonic()
        with _at_best():
            if isinstance(self._id, UUID):
                artifacts.update_progress_artifact(self._id, percent, text)
            else:
                self._id = artifacts.create_progress_artifact(
                    percent, _key(flow_run.get_name() or "", "progress"), text
                )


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
    pictures = pictures if shows_pictures.get() else {}
    with _at_best():
        unchanged = [title for title, path in pictures.items() if not _store_if_new(_key(name, title), title, path)]
        if unchanged:
            links = (f"- [{title}](/artifacts/key/{_key(name, title)})" for title in unchanged)
            tables["Pictures"] = "\n".join(["These are as an earlier run stored them:\n", *links])
        for title, table in tables.items():
            artifacts.create_markdown_artifact(table, _key(name, title), title)


def _store_if_new(key: str, title: str, path: Path) -> bool:
    """Pictures are large, so a nightly run with nothing new must not add them to Prefect's database again."""
    picture, latest = data_url(path.read_bytes()), artifacts.Artifact.get(key)
    if getattr(latest, "data", None) == picture:
        return False
    artifacts.create_image_artifact(picture, key, title)
    return True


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
