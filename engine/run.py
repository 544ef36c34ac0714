"""What a flow talks to: it hands over jobs, and gets references to their work."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import JsonValue

from ..schemas.errors import InputError
from ..schemas.summary import SetAside
from .stage import Job, Outcome
from .store.folder import Store
from .store.product import Product

Value = TypeVar("Value")


class HaltError(Exception):
    """The flow can go no further. The run already knows why."""


class Run(ABC):
    """A run of a flow, real or dry. A flow records its findings in the attributes."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.set_aside: list[SetAside] = []
        self.excluded: list[str] = []  # at the campaign's own wish, which no strict run holds against it
        self.warnings: list[str] = []
        self.quality: dict[str, JsonValue] = {}
        self.outputs: dict[str, tuple[Product[Any], str]] = {}
        self.pictures: dict[str, tuple[Product[Any], str]] = {}
        self.views: dict[str, Product[Any]] = {}

    @abstractmethod
    def each(
        self, jobs: Mapping[str, Job[Value]], *, go_on: bool = False, force: Collection[str] = ()
    ) -> dict[str, Product[Value]]:
        """Run named jobs of one stage side by side. Those set aside are left out of the result.

        A failure halts the flow once the other jobs have ended; with `go_on` it is left out of the result instead.
        The jobs named in `force` run even if their work is stored.
        """

    def one(self, job: Job[Value], name: str = "") -> Product[Value]:
        """Run one job. `name` tells it from others of its stage in the same flow."""
        return self.each({name: job})[name]

    def meanwhile(self, job: Job[Value], then: Callable[[Product[Value]], object], name: str = "") -> None:
        """Run one job beside the flow's next steps, which must not need it. `then` gets its work, by `settle`."""
        then(self.one(job, name))

    def settle(self) -> None:  # noqa: B027, since only a run that works side by side has anything to wait for
        """Wait for the jobs given to `meanwhile`. If one failed, the flow halts."""

    def products(self, jobs: Mapping[str, Job[Value]], outcomes: Mapping[str, Outcome]) -> dict[str, Product[Value]]:
        """References to the work of some jobs. Those that refused their input are set aside."""
        found = {}
        for name, outcome in outcomes.items():
            if outcome.manifest.refusal is None:
                found[name] = jobs[name].product(self.store, outcome.trace, outcome.manifest)
            else:
                self.leave_out(name, outcome.manifest.refusal)
        return found

    def output(self, name: str, product: Product[Any], file: str | None = None) -> None:
        """Have a file of some work published as `name` when the flow ends."""
        self.outputs[name] = (product, file or name)

    def picture(self, title: str, product: Product[Any], file: str, first: bool = False) -> None:
        """Have a picture shown in the report and on the dashboard."""
        added = {title: (product, file)}
        self.pictures = added | self.pictures if first else self.pictures | added

    def view(self, name: str, product: Product[Any]) -> None:
        """Give the report's scripts the file NAME.json of some work."""
        self.views[name] = product

    def leave_out(self, name: str, reason: str) -> None:
        """Set an input aside."""
        self.set_aside.append(SetAside(id=name, reason=reason))

    def nothing_usable(self, path: Path | str, what: str) -> InputError:
        """The error for a run that has set aside all that `path` gives. `what` is such as "strip here"."""
        example = "".join(f" For one, {item.id}: {item.reason}" for item in self.set_aside[-1:])
        return InputError(path, f"no {what} can be used.{example}")
