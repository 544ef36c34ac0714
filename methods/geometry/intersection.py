"""Where an image position meets the terrain."""

import numpy as np

from ...schemas.arrays import Floats
from .sensor import SensorModel, Terrain
from .sphere import length

_TOLERANCE_KM = 1e-3
_MOST_STEPS = 20


def intersect(model: SensorModel, image: Floats, terrain: Terrain, start_radius_km: Floats) -> Floats:
    """Ground points in km, NaN where none is found, as in layover.

    Secant steps converge on slopes where putting the terrain's radius back in, again and again, would swing apart.
    """
    radius = np.array(start_radius_km, dtype=float)
    ground = model.to_ground(image, radius)
    miss = terrain.radius_km(ground) - radius
    step = miss
    for _ in range(_MOST_STEPS):
        if not (np.abs(miss) > _TOLERANCE_KM).any():
            break
        radius = radius + step
        ground = model.to_ground(image, radius)
        previous, miss = miss, np.nan_to_num(terrain.radius_km(ground) - length(ground))
        gain = np.divide(step, previous - miss, out=np.ones_like(step), where=np.abs(previous - miss) > 1e-9)
        step = miss * np.clip(gain, 0.1, 4.0)
    return np.where((np.abs(miss) <= _TOLERANCE_KM)[..., None], ground, np.nan)
