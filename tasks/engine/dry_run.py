"""A run that does nothing, and says what it would do and why."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...schemas.manifest import TaskTrace
from ..store.entries import read_manifest
from ..store.folder import Store
from ..store.product import Product
from .run import HaltError, Run, Value
from .stage import Job


@dataclass(frozen=True)
class Step:
    """A task that would run."""

    stage: str
    name: str
    reason: str


class DryRun(Run):
    """Follows a flow through the store.

    A task that would run is stood in for by its last result, marked as changed, so that what depends on it shows. If
    it has no last result the flow cannot be followed further, and `complete` is false.
    """

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        journal = store.journal()
        self._last = journal.tasks if journal else {}
        self.steps: list[Step] = []
        self.up_to_date = 0
        self.complete = True

    def each(
        self, jobs: Mapping[str, Job[Value]], *, go_on: bool = False, force: Collection[str] = ()
    ) -> dict[str, Product[Value]]:
        """Look the jobs up."""
        products = {}
        for name, job in jobs.items():
            trace = job.trace()
            if name not in force and (manifest := job.stored(self.store, trace)):
                self.up_to_date += 1
                if manifest.refusal is None:
                    products[name] = job.product(self.store, trace, manifest)
                continue
            last = self._last.get(job.stage.name, {}).get(name)
            self.steps.append(Step(job.stage.name, name, self._reason(job, trace, last, name in force)))
            manifest = last and read_manifest(job.entry(self.store, last))
            if (
                last
                and manifest
                and manifest.refusal is None
                and last.arguments["version"] == trace.arguments["version"]
            ):
                product = job.product(self.store, last, manifest)
                # The same key gives the same work again, so nothing after it would change.
                products[name] = product if last == trace else replace(product, digest=f"after {trace.key}")
            else:
                self.complete = False
        if not self.complete:
            raise HaltError
        return products

    def _reason(self, job: Job[Any], trace: TaskTrace, last: TaskTrace | None, forced: bool) -> str:
        if last is None:
            return "it has not been done"
        if last == trace:
            return "it was asked for" if forced else "its stored work is missing or damaged"
        changed = [name for name, digest in trace.arguments.items() if last.arguments.get(name) != digest]
        if "version" in changed:
            return "this release does it differently"
        return f"changed: {', '.join(changed)}"
