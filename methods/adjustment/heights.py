"""Heights that tie points give by their parallax."""

import numpy as np

from ...schemas.venus import RADIUS_KM
from ..geometry.sensor import Terrain
from ..geometry.sphere import to_polar_km
from ..relief.gridding import Points
from ..relief.kriging import Soundings
from .bundle import Solution

_WORST_SOUNDING_KM = 0.5


def tie_heights(solution: Solution, terrain: Terrain, worst_km: float) -> Points:
    """The accepted ties whose two images see them from angles far enough apart. `terrain` is the one solved on."""
    used = solution.accepted & (solution.height_sigma_km < worst_km)
    height_km = terrain.radius_km(solution.direction[used]) - RADIUS_KM + solution.height_km[used]
    return Points(solution.summit[used], height_km, solution.height_sigma_km[used])


def tie_soundings(solution: Solution, terrain: Terrain) -> Soundings:
    """The same on the north polar map."""
    points = tie_heights(solution, terrain, _WORST_SOUNDING_KM)
    return Soundings(np.column_stack(to_polar_km(points.direction)), points.height_km, points.sigma_km)
