"""Values along lines drawn on a map."""

from collections.abc import Callable

import numpy as np
import shapely
from scipy import ndimage

from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..geometry.projection import grid_directions
from ..geometry.sphere import length
from ..tables import groups

_WINDOW_PX = 256


def stations(line: shapely.Geometry, grid: MapGrid) -> tuple[Floats, Floats]:
    """Rows and columns a pixel apart along what lies on a grid of a line, and their distances along that, in km."""
    bounds = (grid.left, grid.top - grid.rows * grid.pixel, grid.left + grid.cols * grid.pixel, grid.top)
    places: list[Floats] = [np.zeros((0, 2))]
    steps_km: list[Floats] = [np.zeros(0)]
    for part in shapely.get_parts(shapely.clip_by_rect(line, *bounds)):
        along = np.arange(int(part.length / grid.pixel + 1e-6) + 1) * grid.pixel
        x, y = shapely.get_coordinates(shapely.line_interpolate_point(part, along)).T
        places.append(np.column_stack([grid.top - y, x - grid.left]) / grid.pixel - 0.5)
        directions = grid_directions(grid, *places[-1].T)
        steps_km.append(RADIUS_KM * length(np.diff(directions, axis=0, prepend=directions[:1])))
    return np.concatenate(places), np.cumsum(np.concatenate(steps_km))


def sample(grid: MapGrid, read: Callable[[MapGrid], Floats], places: Floats, order: int = 1) -> Floats:
    """A raster at rows and columns, bilinear or, with order 0, nearest. Only the windows that hold any are read."""
    places, values = np.clip(places, 0, np.array(grid.shape) - 1), np.full(len(places), np.nan)
    for _, some in groups((places // _WINDOW_PX).astype(int) @ [grid.cols, 1]):
        first, last = np.floor(places[some].min(axis=0)).astype(int), np.ceil(places[some].max(axis=0)).astype(int)
        posts = read(grid.window(*first.tolist(), *(last - first + 1).tolist())).astype(float)
        values[some] = ndimage.map_coordinates(posts, (places[some] - first).T, order=order, mode="nearest")
    return values
