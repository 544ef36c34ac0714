"""The threads or Dask workers that perform a run's tasks."""

import os
from contextlib import ExitStack
from contextvars import ContextVar
from types import TracebackType
from typing import Any, Self

from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from ..schemas.options import RunOptions
from .cluster import StallWatch, check_scheduler, dask_runner
from .threads import StageThreads, stage_threads

_MOST_DEFAULT_WORKERS = 8  # each holds a sheet in memory
_CLUSTER_IN_FLIGHT = 256
# Whether the dashboard shows a task on threads before it has ended. That takes three records of it instead of one.
shows_running_tasks = ContextVar("shows_running_tasks", default=True)


class Workers:
    """A Prefect task runner, while entered. It is chosen by a run's options, so one flow serves every runner."""

    runner: TaskRunner[Any]

    def __init__(self, options: RunOptions) -> None:
        self._options, self._stack = options, ExitStack()
        self._count = worker_count(options)
        self.on_dask = options.runner == "dask" or bool(options.scheduler)
        self.watch: StallWatch | None = None
        self.unwatched: StageThreads | None = None  # for tasks that need only be put on record when they end
        self.in_flight = _CLUSTER_IN_FLIGHT if options.scheduler else 2 * self._count
        if options.scheduler:  # now, so that a wrong address leaves the folder's last run as it was
            check_scheduler(options.scheduler)

    def __enter__(self) -> Self:
        if self.on_dask:
            runner = self._stack.enter_context(dask_runner(self._options.scheduler, self._count))
            self.runner, self.watch = runner, StallWatch(runner)
        else:
            self.runner = self._stack.enter_context(ThreadPoolTaskRunner(self._count))
            threads = StageThreads(self._count)
            self._stack.callback(stage_threads.reset, stage_threads.set(threads))
            self._stack.callback(threads.abandon)  # before the runner waits for its tasks
            self.unwatched = None if shows_running_tasks.get() else threads
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._stack.close()


def worker_count(options: RunOptions) -> int:
    """As many as were asked for, or else one for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return options.workers or min(cores, _MOST_DEFAULT_WORKERS)
