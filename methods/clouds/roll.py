"""Correcting each frame's roll from the winds.

The sun rule and the shading are good only to some tenths of a degree. Between two frames that turns the whole disc by
several m/s, in a pattern that no steady wind has.
"""

from collections.abc import Sequence

import numpy as np

from ...schemas.clouds import Navigation
from ..geometry.sphere import direction
from ..statistics import cauchy_weight, robust_sigma
from .camera import Camera
from .navigation_error import ground_shifts_m
from .wind_profile import LATITUDES_DEG, Motions, WindProfile

_SHARED_ERRORS = 10.0  # so many vectors, whose chips overlap, count as one


def steady_rolls(
    frames: Sequence[Navigation], pairs: Sequence[tuple[int, int, Motions]], wind: WindProfile
) -> tuple[list[Navigation], WindProfile]:
    """The frames turned so that the pairs' winds depend on latitude alone, and that wind. A given north is kept."""
    every = Motions.joined([Motions(*np.zeros((4, 0))), *(found for _, _, found in pairs)])
    free = np.array([at.north_from in ("sun rule", "shading") for at in frames])
    if not len(every) or not free.any():
        return list(frames), wind
    effects = []
    for first, second, found in pairs:
        seconds, ground = frames[second].time_s - frames[first].time_s, direction(found.lat_deg, found.lon_deg)
        effects.append(effect := np.zeros((len(found), 2, len(frames))))
        for index, side in ((first, -1), (second, 1)):
            seen = wind.carry(ground, side * seconds / 2, Camera(frames[index]).body)
            effect[..., index] = side * ground_shifts_m(frames[index], seen)[..., 2] / seconds
    effect, winds = np.concatenate(effects)[..., free], np.column_stack([every.u_m_s, every.v_m_s])
    band = (2 * np.searchsorted(LATITUDES_DEG, every.lat_deg)[:, None] + [0, 1]).ravel()
    columns = np.column_stack([effect.reshape(-1, free.sum()), (winds - np.transpose(wind.at(every.lat_deg))).ravel()])
    # The profile was found with the old rolls, so each band's own mean is left free.
    means = np.array([np.bincount(band, column) for column in columns.T]) / np.maximum(np.bincount(band), 1)
    design, residual = np.split(columns - means.T[band], [-1], axis=1)
    prior = np.diag([1 / max(at.north_sigma_deg**2 - at.shared_north_sigma_deg**2, 1e-4) for at in frames])[free][
        :, free
    ]
    rolls_deg, covariance = np.zeros(free.sum()), prior
    for _ in range(4):
        left = residual[:, 0] + design @ rolls_deg
        scatter = max(robust_sigma(left), 1e-3)
        weighted = design.T * cauchy_weight(left / scatter) / (_SHARED_ERRORS * scatter**2)
        covariance = np.linalg.inv(weighted @ design + prior)
        rolls_deg = -covariance @ weighted @ residual[:, 0]
    # A roll that all frames share is too like a real wind to be believed.
    centring = np.eye(free.sum()) - free.all() / free.sum()
    rolls_deg, own_deg = centring @ rolls_deg, np.sqrt(np.diag(centring @ covariance @ centring).clip(0))
    turned = list(frames)
    for index, turn_deg, sigma_deg in zip(np.flatnonzero(free).tolist(), rolls_deg.tolist(), own_deg, strict=True):
        at = frames[index]
        change = {
            "north_deg": (at.north_deg + turn_deg) % 360,
            "north_sigma_deg": float(np.hypot(sigma_deg, at.shared_north_sigma_deg)),
        }
        turned[index] = at.model_copy(update=change)
    return turned, WindProfile.through(every.lat_deg, *(winds + effect @ rolls_deg).T) or wind
