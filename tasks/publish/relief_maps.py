"""Writing shaded relief and contours, from heights on any grid that are read by window."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from ...formats.gis.geopackage import write_shapes
from ...methods.geometry.projection import grid_directions, pixel_km
from ...methods.geometry.sphere import lat_lon_deg
from ...methods.mosaicking.reduce import block_means
from ...methods.relief.contours import ReadHeights, trace_contours
from ...methods.relief.shading import TINTS, shaded_relief, tint_limits_m
from ...report.figures import HeightScale, draw_map
from ...schemas.arrays import Array
from ...schemas.grid import MapGrid
from ...schemas.tags import HEIGHT_TAGS
from .rasters import write_raster

SHADED_RELIEF, RELIEF_PICTURE, CONTOURS = "shaded_relief.tif", "relief.jpg", "contours.gpkg"
_WINDOW_PX = 512
_PICTURE_PX = 1500
_GRATICULE_NODES = 200
_INDEX_EVERY = 5


def write_shaded_relief(work: Path, grid: MapGrid, read: ReadHeights, tags: dict[str, str]) -> None:
    """Write `SHADED_RELIEF`, and draw it with its scale of heights as `RELIEF_PICTURE`."""
    factor = min(2 ** max(math.ceil(math.log2(max(grid.shape) / _PICTURE_PX) - 0.3), 0), _WINDOW_PX)
    small, windows = grid.coarser(factor), grid.sheets(_WINDOW_PX).values()
    small_m = np.full(small.shape, np.nan, np.float32)
    for window in windows:
        tile, (row, col) = block_means(read(window), factor, factor), small.offset_of(window)
        small_m[row : row + tile.shape[0], col : col + tile.shape[1]] = tile
    limits_m = tint_limits_m(small_m)

    def tiles() -> Iterator[tuple[MapGrid, Array]]:
        for window in windows:
            padded = window.window(-1, -1, window.rows + 2, window.cols + 2)
            shared, height_m = padded.overlap(grid), np.full(padded.shape, np.nan, np.float32)
            assert shared
            rows, cols = shared[1]
            height_m[shared[0]] = read(grid.window(rows.start, cols.start, *height_m[shared[0]].shape))
            yield window, shaded_relief(height_m, 1000 * pixel_km(grid), limits_m)[:, 1:-1, 1:-1]

    scale = {"LOWEST_TINT_M": str(limits_m[0]), "HIGHEST_TINT_M": str(limits_m[1])}
    write_raster(work, grid, tiles(), tags | scale, "uint8", None, "", "average", SHADED_RELIEF, rgba=True)
    down, across = (np.linspace(0, side, _GRATICULE_NODES) - 0.5 for side in small.shape)
    draw_map(
        work / RELIEF_PICTURE,
        np.moveaxis(shaded_relief(small_m, 1000 * pixel_km(small), limits_m), 0, -1),
        *lat_lon_deg(grid_directions(small, down[:, None], across)),
        HeightScale(TINTS / 255, *limits_m),
    )


def write_contours(work: Path, grid: MapGrid, read: ReadHeights, interval_m: float) -> int:
    """Write `CONTOURS`, and return how many lines it has. Every fifth level is marked as an index contour."""

    def batches() -> Iterator[tuple[Array, dict[str, Array]]]:
        yield np.zeros(0, object), {"height_m": np.zeros(0), "is_index": np.zeros(0, bool)}
        for lines in filter(None, trace_contours(grid, read, interval_m, _WINDOW_PX)):
            height_m = np.array([line.height_m for line in lines], float)
            columns = {"height_m": height_m, "is_index": np.rint(height_m / interval_m) % _INDEX_EVERY == 0}
            yield np.array([shapely.LineString(line.points) for line in lines], object), columns

    return write_shapes(work / CONTOURS, "contours", "LineString", batches(), grid.crs, HEIGHT_TAGS)
