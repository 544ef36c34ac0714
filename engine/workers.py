"""The threads or Dask workers that perform a run's tasks."""

import os
import sys
from contextlib import ExitStack
from functools import cache
from types import TracebackType
from typing import Any, Self

import cv2
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from ..schemas.errors import ServerError
from ..schemas.options import RunOptions
from .server import LOOPBACK

_MOST_DEFAULT_WORKERS = 8  # each holds a sheet in memory
_SWITCH_S = 3e-4
_CLUSTER_IN_FLIGHT = 256
_SCHEDULER_WAIT_S = 15
_WORKER_WAIT_S = 60


class Workers:
    """A Prefect task runner, while entered. It is chosen by a run's options, so one flow serves every runner."""

    runner: TaskRunner[Any]

    def __init__(self, options: RunOptions) -> None:
        self._options, self._stack = options, ExitStack()
        self._count = worker_count(options)
        self.on_dask = options.runner == "dask" or bool(options.scheduler)
        self.in_flight = _CLUSTER_IN_FLIGHT if options.scheduler else 2 * self._count
        if options.scheduler:  # now, so that a wrong address leaves the folder's last run as it was
            check_scheduler(options.scheduler)

    def __enter__(self) -> Self:
        self.runner = self._stack.enter_context(self._dask() if self.on_dask else ThreadPoolTaskRunner(self._count))
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._stack.close()

    def _dask(self) -> TaskRunner[Any]:
        from prefect_dask.task_runners import DaskTaskRunner

        if self._options.scheduler:
            return DaskTaskRunner(address=self._options.scheduler)
        cluster = {
            "n_workers": self._count,
            "threads_per_worker": 1,
            "host": LOOPBACK,
            "dashboard_address": f"{LOOPBACK}:0",  # with None, Dask still serves its status pages, on port 8787
            "scheduler_kwargs": {"dashboard": False},
            "silence_logs": "CRITICAL",
        }
        return DaskTaskRunner(cluster_kwargs=cluster)


def worker_count(options: RunOptions) -> int:
    """As many as were asked for, or else one for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return options.workers or min(cores, _MOST_DEFAULT_WORKERS)


def check_scheduler(address: str) -> None:
    """Refuse an address that has no Dask scheduler with a worker."""
    from distributed import Client

    try:
        client = Client(address, timeout=_SCHEDULER_WAIT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ServerError(
            f"No Dask scheduler answers at {address} ({str(error).rstrip('.')}). "
            "Start it, or leave out --scheduler to work on this machine."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_S)
        except TimeoutError:
            raise ServerError(
                f"The Dask scheduler at {address} has no worker. Start one with `dask worker {address}`."
            ) from None


@cache
def one_thread_a_task() -> None:
    """Keep libraries from starting threads of their own. Tasks fill the cores, and sums then add up in one order."""
    import scipy.linalg  # noqa: F401, to load its copy of BLAS so that it is limited too

    threadpool_limits(1)
    cv2.setNumThreads(1)
    # A task that returns from compiled code waits this long for a thread that is running Python to yield.
    sys.setswitchinterval(_SWITCH_S)
