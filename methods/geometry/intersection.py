"""Where the ground that one pixel may show meets the terrain."""

from collections.abc import Callable

import numpy as np

from ...schemas.arrays import Floats
from .sensor import Terrain

_TOLERANCE_KM = 2e-5
_MOST_STEPS = 30


def intersect(locus: Callable[[Floats], Floats], terrain: Terrain, start_radius_km: Floats) -> Floats:
    """Ground points in km, NaN where none is found. `locus` gives each pixel's point at a distance from the centre.

    Secant steps converge on slopes where putting the terrain's radius back in, again and again, would swing apart.
    On a cliff, a step that would pass a radius already found too low or too high goes halfway between those instead.
    """
    radius = np.array(start_radius_km, dtype=float)
    ground = locus(radius)
    step = miss = terrain.radius_km(ground) - radius
    low, high = np.full_like(radius, -np.inf), np.full_like(radius, np.inf)
    for _ in range(_MOST_STEPS):
        if not (np.abs(miss) > _TOLERANCE_KM).any():
            break
        low, high = np.where(miss > 0, radius, low), np.where(miss < 0, radius, high)
        if (wild := (radius + step < low) | (radius + step > high)).any():
            step = np.where(wild, (np.where(wild, low, 0) + np.where(wild, high, 0)) / 2 - radius, step)
        radius = radius + step
        ground = locus(radius)
        previous, miss = miss, terrain.radius_km(ground) - radius
        gain = np.divide(step, previous - miss, out=np.ones_like(step), where=np.abs(previous - miss) > 1e-12)
        step = miss * np.clip(gain, 0.05, 4.0)
    return np.where((np.abs(miss) <= _TOLERANCE_KM)[..., None], ground, np.nan)
