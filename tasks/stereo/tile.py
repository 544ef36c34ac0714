"""A sheet's tile: the images that show it, resampled for stereo."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.store.product import Inputs, Product
from ...methods.geometry.projection import grid_directions
from ...methods.geometry.sphere import length
from ...methods.relief.raster import Heights, RasterTerrain
from ...methods.stereo.dense import GREATEST_BINNING, SEARCH_KM, Initial, Level, Part, match_densely, paired_part
from ...methods.stereo.projection import flat_view
from ...methods.stereo.views import CELL_PX, View
from ...methods.vertical_control.control import Datum
from ...schemas.grid import MapGrid
from ...schemas.magellan import PIXEL_M
from ...schemas.stereo import Ground
from ...schemas.venus import RADIUS_KM
from ..radar.edits import struck_out
from .survey import StereoSource

SHEET_MULTIPLE_PX = CELL_PX * GREATEST_BINNING


@dataclass(frozen=True)
class Matching:
    """What every tile is matched with."""

    ground: Product[Ground]
    binning: int  # the images' own pixels, in the map's
    bad_terrain: Inputs | None

    @property
    def margin_px(self) -> int:
        """Round each sheet: at least eight cells of the first search."""
        return SHEET_MULTIPLE_PX * max(2, self.binning)

    def tile_of(self, sheet: MapGrid) -> MapGrid:
        """The window that is solved for a sheet."""
        rows, cols = (-(-side // SHEET_MULTIPLE_PX) * SHEET_MULTIPLE_PX + 2 * self.margin_px for side in sheet.shape)
        return sheet.window(-self.margin_px, -self.margin_px, rows, cols)


def binning_of(pixel_m: float) -> int:
    """The power of two that is nearest to the images' pixels, in the radar's own."""
    return int(np.clip(2 ** round(math.log2(pixel_m / PIXEL_M)), 1, GREATEST_BINNING))


class Tile:
    """The images that show a tile, resampled on one level sphere, and the initial heights above that level."""

    def __init__(self, sources: Sequence[StereoSource], grid: MapGrid, matching: Matching) -> None:
        self.grid, self.cells, self._binning = grid, grid.coarser(CELL_PX), matching.binning
        # Each pass falls back on the altimetry. Were that the last pass, it would count the same noise again.
        posts, last, datum = matching.ground.value.grid, matching.ground.load(Heights), matching.ground.load(Datum)
        altimetry = Heights(datum.initial_km, np.hypot(last.error_km, datum.level_sigma_km))
        (height_km, error_km), (start_km, _) = (
            RasterTerrain(posts, h).resampled(self.cells) for h in (altimetry, last)
        )
        middle = grid_directions(self.cells, np.array(self.cells.rows / 2), self.cells.cols / 2 + np.arange(2.0))
        self.level_km, cell_km = float(height_km.max() + height_km.min()) / 2, length(middle[1] - middle[0]) * RADIUS_KM
        # The altimetry alone may hold a false pit, which is deeper than any real hollow.
        reach_km = SEARCH_KM if matching.ground.value.corrections else 2 * SEARCH_KM
        level_km = np.float32(self.level_km)
        self.initial = Initial(height_km - level_km, error_km, start_km - level_km, float(cell_km), reach_km)
        self.barred = struck_out(matching.bad_terrain, self.cells, *np.indices(self.cells.shape, float))
        reach_km = float(np.abs(self.initial.limits_km).max())
        views = {s: flat_view(s.open(None), grid, self.level_km, reach_km, s.look_number) for s in sources}
        self.views: dict[StereoSource, View] = {source: view for source, view in views.items() if view}

    def match(self, finest: int = 1, among: Sequence[int] | None = None) -> tuple[Level, Part] | None:
        """The finest level, and the cells that it covers. None if no two looks give stereo here."""
        views = [view for source, view in self.views.items() if among is None or source.number in among]
        if (part := paired_part(views, self.initial)) is None:
            return None
        views = [view.seen_from(*(CELL_PX * side.start for side in part)) for view in views]
        level = match_densely(views, self.initial.part(part), self.barred[part], max(self._binning, finest))
        return (level, part) if level else None

    def window(self, part: Part) -> MapGrid:
        """The pixels of some cells."""
        rows, cols = part
        return self.grid.window(
            *(CELL_PX * n for n in (rows.start, cols.start, rows.stop - rows.start, cols.stop - cols.start))
        )
