"""The graph of one run, which grows as its flow calls stages."""

import heapq
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ..schemas.errors import UnusableDataError
from ..schemas.manifest import Manifest, TaskTrace
from ..schemas.summary import SetAside
from .findings import Findings, Results
from .future import Future, current_run
from .job import Job
from .lineage import Lineage
from .store.folder import Store

Value = TypeVar("Value")


class HaltError(Exception):
    """The flow can go no further. The run already knows why."""


def this_run() -> "Run":
    """The run whose flow is being followed."""
    if run := current_run.get():
        return run
    raise RuntimeError("Stages are called by flows. Elsewhere, use a stage's `function` or `job`.")


class Run(ABC):
    """Starts each task once its own inputs are ready, with so many in flight at most.

    All of it happens in the flow's thread, whenever the flow calls a stage or waits, so nothing here needs a lock.
    """

    def __init__(self, store: Store, in_flight: int) -> None:
        self.store, self.lineage = store, Lineage()
        self.excluded: list[str] = []  # at the campaign's own wish, which no strict run holds against it
        self.entries: list[Future[Any] | Findings | SetAside] = []  # in the flow's order
        self.halted = False  # no further task starts
        self._room = in_flight
        self._names: set[tuple[str, str]] = set()
        self._unended_parents: dict[int, int] = {}
        self._children: dict[int, list[Future[Any]]] = defaultdict(list)
        self._ready: list[tuple[int, int, Future[Any]]] = []
        self._places: dict[int, int] = {}
        self._ends: list[Future[Any]] = []
        self._running = 0

    @abstractmethod
    def _start(self, task: Future[Any]) -> None:
        """Set a task going."""

    @abstractmethod
    def _next_ended(self, wait: bool) -> Future[Any] | None:
        """A started task that has ended, with its `work` or its `refusal` set if it has one."""

    def _before_waiting(self) -> None:  # noqa: B027, since only a live run shows its progress
        """The flow has added all the tasks that it can for now."""

    @property
    def tasks(self) -> list[Future[Any]]:
        """In the flow's order."""
        return [entry for entry in self.entries if isinstance(entry, Future)]

    def follow(self, flow: Callable[[], object]) -> None:
        """Call a flow, and wait for all its tasks. Those that do not depend on a failure go on."""
        with self.current(), suppress(HaltError):
            flow()

    @contextmanager
    def current(self) -> Iterator[None]:
        """Take the calls of stages that are made within, and wait for their tasks. An interruption does not wait."""
        token = current_run.set(self)
        try:
            try:
                yield
            except Exception:
                self.wait(self.tasks)
                raise
            self.wait(self.tasks)
        finally:
            current_run.reset(token)

    def add(self, job: Job[Value], subject: str, note: str, force: bool) -> Future[Value]:
        """Add a task."""
        name = given = f"{subject} {note}".strip()
        while (job.stage.name, name) in self._names:  # the journal lists work by stage and name
            name = f"{given} ({len(self.entries)})".strip()
        self._names.add((job.stage.name, name))
        task = Future(job, subject, name, force)
        task.parents = self.lineage.parents(job.arguments)
        task.depth = 1 + max((parent.depth for parent in task.parents), default=0)
        self._places[id(task)] = len(self.entries)
        self.entries.append(task)
        unended = [parent for parent in task.parents if not parent.ended]
        self._unended_parents[id(task)] = len(unended)
        for parent in unended:
            self._children[id(parent)].append(task)
        self._added(task)
        if not unended:
            self._release(task)
        self._advance(wait=False)
        return task

    def _added(self, task: Future[Any]) -> None:  # noqa: B027
        """A task is in the graph, and has not started."""

    def _skipped(self, task: Future[Any]) -> None:  # noqa: B027
        """A task will never start."""

    def wait(self, tasks: Collection[Future[Any]]) -> None:
        """Return once they have ended, however that was."""
        self._before_waiting()
        for task in tasks:
            while not task.ended:
                self._advance(wait=True)

    def as_they_end(self, tasks: Collection[Future[Value]]) -> Iterator[Future[Value]]:
        """Each of some tasks, as soon as it has ended."""
        self._before_waiting()
        left, seen = {id(task) for task in tasks}, 0
        while left:
            if seen == len(self._ends):
                self._advance(wait=True)
                continue
            task, seen = self._ends[seen], seen + 1
            if id(task) in left:
                left.remove(id(task))
                if task.work:
                    self._taken(task)
                yield task

    def read(self, task: Future[Any]) -> None:
        """Wait for work that the flow needs before it can go on."""
        self.wait([task])
        if task.refusal is not None:
            raise UnusableDataError(f"{task.label}: {task.refusal}")
        if task.work is None:
            raise HaltError
        self._taken(task)

    def _taken(self, task: Future[Any]) -> None:
        if task.work and not task.was_read:
            task.was_read = True
            self.lineage.note_record(task, task.work.value)

    @property
    def set_aside(self) -> list[SetAside]:
        """The inputs that the run goes on without, so far."""
        found = []
        for entry in self.entries:
            if isinstance(entry, Future) and entry.refusal and all(parent.work for parent in entry.parents):
                found.append(SetAside(id=entry.subject, reason=entry.refusal))
            elif isinstance(entry, SetAside):
                found.append(entry)
        return [item for item in found if item.id not in self.excluded]

    def results(self) -> Results:
        """The findings so far. Those of a task that has not ended are there if they are known in advance."""
        results = Results()
        for entry in self.entries:
            if isinstance(entry, Findings):
                results.add(entry, None)
            elif isinstance(entry, Future):
                counts = entry.work or (not entry.ended and entry.job.stage.tells_in_advance)
                if counts and (found := entry.job.stage.findings_of(entry)):
                    results.add(found, entry)
        return results

    def _accept(self, task: Future[Any], trace: TaskTrace, manifest: Manifest) -> None:
        task.refusal = manifest.refusal
        if manifest.refusal is None:
            task.work = task.job.product(self.store, trace, manifest)

    def _advance(self, wait: bool) -> None:
        """Start what there is room for, and take in what has ended."""
        while True:
            while self._ready and (self.halted or self._running < self._room):
                task = heapq.heappop(self._ready)[-1]
                if self.halted:
                    self._skip(task)
                else:
                    self._running += 1
                    self._start(task)
            if not self._running or (ended := self._next_ended(wait)) is None:
                return
            self._running, wait = self._running - 1, False
            self._end(ended)

    def _end(self, task: Future[Any]) -> None:
        task.ended = True
        self._ends.append(task)
        for child in self._children.pop(id(task), ()):
            self._unended_parents[id(child)] -= 1
            if not self._unended_parents[id(child)]:
                self._release(child)

    def _release(self, task: Future[Any]) -> None:
        """Queue a task whose parents have ended. The deepest go first, while their inputs are still in memory."""
        lacking = [parent for parent in task.parents if parent.work is None]
        if not lacking:
            heapq.heappush(self._ready, (-task.depth, self._places[id(task)], task))
            return
        if not any(parent.failed for parent in lacking):
            if stranger := next((parent for parent in lacking if parent.subject != task.subject), None):
                # Passing over it in silence would lose a product of the whole campaign for the sake of one input.
                self._refuse(task, UnusableDataError(f"it needs {stranger.label}, which was set aside"))
            else:
                task.refusal = lacking[0].refusal
        self._skip(task)

    @abstractmethod
    def _refuse(self, task: Future[Any], error: Exception) -> None:
        """Record that a task cannot start."""

    def _skip(self, task: Future[Any]) -> None:
        self._skipped(task)
        self._end(task)
