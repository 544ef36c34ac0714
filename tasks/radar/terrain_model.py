"""The tiles on which dense stereo is solved, and the terrain model that they make."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Protocol, TypeVar

import numpy as np

from ...engine.findings import Findings
from ...engine.stage import stage
from ...engine.store.arrays import create_array, field_path
from ...engine.store.product import Product
from ...methods.geometry.projection import grid_directions
from ...methods.geometry.sphere import length
from ...methods.magellan.flat import SideLookingScene, flat_view
from ...methods.relief.raster import Heights, RasterTerrain
from ...methods.stereo.dense import ALTIMETRY, COARSEST_CELL_PX, NO_DATA, SEARCH_KM, STEREO, Surface
from ...methods.stereo.surface import Seed
from ...methods.stereo.views import CELL_PX, View
from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from ...schemas.sheet import Terrained
from ...schemas.venus import RADIUS_KM
from .source import terrain

MARGIN_PX = 3 * COARSEST_CELL_PX
_NOTABLE_PERCENT = 1.0
_FEATHER_CELLS = 10  # on each side of a sheet's edge, within the margin
_CHUNK_CELLS = 256


def tile_of(sheet: MapGrid) -> MapGrid:
    """The square that is solved for a sheet."""
    side = -(-max(sheet.shape) // COARSEST_CELL_PX) * COARSEST_CELL_PX + 2 * MARGIN_PX
    return sheet.window(-MARGIN_PX, -MARGIN_PX, side, side)


class SideLookingSource(Protocol):
    """A `Source` that can give heights."""

    def open(self, relief: None) -> SideLookingScene:
        """It, ready to resample."""
        ...


Strip = TypeVar("Strip", bound=SideLookingSource)


@dataclass(frozen=True)
class LaidTile(Generic[Strip]):
    """The strips that show a tile, laid on one level sphere, and the seed's heights above that level."""

    views: dict[Strip, View]
    seed: Seed
    level_km: float
    middle_km: Floats


def lay_tile(sources: Sequence[Strip], tile: MapGrid, seed: Product[Terrained]) -> LaidTile[Strip]:
    """Resample the strips for stereo."""
    cells = tile.coarser(CELL_PX)
    height_km, error_km = seed_on(cells, seed)
    level_km, reach_km = float(height_km.max() + height_km.min()) / 2, float(np.ptp(height_km)) / 2 + SEARCH_KM
    views = {s: view for s in sources if (view := flat_view(s.open(None), tile, level_km, reach_km))}
    middle = grid_directions(cells, np.array(cells.rows / 2), cells.cols / 2 + np.arange(2.0))
    start = Seed(height_km - np.float32(level_km), error_km, float(length(middle[1] - middle[0])) * RADIUS_KM)
    return LaidTile(views, start, level_km, middle[0] * (RADIUS_KM + level_km))


def seed_on(cells: MapGrid, seed: Product[Terrained]) -> tuple[Floats, Floats]:
    """The seed's heights and errors on a finer grid."""
    ground = terrain(seed, cells)
    assert isinstance(ground, RasterTerrain)
    return ground.resampled(cells)


@stage("terrain", version=2)
def terrain_model(work: Path, grid: MapGrid, tiles: Sequence[Product[MapGrid]], seed: Product[Terrained]) -> Terrained:
    """Save `Heights` on the grid's cells, the tiles feathered into each other and the seed elsewhere.

    The `source` and `parallax` of a `Surface` are saved beside them.
    """
    cells = grid.coarser(CELL_PX)
    layers = [(Heights, "height_km"), (Heights, "error_km"), (Surface, "parallax"), (Surface, "source")]
    arrays = [
        create_array(
            field_path(work, kind, name), cells.shape, np.uint8 if name == "source" else np.float32, (_CHUNK_CELLS,) * 2
        )
        for kind, name in layers
    ]
    seen = matched = given_up = error_sum_km = 0
    for window in cells.sheets(_CHUNK_CELLS).values():
        total, cover = 1e-6 * np.array(seed_on(window, seed)), np.full(window.shape, 1e-6, np.float32)
        best, parallax, source = (
            np.zeros(window.shape),
            np.zeros(window.shape, np.float32),
            np.zeros(window.shape, np.uint8),
        )
        for tile in tiles:
            if shared := window.overlap(tile.value):
                here, there, surface = *shared, tile.load(Surface)
                weight = _feather(tile.value.rows)[there]
                total[:, *here] += weight * np.array([surface.height_km[there], surface.error_km[there]])
                cover[here] += weight
                better = weight > best[here]
                for target, values in (
                    (best, weight),
                    (parallax, surface.parallax[there]),
                    (source, surface.source[there]),
                ):
                    np.copyto(target[here], values, where=better)
        error_km = total[1] / cover
        for array, values in zip(arrays, (total[0] / cover, error_km, parallax, source), strict=True):
            array[cells.overlap(window)[0]] = values  # pyright: ignore[reportOptionalSubscript]
        seen, matched = seen + int((source != NO_DATA).sum()), matched + int((source == STEREO).sum())
        given_up += int((source == ALTIMETRY).sum())
        error_sum_km += float(error_km[source == STEREO].sum())
    figures = {
        "terrain_from_stereo_percent": round(100 * matched / max(seen, 1), 1),
        "terrain_from_altimetry_percent": round(100 * given_up / max(seen, 1), 1),
        "terrain_mean_sigma_m": round(1000 * error_sum_km / matched, 1) if matched else None,
    }
    return Terrained(grid=cells, figures=figures)


@terrain_model.findings
def _terrain_model_findings(value: Terrained) -> Findings:
    warnings = []
    if (percent := value.figures["terrain_from_altimetry_percent"] or 0) >= _NOTABLE_PERCENT:
        warnings.append(
            f"On {percent:.0f}% of the block stereo does no better than the altimetry, so the terrain there is the "
            "altimetry's: 4 in layers/dem_source.tif. Look at the ties there, and add `ties` or `improved_orbits`."
        )
    return Findings(value.figures, warnings)


def _feather(side: int) -> Floats:
    inward = np.minimum(np.arange(side), np.arange(side)[::-1]) + 0.5 - MARGIN_PX // CELL_PX
    ramp = np.clip(0.5 + inward / (2 * _FEATHER_CELLS), 0, 1).astype(np.float32)
    return np.outer(ramp, ramp)
