"""The work of a task that may not have ended yet."""

from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from .store.product import Product

if TYPE_CHECKING:
    from .job import Job
    from .run import Run

Value = TypeVar("Value", covariant=True)
# Set while a flow is followed, and not within its tasks.
current_run: ContextVar["Run | None"] = ContextVar("current_run", default=None)


class Future(Product[Value]):
    """What calling a stage gives. A stage that takes it starts once it has ended; a flow that reads it waits."""

    def __init__(self, job: "Job[Value]", subject: str, name: str, force: bool) -> None:
        self.job, self.force = job, force
        self.subject, self.name = subject, name  # a strip or sheet, and that with any note
        self.parents: list[Future[Any]] = []
        self.depth = 0  # the longest line of tasks before it
        self.ended = False
        self.work: Product[Value] | None = None
        self.refusal: str | None = None  # why its input, or that of a task before it, was set aside
        self.was_read = False

    @property
    def label(self) -> str:
        """Its name on the dashboard."""
        return f"{self.job.stage.name} {self.name}".strip()

    @property
    def failed(self) -> bool:
        """Whether it ended with neither work nor a refusal."""
        return self.ended and self.work is None and self.refusal is None

    @property
    def folder(self) -> Path:
        """Where its files lie."""
        return self._awaited().folder

    @property
    def digest(self) -> str:
        """A digest of all its content."""
        return self._awaited().digest

    @property
    def value(self) -> Value:
        """The record that the task returned."""
        if not self.was_read and (run := current_run.get()):
            run.read(self)
        return self._awaited().value

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        work = self._awaited()
        return Product, (work.folder, work.digest, work.value)

    def __repr__(self) -> str:
        return f"Future({self.label!r})"

    def _awaited(self) -> Product[Value]:
        if self.work is None and (run := current_run.get()):
            run.read(self)
        if self.work is None:
            raise RuntimeError(f"{self.label} has no work, and its run is over")
        return self.work
