"""A user's polygons, in which terrain is struck out."""

import numpy as np
import shapely

from ...engine.store.product import Inputs
from ...formats.gis.shapes import read_shapes
from ...schemas.arrays import Bools, Floats
from ...schemas.grid import MapGrid


def struck_out(polygons: Inputs | None, grid: MapGrid, rows: Floats, cols: Floats) -> Bools:
    """Which positions of a grid lie in any of them."""
    if polygons is None:
        return np.zeros(np.broadcast(rows, cols).shape, bool)
    area = shapely.union_all(
        shapely.make_valid([shape for _, shape in read_shapes(polygons.paths[0], "polygon", grid.crs)])
    )
    return shapely.contains_xy(area, grid.left + (cols + 0.5) * grid.pixel, grid.top - (rows + 0.5) * grid.pixel)
