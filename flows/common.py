"""The parts of the graph that every map shares."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ..methods.adjustment.verdict import doubts, figures
from ..methods.geometry.projection import pixel_km
from ..methods.matching.ties import Search
from ..schemas.adjustment import Adjustment
from ..schemas.errors import CythereaError
from ..schemas.grid import MapGrid
from ..schemas.sheet import Rendering, Sheet
from ..tasks import balance, export, pictures, tie_points
from ..tasks.adjust import Priors
from ..tasks.engine.run import HaltError, Run
from ..tasks.engine.stage import Job
from ..tasks.layout import layout
from ..tasks.reference import reference
from ..tasks.sources.source import ReliefProduct, Source
from ..tasks.store.product import Product

AnySource = TypeVar("AnySource", bound=Source)
MAP_PRODUCTS = ("mosaic.tif", "sheets", "layers", tie_points.TIES)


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


def report_adjustment(run: Run, adjustment: Product[Adjustment], priors: Priors, grid: MapGrid) -> None:
    """Record an adjustment's figures and doubts, and have its tie points published."""
    run.quality |= figures(adjustment.value, pixel_km(grid))
    run.warnings += doubts(adjustment.value)
    written = run.one(tie_points.tie_points(adjustment, grid, [point.name for point in priors.control]))
    run.output(tie_points.TIES, written)
    if adjustment.value.ties:
        run.picture("Tie residuals", written, tie_points.RESIDUAL_PICTURE)


def make_map(
    run: Run,
    jobs: Mapping[str, Job[Sheet]],
    rendering: Rendering,
    key: Sequence[dict[str, Any]],
    force: Collection[str],
) -> None:
    """Make the sheets, then the mosaic and its layers. `key` is the table that explains the source layer.

    A sheet that fails does not stop the others, but there is no mosaic without it.
    """
    if unknown := sorted(set(force) - set(jobs)):
        raise CythereaError(f"This map has no sheet {unknown[0]}. Its sheets are {', '.join(jobs)}.")
    made = run.each(jobs, go_on=True, force=force)
    sheets = {name: sheet for name, sheet in made.items() if sheet.value.pixels}
    flattened = rendering.style == "flattened"
    if flattened and len(made) < len(jobs):
        raise HaltError  # in this style a sheet's edges depend on its neighbours
    exports = {
        f"sheets/{name}.tif": export.brightness([sheet], rendering, _beside(sheet, sheets) if flattened else [])
        for name, sheet in sheets.items()
    }
    publish(run, exports, [f"sheets/{name}.tif" for name in force], halt=len(made) < len(jobs))
    if not sheets:
        raise CythereaError("No input has any data on this map's grid.")

    every = list(sheets.values())
    pixels = sum(sheet.value.pixels for sheet in every)
    run.quality |= {
        "sheets": len(every),
        "mapped_pixels": pixels,
        "mean_looks": round(sum(sheet.value.looks for sheet in every) / pixels, 2),
    }
    whole = {"mosaic.tif": export.brightness(every, rendering)}
    whole |= {f"layers/{name}.tif": export.layer(every, name, rendering.tags) for name in export.LAYERS}
    publish(run, whole | {"layers/sources.csv": export.table(list(key[0]), key)})
    run.picture("Map", run.one(pictures.map_picture(every)), pictures.MAP_PICTURE, first=True)


def publish(run: Run, exports: Mapping[str, Job[None]], force: Collection[str] = (), halt: bool = False) -> None:
    """Write rasters and tables, by the names that they are published under. Any failure then halts the flow."""
    written = run.each(exports, go_on=True, force=force)
    for name, product in written.items():
        run.output(name, product, export.TABLE if name.endswith(".csv") else export.RASTER)
    if halt or len(written) < len(exports):
        raise HaltError


def _beside(sheet: Product[Sheet], sheets: Mapping[str, Product[Sheet]]) -> list[Product[Sheet]]:
    window = sheet.value.window
    around = window.window(-1, -1, window.rows + 2, window.cols + 2)
    return [other for other in sheets.values() if other is not sheet and around.overlap(other.value.window)]
