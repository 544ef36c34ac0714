"""The parts of the graph that every map shares."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ..engine.run import HaltError, Run
from ..engine.stage import Job
from ..engine.store.product import Product
from ..methods.adjustment.verdict import doubts, figures
from ..methods.geometry.projection import pixel_km
from ..methods.matching.ties import Search
from ..schemas.adjustment import Adjustment
from ..schemas.grid import MapGrid
from ..schemas.overrides import EditedTies
from ..tasks.publish import rasters as export
from ..tasks.publish import tie_points
from ..tasks.radar import balance
from ..tasks.radar.adjust import Priors
from ..tasks.radar.layout import layout
from ..tasks.radar.reference import reference
from ..tasks.radar.source import ReliefProduct, Source

AnySource = TypeVar("AnySource", bound=Source)


@dataclass(frozen=True)
class Coverage:
    """The windows of a map that hold anything, and the positions of the sources that show in each."""

    windows: dict[str, MapGrid]
    members: dict[str, list[int]]

    @classmethod
    def of(cls, run: Run, sources: Sequence[Source], windows: dict[str, MapGrid], name: str) -> "Coverage":
        """Find it."""
        return cls(windows, run.one(layout(sources, windows), name).value)

    def split(self, sources: Sequence[AnySource], fewest: int = 1) -> dict[str, tuple[list[AnySource], MapGrid]]:
        """For each window with enough sources, those and its grid."""
        return {
            name: ([sources[index] for index in members], self.windows[name])
            for name, members in self.members.items()
            if len(members) >= fewest
        }


def find_ties(
    run: Run, sources: Sequence[Source], coverage: Coverage, relief: ReliefProduct, search: Search, name: str
) -> list[Product[int]]:
    """Tie points in every window where sources meet."""
    shared = coverage.split(sources, fewest=2)
    jobs = {f"{name} {window}": reference(*inside, relief, search) for window, inside in shared.items()}
    return list(run.each(jobs).values())


def measure_overlaps(
    run: Run, sources: Sequence[Source], coverage: Coverage, relief: ReliefProduct
) -> list[Product[int]]:
    """Differences of brightness in every window where sources meet."""
    jobs = {window: balance.overlaps(*inside, relief) for window, inside in coverage.split(sources, fewest=2).items()}
    return list(run.each(jobs).values())


def corrected(sources: Sequence[AnySource], adjustment: Product[Adjustment]) -> list[AnySource]:
    """The sources where an adjustment puts them."""
    return [source.corrected(adjustment.value.images[source.name].corrections) for source in sources]


def report_adjustment(
    run: Run,
    adjustment: Product[Adjustment],
    priors: Priors,
    grid: MapGrid,
    edits: EditedTies | None,
    levelling: tie_points.Levelling | None = None,
) -> None:
    """Record an adjustment's figures and doubts, and have its tie points published."""
    run.quality |= figures(adjustment.value, pixel_km(grid))
    run.warnings += doubts(adjustment.value)

    def show(written: Product[Any]) -> None:
        run.output(tie_points.TIES, written)
        if adjustment.value.ties:
            run.picture("Tie residuals", written, tie_points.RESIDUAL_PICTURE)

    if edits and (overridden := adjustment.value.rejected_own_ties):
        run.warnings.append(
            f"{overridden} of the {len(edits.added)} added ties disagree with the rest and were rejected. "
            "Correct them, or reject the automatic ties of their pair."
        )
    control_names = [point.name for point in priors.control]
    run.meanwhile(tie_points.tie_points(adjustment, grid, control_names, levelling, edits), show)


def publish(
    run: Run, exports: Mapping[str, Job[None]], force: Collection[str] = (), halt: bool = False
) -> dict[str, Product[None]]:
    """Write rasters and tables, by the names that they are published under. Any failure then halts the flow."""
    written = run.each(exports, go_on=True, force=force)
    for name, product in written.items():
        run.output(name, product, export.TABLE if name.endswith(".csv") else export.RASTER)
    if halt or len(written) < len(exports):
        raise HaltError
    return written
