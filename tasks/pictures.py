"""Pictures for the report and the dashboard."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..methods.geometry.projection import grid_directions
from ..methods.geometry.sphere import lat_lon_deg
from ..methods.mosaicking.reduce import block_means
from ..report.figures import draw_map
from ..schemas.sheet import Sheet
from .engine.stage import stage
from .export import extent, read_layer
from .store.product import Product

MAP_PICTURE = "map.jpg"
_PICTURE_PX = 1500
_GRATICULE_NODES = 300


@stage("picture", version=2)
def map_picture(work: Path, sheets: Sequence[Product[Sheet]]) -> None:
    """Draw the mosaic, reduced, with its graticule."""
    grid = extent(sheets)
    factor = 2 ** max(math.ceil(math.log2(max(grid.shape) / _PICTURE_PX) - 0.3), 0)
    small = np.full((grid.rows // factor + 2, grid.cols // factor + 2), np.nan, np.float32)
    for sheet in sheets:
        tile = block_means(read_layer(sheet), factor, factor)
        row, col = (start // factor for start in grid.offset_of(sheet.value.window))
        small[row : row + tile.shape[0], col : col + tile.shape[1]] = tile
    rows, cols = (np.flatnonzero(np.isfinite(small).any(axis=axis)) for axis in (1, 0))
    small = small[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
    down, across = (np.linspace(kept[0], kept[-1] + 1, _GRATICULE_NODES) * factor - 0.5 for kept in (rows, cols))
    draw_map(work / MAP_PICTURE, small, *lat_lon_deg(grid_directions(grid, down[:, None], across)))
