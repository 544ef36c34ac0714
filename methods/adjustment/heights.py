"""Heights that tie points give by their parallax."""

import numpy as np

from ...schemas.venus import RADIUS_KM
from ..geometry.sensor import Terrain
from ..geometry.sphere import to_polar_km
from ..relief.kriging import Soundings
from .bundle import Solution

_WORST_SIGMA_KM = 0.5


def tie_soundings(solution: Solution, terrain: Terrain) -> Soundings:
    """The accepted ties whose two images see them from angles far enough apart. `terrain` is the one solved on."""
    used = solution.accepted & (solution.height_sigma_km < _WORST_SIGMA_KM)
    direction = solution.direction[used]
    height_km = terrain.radius_km(direction) - RADIUS_KM + solution.height_km[used]
    return Soundings(np.column_stack(to_polar_km(direction)), height_km, solution.height_sigma_km[used])
