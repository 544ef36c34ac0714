"""The projection, grid and neat line of a sheet."""

import numpy as np
import shapely

from ...schemas.arrays import Bools
from ...schemas.errors import UnusableDataError
from ...schemas.grid import MapGrid
from ...schemas.sheet import Quadrangle, SheetFrame
from ...schemas.venus import PROJ_SPHERE
from ..geometry.projection import projection
from ..geometry.sphere import direction
from ..mapped.extent import covering_grid

_EDGE_POINTS = 361
OVERLAP_PX = 2  # a sheet's pixels run this far past its neat line, so that neighbours leave no gap when joined


def conformal_crs(sheet: Quadrangle) -> str:
    """Polar stereographic at a pole, Mercator on the equator, and otherwise Lambert with parallels at the sixths."""
    south, north = sheet.south_deg, sheet.north_deg
    middle_deg = (sheet.west_deg + sheet.width_deg / 2 + 180) % 360 - 180
    if north == 90 or south == -90:
        pole, edge = (90, south) if north == 90 else (-90, north)
        down_deg = 0 if sheet.width_deg == 360 else middle_deg
        words = f"stere +lat_0={pole} +lat_ts={(pole + 2 * edge) / 3:g} +lon_0={down_deg:g}"
    elif south <= 0 <= north or sheet.width_deg == 360:
        words = f"merc +lat_ts={max(-south, north) * 2 / 3:g} +lon_0={middle_deg:g}"
    else:
        first, second = (south + (north - south) * sixths / 6 for sixths in (1, 5))
        words = f"lcc +lat_1={first:.4f} +lat_2={second:.4f} +lat_0={(south + north) / 2:g} +lon_0={middle_deg:g}"
    return f"+proj={words} {PROJ_SPHERE} +units=m"


def quadrangle_frame(sheet: Quadrangle, pixel_m: float) -> SheetFrame:
    """A quadrangle on a grid of its own."""
    crs = sheet.crs or conformal_crs(sheet)
    along = sheet.west_deg + np.linspace(1e-9, sheet.width_deg - 1e-9, _EDGE_POINTS)
    up = np.linspace(sheet.south_deg, sheet.north_deg, _EDGE_POINTS // 4)
    edges = [direction(sheet.south_deg, along), direction(up, along[-1])]
    edges += [direction(sheet.north_deg, along[::-1]), direction(up[::-1], along[0])]
    if sheet.width_deg == 360 and not projection(crs).is_cylindrical and 90 in (sheet.north_deg, -sheet.south_deg):
        edges = edges[:1] if sheet.north_deg == 90 else edges[2:3]
    points = np.column_stack(projection(crs).forward(np.concatenate(edges), float(along.mean())))
    if not np.isfinite(points).all() or not (area := shapely.Polygon(points)).buffer(0).area > 0.99 * area.area > 0:
        raise UnusableDataError(f"The crs of sheet {sheet.name} cannot show all of it in one piece. Choose another.")
    pixel = pixel_m / 1000 / projection(crs).unit_km
    left, bottom, right, top = area.buffer(OVERLAP_PX * pixel).bounds
    outline = shapely.get_coordinates(area.simplify(pixel / 50)).tolist()
    return SheetFrame(
        name=sheet.name,
        grid=covering_grid([], crs, pixel_m, (left, bottom, right, top)),
        outline=outline,
        quadrangle=sheet,
    )


def square_frame(name: str, window: MapGrid) -> SheetFrame:
    """A window of a map as a sheet."""
    right, bottom = window.left + window.cols * window.pixel, window.top - window.rows * window.pixel
    outline = shapely.get_coordinates(shapely.box(window.left, bottom, right, window.top)).tolist()
    return SheetFrame(name=name, grid=window, outline=outline)


def within(frame: SheetFrame, window: MapGrid) -> Bools:
    """Which pixels of a window of a sheet's grid the sheet shows."""
    area = shapely.Polygon(frame.outline).buffer(OVERLAP_PX * window.pixel)
    x = window.left + (np.arange(window.cols) + 0.5) * window.pixel
    y = window.top - (np.arange(window.rows) + 0.5) * window.pixel
    inside = np.zeros(window.shape, bool)
    rows = shapely.linestrings(
        np.stack(np.broadcast_arrays([x[0] - window.pixel, x[-1] + window.pixel], y[:, None]), axis=-1)
    )
    parts, row = shapely.get_parts(shapely.intersection(rows, area), return_index=True)
    for index, (west, _, east, _) in zip(row, shapely.bounds(parts), strict=True):
        inside[index] |= (x >= west) & (x <= east)
    return inside
