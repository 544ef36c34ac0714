"""A run that does nothing, and says what it would do and why."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

from ..schemas.manifest import TaskTrace
from .run import HaltError, Run, Value
from .stage import Job
from .store.entries import is_published, read_manifest
from .store.folder import Store
from .store.product import Product


@dataclass(frozen=True)
class Step:
    """A task that would run."""

    stage: str
    name: str
    reason: str


class DryRun(Run):
    """Follows a flow through the store.

    A task that would run is stood in for by its last result, marked as changed, so that what depends on it shows. If
    it has no last result the flow cannot be followed further, and `complete` is false. The flow may pass a stand-in's
    old values on, so stored work that is found after one counts as `undecided`, and not as `up_to_date`.
    """

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        journal = store.journal()
        self._last = journal.tasks if journal else {}
        self._guessing = False
        self.steps: list[Step] = []
        self.up_to_date = self.undecided = 0
        self.complete = True
        self.restored: list[str] = []

    def follow(self, steps: Callable[[Run], None]) -> None:
        """Go through a flow as far as the store allows, and note the products that a run would only put back."""
        try:
            steps(self)
        except HaltError:
            pass
        except Exception:
            if not self._guessing:
                raise
            self.complete = False  # an old result does not fit the new inputs
        if self.complete and not self.steps:
            self.restored = [
                name
                for name, (product, file) in sorted(self.outputs.items())
                if not is_published(self.store, name, product.folder / file)
            ]

    def each(
        self, jobs: Mapping[str, Job[Value]], *, go_on: bool = False, force: Collection[str] = ()
    ) -> dict[str, Product[Value]]:
        """Look the jobs up."""
        products, guessing = {}, self._guessing
        for name, job in jobs.items():
            trace = job.trace()
            if name not in force and (manifest := job.stored(self.store, trace)):
                self.undecided += guessing
                self.up_to_date += not guessing
                if manifest.refusal is None:
                    products[name] = job.product(self.store, trace, manifest)
                else:
                    self.leave_out(name, manifest.refusal)
                continue
            last = self._last.get(job.stage.name, {}).get(name)
            self.steps.append(Step(job.stage.name, name, self._reason(trace, last, name in force)))
            if job.stage.quick and not guessing:
                products[name] = job.product(self.store, trace, job.preview())
            elif product := self._stand_in(job, trace, last):
                products[name] = product
            else:
                self.complete = False
        if not self.complete:
            raise HaltError
        return products

    def _stand_in(self, job: Job[Value], trace: TaskTrace, last: TaskTrace | None) -> Product[Value] | None:
        if last is None or last.arguments.get("version") != trace.arguments["version"]:
            return None
        manifest = read_manifest(job.entry(self.store, last))
        if manifest is None or manifest.refusal is not None:
            return None
        product = job.product(self.store, last, manifest)
        if last == trace:
            return product  # the same key gives the same work again, so nothing after it would change
        self._guessing |= manifest.value is not None
        return replace(product, digest=f"after {trace.key}")

    def _reason(self, trace: TaskTrace, last: TaskTrace | None, forced: bool) -> str:
        if last is None:
            return "it has not been done"
        if last == trace:
            return "it was asked for" if forced else "its stored work is missing or damaged"
        changed = [name for name, digest in trace.arguments.items() if last.arguments.get(name) != digest]
        if "version" in changed or not changed:
            return "this release does it differently"
        return f"changed: {', '.join(changed)}"
