"""Who is told how a run is going, and how much memory it takes."""

import threading
from collections.abc import Callable
from contextvars import ContextVar
from types import TracebackType

import psutil

# Called with a stage's name, the tasks that have ended and the tasks in all.
progress: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("progress", default=None)


class MemoryWatch:
    """Samples this process's resident memory while it is entered."""

    def __init__(self) -> None:
        self.peak_mib = 0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> "MemoryWatch":
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._stop.set()
        self._thread.join()

    def _watch(self) -> None:
        process = psutil.Process()
        while True:
            self.peak_mib = max(self.peak_mib, process.memory_info().rss >> 20)
            if self._stop.wait(0.05):
                return
