"""Magellan FMAP tiles, the full-resolution mosaic made by the USGS."""

import math

from ..pds.label import Label
from .map_products import BACKSCATTER, RADIUS_M, Grid, MagellanMap, label_scaling, read_grid, sinusoidal_crs

# Ways to turn a projection offset into the distance of the tile's corner from the origin, as (sign, pixels to add):
# as the archive's labels have it, as its dsmap.cat describes it, and as in a label whose signs were mended.
_READINGS = ((-1, -1), (1, 0), (1, -1))
_TOLERANCE_PX = 100


def is_fmap(label: Label) -> bool:
    """Whether a label is an FMAP's."""
    return label.text("DATA_SET_ID", "").upper().startswith("MGN-V-RDRS-5-DIM")


def fmap_map(label: Label) -> MagellanMap:
    """Where a tile lies, and its scale in dB. The label's own bounds decide the sign of its projection offsets."""
    grid = read_grid(label)
    crs, stated = sinusoidal_crs(grid), _corner_of_bounds_px(grid)
    corners = [(sign * grid.line_offset + add, sign * grid.sample_offset + add) for sign, add in _READINGS]
    corner = min(corners, key=lambda corner: math.dist(corner, stated))
    if (miss_px := math.dist(corner, stated)) > _TOLERANCE_PX:
        fault = f"and with either sign the offsets miss the corner of the label's bounds by {miss_px:.0f} pixels"
        raise grid.keys.refuse("LINE_PROJECTION_OFFSET", fault)
    return MagellanMap("Magellan FMAP", crs, grid.transform(*corner), label_scaling(label, BACKSCATTER))


def _corner_of_bounds_px(grid: Grid) -> tuple[float, float]:
    """How far north and west of the origin the box around the label's latitudes and longitudes starts."""
    north_deg, south_deg = grid.keys.number("MAXIMUM_LATITUDE"), grid.keys.number("MINIMUM_LATITUDE")
    west_deg = (grid.centre_lon_deg - grid.keys.number("WESTERNMOST_LONGITUDE") + 180) % 360 - 180
    west_deg = 180 if west_deg == -180 else west_deg
    widest_deg = min(max(0, south_deg), north_deg)
    reach_deg = max(west_deg * math.cos(math.radians(lat)) for lat in (north_deg, south_deg, widest_deg))
    px_per_deg = math.radians(RADIUS_M) / grid.pixel_m
    return north_deg * px_per_deg, reach_deg * px_per_deg
