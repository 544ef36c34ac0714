"""How far the errors left in the orbits may raise or lower a whole stereo pair."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...schemas.arrays import Bools, Floats
from ..adjustment.levelling import LEAST_STEREO_PARALLAX
from ..geometry.sensor import SensorModel
from ..geometry.sphere import east_north, length

_INFLATION = 1.5  # neighbouring ties share pixels and relief, which the adjustment takes no account of


def level_error_km(
    models: Sequence[SensorModel], shown: Sequence[Bools], covariance: Floats, point_km: Floats
) -> Floats:
    """For each cell, the standard error of height in the pair of widest angle there, which decides it.

    A cell with no pair takes the usual error, since the heights that fill it lean on the pairs round it.
    `covariance` is (images, parameters, images, parameters), and `point_km` a place in the middle of the cells.
    """
    point_km, axes = point_km[None], east_north(point_km)
    moves = [axes @ model.derivatives(model.to_image(point_km), length(point_km))[0] for model in models]
    error_km = np.full(shown[0].shape, np.inf, np.float32)
    widest = np.zeros(error_km.shape)
    for first, second in combinations(range(len(models)), 2):
        parallax = moves[first][:, -1] - moves[second][:, -1]
        if length(parallax) > LEAST_STEREO_PARALLAX:
            rise = np.zeros(covariance.shape[:2])
            rise[first], rise[second] = (parallax @ moves[index][:, :-1] for index in (first, second))
            rise[second] *= -1
            sigma_km = _INFLATION * np.sqrt(np.einsum("ip,ipjq,jq", rise, covariance, rise)) / (parallax @ parallax)
            wider = shown[first] & shown[second] & (widest < length(parallax))
            error_km[wider], widest[wider] = sigma_km, length(parallax)
    paired = np.isfinite(error_km)
    return np.where(paired, error_km, np.median(error_km[paired]) if paired.any() else np.float32(0))
