"""What a run shows on the dashboard. A dashboard that fails does not fail the run."""

import logging
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from uuid import UUID

import httpx
from prefect import artifacts

from ...report.page import data_url, figure_rows
from ...schemas.summary import Summary

_PROGRESS_EVERY_S = 2.0
_MOST_ROWS = 200


class ProgressArtifact:
    """A progress bar for a stage, shown only if the stage lasts."""

    def __init__(self, title: str, total: int) -> None:
        self._title, self._total = title, total
        self._shown_at, self._id = time.monotonic(), None

    def update(self, done: int) -> None:
        """Move the bar, now and then."""
        if time.monotonic() - self._shown_at < _PROGRESS_EVERY_S and not (self._id and done == self._total):
            return
        self._shown_at, percent = time.monotonic(), 100 * done / self._total
        with _at_best():
            if isinstance(self._id, UUID):
                artifacts.update_progress_artifact(self._id, percent)
            elif self._total > 1:
                self._id = artifacts.create_progress_artifact(percent, _key("progress", self._title), self._title)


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
