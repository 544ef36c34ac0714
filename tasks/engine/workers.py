"""The threads or Dask workers that perform a run's tasks."""

import os
from contextlib import ExitStack
from functools import cache
from types import TracebackType
from typing import Any, Self

import cv2
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from ...schemas.errors import ServerError
from ...schemas.options import RunOptions

_MOST_DEFAULT_WORKERS = 8  # each holds a sheet in memory
_CLUSTER_IN_FLIGHT = 256
_SCHEDULER_WAIT_S = 15


class Workers:
    """A Prefect task runner, while entered. It is chosen by a run's options, so one flow serves every runner."""

    runner: TaskRunner[Any]

    def __init__(self, options: RunOptions) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self._options, self._stack = options, ExitStack()
        self._count = options.workers or min(cores, _MOST_DEFAULT_WORKERS)
        self.in_flight = _CLUSTER_IN_FLIGHT if options.scheduler else 2 * self._count

    def __enter__(self) -> Self:
        on_dask = self._options.runner == "dask" or self._options.scheduler
        self.runner = self._stack.enter_context(self._dask() if on_dask else ThreadPoolTaskRunner(self._count))
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._stack.close()

    def _dask(self) -> TaskRunner[Any]:
        from distributed import Client
        from prefect_dask.task_runners import DaskTaskRunner

        if address := self._options.scheduler:
            try:
                with Client(address, timeout=_SCHEDULER_WAIT_S, set_as_default=False) as client:
                    client.wait_for_workers(1, timeout=4 * _SCHEDULER_WAIT_S)
            except (OSError, ValueError) as error:
                raise ServerError(f"No Dask scheduler with a worker answers at {address}: {error}") from None
            return DaskTaskRunner(address=address)
        cluster = {"n_workers": self._count, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        return DaskTaskRunner(cluster_kwargs=cluster | {"silence_logs": "CRITICAL"})


@cache
def one_thread_a_task() -> None:
    """Keep libraries from starting threads of their own. Tasks fill the cores, and sums then add up in one order."""
    import scipy.linalg  # noqa: F401, to load its copy of BLAS so that it is limited too

    threadpool_limits(1)
    cv2.setNumThreads(1)
