"""The coarse terrain that ties are sought on, and that stereo starts from and falls back on."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...engine.findings import Findings
from ...engine.stage import stage
from ...engine.store.arrays import save_bundle
from ...engine.store.product import Inputs, Product
from ...formats.tables.table import read_records
from ...methods.adjustment.bundle import Solution
from ...methods.adjustment.heights import tie_heights
from ...methods.geometry.projection import grid_positions
from ...methods.geometry.sphere import direction
from ...methods.relief.footprints import Footprints
from ...methods.relief.gridding import Points, fit_surface
from ...schemas.adjustment import Adjustment
from ...schemas.arrays import Bools, Floats
from ...schemas.grid import MapGrid
from ...schemas.magellan import SeedPoint
from ...schemas.sheet import Terrained
from ..radar.edits import struck_out
from ..radar.source import ReliefProduct, terrain

_WORST_TIE_KM = 0.2


@dataclass(frozen=True)
class TieHeights:
    """An adjustment, the terrain that it was solved on, and any polygons in which its ties are not to be believed."""

    adjustment: Product[Adjustment]
    relief: ReliefProduct
    bad_terrain: Inputs | None


@stage("footprints", version=1)
def footprints(work: Path, passes: list[Product[int]], grid: MapGrid) -> int:
    """Save the `Footprints` that lie wholly on a grid, and return how many."""
    every = Footprints.joined([Footprints.none(), *(part.load(Footprints) for part in passes if part.value)])
    every = every.take(_on(grid, every.direction))
    save_bundle(work, kept := every.take(_on(grid, every.samples()).sum(axis=1) == every.samples().shape[1]))
    return len(kept)


@footprints.findings
def _footprints_findings(value: int) -> Findings:
    lacking = "No altimetry lies on the block. Each km of error across an orbit then shifts heights by about 1 km."
    return Findings(warnings=[] if value else [lacking])


@stage("withhold", version=1)
def withhold(work: Path, altimetry: Product[int]) -> int:
    """Save the `Footprints` that may be fitted, and return how many."""
    every = altimetry.load(Footprints)
    save_bundle(work, used := every.take(~every.withheld() & ~every.sunken()))
    return len(used)


@stage("seed", version=2)
def seed(
    work: Path,
    grid: MapGrid,
    base: ReliefProduct,
    altimetry: Product[int],
    given: Inputs | None,
    ties: TieHeights | None,
) -> Terrained:
    """Save `Heights` bent from `base` to the altimetry, a user's points and the ties, and the altimetry's `Misfits`."""
    rows = read_records(given.paths[0], SeedPoint) if given else []
    known = np.array(
        [(row.lat_deg, row.lon_deg, row.height_m, row.sigma_m or SeedPoint.SIGMA_M) for row in rows]
    ).reshape(-1, 4)
    points = Points(direction(known[:, 0], known[:, 1]), known[:, 2] / 1000, known[:, 3] / 1000)
    points = points.take(_on(grid, points.direction))
    figures = {"seed_points": len(points), "seed_points_outside": len(rows) - len(points)}
    if ties:
        found = tie_heights(ties.adjustment.load(Solution), terrain(ties.relief), _WORST_TIE_KM)
        points = Points.joined(
            [points, found.take(~struck_out(ties.bad_terrain, grid, *grid_positions(grid, found.direction)))]
        )
    every = altimetry.load(Footprints)
    heights, misfits = fit_surface(grid, terrain(base), points, every, every.withheld())
    save_bundle(work, heights)
    save_bundle(work, misfits)
    figures |= {"altimetry_footprints": len(misfits), "altimetry_rejected": int((~misfits.accepted).sum())}
    return Terrained(grid=grid, figures=dict(figures))


@seed.findings
def _seed_findings(value: Terrained) -> Findings:
    return Findings(value.figures)


def _on(grid: MapGrid, directions: Floats) -> Bools:
    row, col = grid_positions(grid, directions)
    return (row >= 0) & (row <= grid.rows - 1) & (col >= 0) & (col <= grid.cols - 1)
