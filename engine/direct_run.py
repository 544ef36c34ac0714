"""A run with no Prefect, no retries and no summary."""

import time
from collections import defaultdict
from collections.abc import Callable
from concurrent import futures
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Self

from .future import Future
from .job import Job, Outcome
from .run import HaltError, Run
from .store.folder import Store
from .store.publication import Publisher
from .threads import StageThreads, one_thread_a_task


class DirectRun(Run):
    """Does the work on plain threads, and raises the first error. The jobs that `until` picks are `reached` instead."""

    def __init__(self, out: Path, threads: int = 1, until: Callable[[Job[Any]], object] = lambda _: False) -> None:
        super().__init__(Store(out), threads)
        self.out, self._until = out, until
        self.reached: list[Job[Any]] = []
        self.seconds: dict[str, float] = defaultdict(float)  # that the tasks of each stage took together
        self._ended = SimpleQueue[tuple[Future[Any], futures.Future[Outcome] | None]]()
        self._errors: list[BaseException] = []
        one_thread_a_task()

    def call(self, step: Callable[..., Any], *arguments: Any) -> Any:
        """What a flow, one step of it or a stage gives, once its tasks have ended. None if it was halted."""
        self._threads = StageThreads(self._room)
        try:
            with self.store.locked(), self.current():
                given = step(*arguments)
        except HaltError:
            given = None
        finally:
            self._threads.abandon()
        if self._errors:
            raise self._errors.pop(0)
        return given

    def publish(self) -> Self:
        """Put the products at the top of the folder."""
        with self.store.locked():
            publisher = Publisher(self.store, {})
            for name, (work, file) in self.results().outputs.items():
                publisher.publish(name, work.folder, file)
        return self

    def _start(self, task: Future[Any]) -> None:
        if self._until(task.job):
            self.reached.append(task.job)
            self._ended.put((task, None))
        else:
            started = self._threads.submit(lambda: self._perform(task))
            started.add_done_callback(lambda done: self._ended.put((task, done)))

    def _perform(self, task: Future[Any]) -> Outcome:
        started = time.perf_counter()
        outcome = task.job.perform(self.store, task.force)
        self.seconds[task.job.stage.name] += time.perf_counter() - started
        return outcome

    def _next_ended(self, wait: bool) -> Future[Any] | None:
        if not wait and self._ended.empty():
            return None
        task, done = self._ended.get()
        if done and (error := done.exception()):
            self._errors.append(error)
        elif done:
            self._accept(task, done.result().trace, done.result().manifest)
        return task

    def _refuse(self, task: Future[Any], error: Exception) -> None:
        self._errors.append(error)
