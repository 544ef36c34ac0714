"""Dense stereo from all the looks at once, and the cells on which they are then compared."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...engine.stage import stage
from ...engine.store.arrays import create_array, save_bundle
from ...engine.store.product import Inputs, Product
from ...methods.adjustment.levelling import LEAST_STEREO_PARALLAX
from ...methods.change.cells import CELL_PX as CHANGE_CELL_PX
from ...methods.change.cells import reduced
from ...methods.magellan.ortho import orthorectify, strip_windows
from ...methods.relief.raster import Heights, RasterTerrain
from ...methods.stereo.dense import FILLED, NO_DATA, match_densely
from ...methods.stereo.views import CELL_PX
from ...schemas.grid import MapGrid
from ...schemas.region import Hung
from ...schemas.sheet import Terrained
from ..publish.rasters import enclosing
from ..radar.changes import CELLS
from ..radar.edits import struck_out
from ..radar.source import terrain
from ..radar.terrain_model import lay_tile
from .source import Datum, SwathSource

_CHUNK_CELLS = 240
# With no pair from one side, a whole patch of ties may lock half a ridge away, and the hanging cannot see that.
_MISLOCKED_KM = np.float32(0.08)


@stage("region stereo", version=5)
def stereo(
    work: Path, sources: Sequence[SwathSource], tile: MapGrid, ground: Product[Hung], bad_terrain: Inputs | None
) -> MapGrid:
    """Save the `Surface` of a tile, with its heights above the sphere, and give its grid. It has no gap."""
    cells, looks = tile.coarser(CELL_PX), {source.frame.look for source in sources}
    laid, datum = lay_tile(sources if len(looks) > 1 else [], tile, ground), ground.load(Datum)
    barred = struck_out(bad_terrain, cells, *np.indices(cells.shape, float))
    surface = match_densely(list(laid.views.values()), laid.seed, LEAST_STEREO_PARALLAX, barred)
    surface.source[surface.source == NO_DATA] = FILLED
    level = datum.processing(ground.value.grid)
    unmapped = RasterTerrain(
        ground.value.grid, Heights(np.isnan(datum.map_km).astype(np.float32), level.heights.error_km)
    )
    rests_on_ties = np.maximum(surface.parallax > 0, np.clip(unmapped.resampled(cells)[0], 0, 1))
    error_km = np.hypot(surface.error_km, level.resampled(cells)[1] * rests_on_ties)
    if not {"left", "stereo"} <= looks:
        error_km = np.hypot(error_km, _MISLOCKED_KM * (surface.parallax > 0))
    save_bundle(work, replace(surface, height_km=surface.height_km + np.float32(laid.level_km), error_km=error_km))
    return cells


@stage("cells", version=1)
def change_cells(work: Path, source: SwathSource, grid: MapGrid, model: Product[Terrained]) -> MapGrid | None:
    """Save a swath's `CELLS`, and give their grid, if it shows at all."""
    if not (windows := strip_windows(grid, source.footprint())):
        return None
    cells, scene = enclosing(windows).coarser(CHANGE_CELL_PX), source.open(model)
    stored = None
    for window in windows:
        ground = terrain(model, window)
        assert isinstance(ground, RasterTerrain)
        if ortho := orthorectify(scene, window, ground):
            part, (row, col) = reduced(ortho), cells.offset_of(window)
            if stored is None:
                chunks = (len(part), _CHUNK_CELLS, _CHUNK_CELLS)
                stored = create_array(work / CELLS, (len(part), *cells.shape), np.float32, chunks)
            stored[:, row : row + part.shape[1], col : col + part.shape[2]] = part
    return None if stored is None else cells
