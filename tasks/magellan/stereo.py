"""Dense stereo, tile by tile."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...engine.stage import stage
from ...engine.store.arrays import save_bundle
from ...engine.store.product import Inputs, Product
from ...methods.adjustment.bundle import Solution
from ...methods.adjustment.levelling import LEAST_STEREO_PARALLAX
from ...methods.magellan.level_error import level_error_km
from ...methods.stereo.dense import FILLED, NO_DATA, match_densely
from ...methods.stereo.views import CELL_PX, cells_shown
from ...schemas.adjustment import Adjustment
from ...schemas.grid import MapGrid
from ...schemas.sheet import Terrained
from ..radar.edits import struck_out
from ..radar.terrain_model import lay_tile
from .source import OrbitSource


@stage("stereo", version=6)
def stereo(
    work: Path,
    sources: Sequence[OrbitSource],
    tile: MapGrid,
    seed: Product[Terrained],
    orbits: Product[Adjustment],
    left: bool,
    bad_terrain: Inputs | None,
) -> MapGrid:
    """Save the `Surface` of a tile, with its heights above the sphere, from the looks to one side. Gives its grid."""
    cells, laid = tile.coarser(CELL_PX), lay_tile(sources, tile, seed)
    seen = {s: view for s, view in laid.views.items() if s.placement.value.looks_left == left}
    views, other_side = list(seen.values()), [view for s, view in laid.views.items() if s not in seen]
    barred = struck_out(bad_terrain, cells, *np.indices(cells.shape, float))
    surface = match_densely(views, laid.seed, LEAST_STEREO_PARALLAX, barred)
    for view in other_side:  # they give no heights, but their ground has the seed's
        surface.source[cells_shown(view, surface.height_km) & (surface.source == NO_DATA)] = FILLED
    if views:
        covariance = orbits.load(Solution).covariance_of([source.number - 1 for source in seen])
        shown = [cells_shown(view, surface.height_km) for view in views]
        orbit_km = level_error_km([s.model() for s in seen], shown, covariance, laid.middle_km)
        surface = replace(surface, error_km=np.hypot(surface.error_km, orbit_km))
    save_bundle(work, replace(surface, height_km=surface.height_km + np.float32(laid.level_km)))
    return cells
