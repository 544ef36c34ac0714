"""Images that run on past the edge of their projection, half a turn from its central meridian."""

import numpy as np

from ...schemas.mapped import Transform, transformed
from ..geometry.projection import projection
from ..geometry.sphere import direction

_NODES = 9
_WIDEST_DEG = 180.0


def overrun_lon_deg(crs: str, transform: Transform, shape: tuple[int, int]) -> float | None:
    """The longitude about which to read an image that may run on, not wrapped into any range. None if it cannot.

    A cylindrical image may, as from 0 to 360 degrees about longitude 0. So may a sinusoidal one or its like, unless it
    is so wide that what lies beyond the outline is only the empty corners of a map of the planet.
    """
    cols, rows = np.meshgrid(*(np.linspace(0, side, _NODES) for side in shape[::-1]))
    x, y = transformed(transform, cols, rows)
    if projection(crs).is_cylindrical:
        return float(projection(crs, unwrapped=True).lon_lat_deg(np.array(x.mean()), np.array(0.0))[0])
    _, parallels = projection(crs).forward(direction([[10], [50]], [20, 75, 130]))
    if not np.allclose(parallels, parallels[:, :1]):
        return None
    lon_deg, lat_deg = projection(crs, unwrapped=True).lon_lat_deg(x, y)
    back_x, _ = projection(crs).forward(direction(lat_deg, lon_deg))
    is_beyond = np.abs(back_x - x) > np.hypot(transform[0], transform[3])
    return float(lon_deg.mean()) if is_beyond.any() and np.ptp(lon_deg) < _WIDEST_DEG else None
