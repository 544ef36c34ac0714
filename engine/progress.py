"""Who is told how a run is going, and how much time and memory it takes."""

import threading
import time
from collections.abc import Callable
from contextvars import ContextVar

import psutil

# Called with a stage's name, the tasks that have ended and the tasks in all.
progress: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("progress", default=None)


class CostWatch:
    """The time from its making until `stop`, and this process's greatest resident memory in that time."""

    def __init__(self) -> None:
        self.seconds, self.peak_mib = 0.0, psutil.Process().memory_info().rss >> 20
        self._started, self._stop = time.perf_counter(), threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def stop(self) -> None:
        """End the watch."""
        self._stop.set()
        self.seconds = round(time.perf_counter() - self._started, 2)

    def _watch(self) -> None:
        process = psutil.Process()
        while not self._stop.wait(0.1):
            self.peak_mib = max(self.peak_mib, process.memory_info().rss >> 20)
