"""How far from its true place a pass is expected to put the ground."""

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.venus import RADIUS_KM
from ..geometry.sensor import Terrain
from ..geometry.sphere import east_north, length
from .beam import beam_across_rad
from .drift import DriftingModel

_OFFSETS = np.array([-14.0, 0.0, 18.0])
_LINES = 40


def position_sigma_km(model: DriftingModel, covariance: Floats, terrain: Terrain) -> float:
    """The rms error over a pass, from the covariance of its corrections and the error of the relief.

    Passes crowd together toward the pole, so each place counts by its share of the map.
    """
    line = np.linspace(*model.span, _LINES)
    directions = model.direction(line[:, None], beam_across_rad(model, line, _OFFSETS)).reshape(-1, 3)
    radius_km = terrain.radius_km(directions)
    slopes = east_north(directions) @ model.derivatives(model.to_image(directions * radius_km[:, None]), radius_km)
    variance = np.einsum("nip,pq,niq->n", slopes[..., :-1], covariance, slopes[..., :-1])
    variance += (length(slopes[..., -1]) * terrain.sigma_km(directions)) ** 2
    known = np.isfinite(variance)
    return (
        float(np.sqrt(np.average(variance[known], weights=length(directions[known, :2])))) if known.any() else RADIUS_KM
    )
