"""Progress on standard error: bars on a terminal, and a line for each finished stage elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from ..engine.progress import progress

Tell = Callable[[str, int, int], None]


@contextmanager
def progress_bars() -> Iterator[Tell]:
    """Show the progress of runs started within. It yields the function that they tell, for other work to use."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bars = Progress(*columns, console=console, disable=not console.is_terminal, redirect_stdout=False)
    current: tuple[TaskID, float] | None = None

    def tell(title: str, done: int, total: int) -> None:
        nonlocal current
        if current is None or done == 0:
            current = (bars.add_task(title, total=total), time.perf_counter())
        bars.update(current[0], completed=done)
        if done == total and not console.is_terminal:
            print(f"{title}: {done}/{total} in {time.perf_counter() - current[1]:.1f} s", file=sys.stderr, flush=True)

    token = progress.set(tell)
    try:
        if console.is_terminal:
            bars.start()
        yield tell
    finally:
        if console.is_terminal:
            bars.stop()
        progress.reset(token)
