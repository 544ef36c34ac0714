"""The altimeter's passes as soundings to grid."""

import numpy as np
from scipy import ndimage

from ...schemas.arrays import Bools, Floats
from ...schemas.venera import AltimetryPass
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import direction, to_polar_km
from ..relief.kriging import Soundings
from ..statistics import rms, robust_sigma
from .sensor import StripModel

_HEIGHT_LIMIT_KM = 20.0  # Venus spans -3 to 12
_BLUNDER_SIGMAS = 8.0
_LEAST_BLUNDER_KM = 0.5
_SAME_TRACK_RAD = 0.005


def find_blunders(radius_km: Floats) -> Bools:
    """Soundings that stand far from the median of their neighbours on the track, which a cliff does not."""
    spike_km = radius_km - ndimage.median_filter(radius_km, 9, mode="mirror")
    limit_km = max(_BLUNDER_SIGMAS * robust_sigma(spike_km), _LEAST_BLUNDER_KM)
    return (np.abs(spike_km) > limit_km) | (np.abs(radius_km - RADIUS_KM) > _HEIGHT_LIMIT_KM)


def track_soundings(track: AltimetryPass, moved: tuple[StripModel, StripModel] | None = None) -> Soundings:
    """One pass without its blunders.

    `moved` is its orbit before and after adjustment. Soundings that were placed by the first are moved to the second.
    """
    kept = ~find_blunders(track.radius_km)
    directions, height_km = direction(track.lat_deg[kept], track.lon_deg[kept]), track.radius_km[kept] - RADIUS_KM
    if moved:
        before, after = (model.view(directions * RADIUS_KM) for model in moved)
        if rms(before.across_rad) < min(rms(after.across_rad), _SAME_TRACK_RAD):
            directions = moved[1].direction(before.line, 0.0)
    noise_km = robust_sigma(np.diff(height_km, 2)) / np.sqrt(6) if len(height_km) > 10 else 0.1
    return Soundings(np.column_stack(to_polar_km(directions)), height_km, np.full(len(height_km), max(noise_km, 0.01)))
