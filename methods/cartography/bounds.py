"""Where an image or a set of places lies, in degrees."""

import math

import numpy as np
import pyproj
from affine import Affine

from ...schemas.arrays import Floats
from ...schemas.mapped import transformed
from ..geometry.sphere import shortest_arc_deg

# south_deg, north_deg, west_deg and east_deg. Longitudes run from 0 to 360; a west above the east crosses 0.
Bounds = dict[str, float]

_BOUNDS_SAMPLES = 257
_FULL_CIRCLE_GAP_DEG = 3.0
_POLE_SLACK_DEG = 0.001


def image_bounds(to_map: pyproj.Transformer, transform: Affine, shape: tuple[int, int]) -> Bounds | None:
    """The bounds of the outer edges of the pixels, or None if the image is off the planet."""
    cols, rows = np.meshgrid(*(np.linspace(0, side, _BOUNDS_SAMPLES) for side in shape[::-1]))
    a, b, c, d, e, f = transform[:6]
    x, y = transformed(transform, cols, rows)
    lon_deg, lat_deg = to_map.transform(x, y, direction="INVERSE")
    # A label's rounded corner may overshoot the pole by centimetres.
    lat_deg = np.where(np.abs(np.abs(lat_deg) - 90) < _POLE_SLACK_DEG, np.clip(lat_deg, -90, 90), lat_deg)
    # Beyond the rim of a sinusoidal map the inverse gives a place, but one that does not project back.
    back_x, back_y = to_map.transform(lon_deg, lat_deg)
    with np.errstate(invalid="ignore"):
        real = (np.hypot(back_x - x, back_y - y) < math.hypot(a, d)) & (np.abs(lat_deg) <= 90)
    if not (real & (np.abs(lat_deg) < 90)).any():
        return None
    bounds = place_bounds(lat_deg[real], lon_deg[real & (np.abs(lat_deg) < 90)])
    for edge, pole_deg in (("north_deg", 90.0), ("south_deg", -90.0)):
        pole_x, pole_y = to_map.transform(0.0, pole_deg)
        col, row = ((e * (pole_x - c) - b * (pole_y - f)), (a * (pole_y - f) - d * (pole_x - c)))
        if 0.5 < row / transform.determinant < shape[0] - 0.5 and 0.5 < col / transform.determinant < shape[1] - 0.5:
            bounds |= {edge: pole_deg, "west_deg": 0.0, "east_deg": 360.0}
    return bounds


def place_bounds(lat_deg: Floats, lon_deg: Floats) -> Bounds:
    """The span of latitudes, and the shortest arc eastward that holds the longitudes."""
    west, east, gap_deg = shortest_arc_deg(lon_deg % 360)
    if gap_deg < _FULL_CIRCLE_GAP_DEG:
        west, east = 0, 360
    edges = {"south_deg": lat_deg.min(), "north_deg": lat_deg.max(), "west_deg": west, "east_deg": east}
    return {edge: round(float(value), 6) for edge, value in edges.items()}
