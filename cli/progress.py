"""Progress on standard error: bars on a terminal, and a line for each finished stage elsewhere."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from ..engine.progress import Tell, progress
from ..formats.remote.progress import fetch_progress


@contextmanager
def progress_bars() -> Iterator[Tell]:
    """Show the progress of runs started within. It yields the function that they tell, for other work to use."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bars = Progress(*columns, console=console, disable=not console.is_terminal, redirect_stdout=False)
    shown: dict[str, tuple[TaskID, float]] = {}  # the stages in hand, which may be several
    lock = threading.Lock()  # tasks tell of what they fetch

    def tell(title: str, done: int, total: int) -> None:
        with lock:
            show(title, done, total)

    def show(title: str, done: int, total: int) -> None:
        if title not in shown:
            shown[title] = (bars.add_task(title, total=total), time.perf_counter())
        bars.update(shown[title][0], completed=done, total=total)
        if done == total:
            seconds = time.perf_counter() - shown.pop(title)[1]
            if not console.is_terminal:
                print(f"{title}: {done}/{total} in {seconds:.1f} s", file=sys.stderr, flush=True)

    token, fetch_token = progress.set(tell), fetch_progress.set(tell)
    try:
        if console.is_terminal:
            bars.start()
        yield tell
    finally:
        if console.is_terminal:
            bars.stop()
        progress.reset(token)
        fetch_progress.reset(fetch_token)
