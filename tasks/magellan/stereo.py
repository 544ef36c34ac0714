"""Dense stereo, tile by tile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...engine.stage import stage
from ...engine.store.arrays import save_bundle
from ...engine.store.product import Inputs, Product
from ...methods.adjustment.bundle import Solution
from ...methods.adjustment.levelling import LEAST_STEREO_PARALLAX
from ...methods.geometry.projection import grid_positions
from ...methods.magellan.level_error import level_error_km
from ...methods.relief.footprints import Footprints
from ...methods.relief.gridding import Misfits
from ...methods.stereo.dense import match_densely
from ...methods.stereo.fallback import fall_back
from ...methods.stereo.levelling import Ranges
from ...methods.stereo.surface import Seed
from ...methods.stereo.views import CELL_PX, cells_shown
from ...schemas.adjustment import Adjustment
from ...schemas.grid import MapGrid
from ...schemas.magellan import Processing
from ...schemas.sheet import Terrained
from ..radar.edits import struck_out
from ..radar.terrain_model import lay_tile, seed_on
from .source import OrbitSource


@dataclass(frozen=True)
class Control:
    """What a block's adjustment leaves for stereo."""

    orbits: Product[Adjustment]
    processing: Product[Processing]
    seed: Product[Terrained]
    altimetric: Product[Terrained]  # the seed without the ties
    altimetry: Product[int]  # every one of the `Footprints`


@stage("stereo", version=9)
def stereo(
    work: Path, sources: Sequence[OrbitSource], tile: MapGrid, control: Control, bad_terrain: Inputs | None
) -> MapGrid:
    """Save the `Surface` of a tile, with its heights above the sphere. Gives its grid."""
    cells, laid = tile.coarser(CELL_PX), lay_tile(sources, tile, control.seed)
    views, level_km = list(laid.views.values()), np.float32(laid.level_km)
    barred = struck_out(bad_terrain, cells, *np.indices(cells.shape, float))
    surface = match_densely(views, laid.seed, LEAST_STEREO_PARALLAX, barred)
    if views:
        covariance = control.orbits.load(Solution).covariance_of([source.number - 1 for source in laid.views])
        shown = [cells_shown(view, surface.height_km) for view in views]
        orbit_km = level_error_km([source.model() for source in laid.views], shown, covariance, laid.middle_km)
        _, topography_km = seed_on(cells, control.processing)
        surface = replace(surface, error_km=np.sqrt(surface.error_km**2 + orbit_km**2 + topography_km**2))
    surface = replace(surface, height_km=surface.height_km + level_km)
    altimetric = Seed(*seed_on(cells, control.altimetric), laid.seed.cell_km)
    save_bundle(work, fall_back(surface, altimetric, _ranges(control, cells)))
    return cells


def _ranges(control: Control, cells: MapGrid) -> Ranges:
    """The footprints that the altimetry's own surface was fitted to."""
    every = control.altimetry.load(Footprints)
    used = every.take(control.altimetric.load(Misfits).accepted & ~every.withheld())
    return Ranges(np.array(grid_positions(cells, used.samples())), used.height_km, used.sigma_km)
