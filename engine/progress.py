"""How a run is going, stage by stage, and how much time and memory it takes."""

import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import psutil

from ..schemas.summary import StageReport
from .future import Future

Result = TypeVar("Result")
Tell = Callable[[str, int, int], None]
# Called with a stage's name, the tasks that have ended and the tasks in all.
progress: ContextVar[Tell | None] = ContextVar("progress", default=None)
_SAMPLE_EVERY_S = 0.1


@dataclass(frozen=True)
class Cost:
    """When a task started and ended, in Unix seconds, and this process's memory at its end."""

    started: float
    ended: float
    resident_mib: int


def resident_mib() -> int:
    """This process's memory."""
    return psutil.Process().memory_info().rss >> 20


def costed(function: Callable[[], Result]) -> tuple[Result, Cost]:
    """What a call gives, and when it ran."""
    started, result = time.time(), function()
    return result, Cost(started, time.time(), resident_mib())


@dataclass
class _Batch:
    """The tasks of one stage that a flow added before it next waited."""

    first: Future[Any]
    total: int = 0
    counts: dict[str, int] = field(default_factory=lambda: {"ran": 0, "cached": 0, "failed": 0})
    started: float | None = None
    ended: float = 0.0
    running: int = 0
    peak_mib: int = 0
    is_open: bool = True

    @property
    def title(self) -> str:
        return self.first.label if self.total == 1 else self.first.job.stage.name


class Tally:
    """Counts a run's tasks by stage, and tells of each that ends. It watches this process's memory until `stop`."""

    def __init__(self, *listeners: Tell | None) -> None:
        self._listeners = [tell for tell in listeners if tell]
        self._batches: list[_Batch] = []
        self._open: dict[str, _Batch] = {}
        self._batch_of: dict[int, _Batch] = {}
        self._stop = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def added(self, task: Future[Any]) -> None:
        """A task is in the graph."""
        if (stage := task.job.stage.name) not in self._open:
            self._open[stage] = _Batch(task)
            self._batches.append(self._open[stage])
        self._batch_of[id(task)] = self._open[stage]
        self._open[stage].total += 1

    def close_batches(self) -> None:
        """The flow has stopped adding tasks for now, so their numbers are known."""
        batches, self._open = self._open.values(), {}
        for batch in batches:
            batch.is_open = False
            self._tell(batch)

    def started(self, task: Future[Any], earlier: Cost | None) -> None:
        """A task is handed to the workers, unless it was done `earlier`."""
        batch = self._batch_of[id(task)]
        batch.running += 1
        batch.peak_mib = max(batch.peak_mib, earlier.resident_mib if earlier else batch.peak_mib or resident_mib())
        if batch.started is None:
            batch.started = earlier.started if earlier else time.time()
            self._tell(batch)

    def ended(self, task: Future[Any], how: Literal["ran", "cached", "failed"], earlier: Cost | None) -> None:
        """A started task has ended."""
        batch = self._batch_of[id(task)]
        batch.counts[how] += 1
        batch.running, batch.ended = batch.running - 1, max(batch.ended, earlier.ended if earlier else time.time())
        self._tell(batch)

    def skipped(self, task: Future[Any]) -> None:
        """A task will never start."""
        self._batch_of[id(task)].total -= 1
        self._tell(self._batch_of[id(task)])

    def stop(self) -> None:
        """End the watch."""
        self._stop.set()

    def reports(self) -> list[StageReport]:
        """One for each batch that started."""
        return [
            StageReport(
                name=batch.title,
                seconds=round(batch.ended - batch.started, 2),
                peak_memory_mib=batch.peak_mib,
                **batch.counts,
            )
            for batch in self._batches
            if batch.started is not None
        ]

    def _tell(self, batch: _Batch) -> None:
        if not batch.is_open and batch.started is not None:
            for tell in self._listeners:
                tell(batch.title, sum(batch.counts.values()), batch.total)

    def _watch(self) -> None:
        while not self._stop.wait(_SAMPLE_EVERY_S):
            now_mib = resident_mib()
            for batch in self._batches:
                if batch.running:
                    batch.peak_mib = max(batch.peak_mib, now_mib)
