"""Each frame's roll: from where it is lit, then corrected from the winds.

The sun rule is good only to some tenths of a degree. Between two frames that turns the whole disc by several m/s, in a
pattern that no steady wind has.
"""

from collections.abc import Sequence

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.clouds import Navigation
from ..geometry.sphere import direction, east_north
from ..statistics import cauchy_weight, robust_sigma
from .camera import Camera, sun_rule_north_deg
from .photometry import reflectance
from .wind_profile import LATITUDES_DEG, Vectors, WindProfile

_SUN_RULE_DEG = 0.3
_SHADING_DEG = 25.0  # a bright collar can turn the shading this far at a small phase angle
_SHARED_ERRORS = 10.0  # so many vectors, whose chips overlap, count as one
_STEP_DEG = 0.01


def sunlit_north_deg(values: Floats, at: Navigation, albedo: float) -> tuple[float, bool]:
    """The roll, and whether it is the sun rule's. Where the shading contradicts that rule, it is the shading's own."""
    step = max(int(Camera(at).radius_px / 25), 1)
    level = values[::step, ::step]
    on_disc = (Camera(at).shading(values.shape, step)[2] < -2) & np.isfinite(level)

    def fit(north_deg: float) -> float:
        mu, mu0, _ = Camera(at.model_copy(update={"north_deg": north_deg})).shading(values.shape, step)
        model = reflectance(mu[on_disc], mu0[on_disc], albedo).astype(float)
        return float(model @ level[on_disc] / np.sqrt(model @ model + 1e-12))

    rough_deg = max(range(0, 360, 12), key=fit)
    shaded_deg = float(max(range(rough_deg - 10, rough_deg + 11, 2), key=fit) % 360)
    for ruled_deg in (sun_rule_north_deg(at, True), sun_rule_north_deg(at, False)):
        if abs((shaded_deg - ruled_deg + 180) % 360 - 180) < _SHADING_DEG:
            return ruled_deg, True
    return shaded_deg, False


def steady_rolls_deg(
    frames: Sequence[Navigation], free: Sequence[bool], pairs: Sequence[tuple[int, int, Vectors]], wind: WindProfile
) -> Floats:
    """What to add to the `north_deg` of the `free` frames so that the pairs' winds depend on latitude alone."""
    rows, residuals, bands = [], [], []
    for first, second, vectors in pairs:
        seconds, ground = frames[second].time_s - frames[first].time_s, direction(vectors.lat_deg, vectors.lon_deg)
        design = np.zeros((len(vectors), 2, len(frames)))
        for index, side in ((first, -1), (second, 1)):
            at = frames[index]
            seen = wind.carry(ground, side * seconds / 2, at.radius_km)
            turned = Camera(at.model_copy(update={"north_deg": at.north_deg + _STEP_DEG}))
            moved = np.einsum("nij,nj->ni", east_north(seen), turned.to_ground(Camera(at).to_image(seen))[0] - seen)
            design[..., index] = free[index] * side * moved * 1000 * at.radius_km / (_STEP_DEG * seconds)
        rows.append(design.reshape(-1, len(frames)))
        residuals.append((np.array([vectors.u_m_s, vectors.v_m_s]) - wind.at(vectors.lat_deg)).T.ravel())
        bands.append((2 * np.searchsorted(LATITUDES_DEG, vectors.lat_deg)[:, None] + [0, 1]).ravel())
    if not sum(map(len, residuals)):
        return np.zeros(len(frames))
    band, columns = np.concatenate(bands), np.column_stack([np.concatenate(rows), np.concatenate(residuals)])
    # The profile was found with the old rolls, so each band's own mean is left free.
    means = np.array([np.bincount(band, column) for column in columns.T]) / np.maximum(np.bincount(band), 1)
    design, residual = np.split(columns - means.T[band], [-1], axis=1)
    rolls_deg = np.zeros(len(frames))
    for _ in range(4):
        left = residual[:, 0] + design @ rolls_deg
        scatter = max(robust_sigma(left), 1e-3)
        weighted = design.T * cauchy_weight(left / scatter) / (_SHARED_ERRORS * scatter**2)
        rolls_deg = -np.linalg.solve(
            weighted @ design + np.eye(len(frames)) / _SUN_RULE_DEG**2, weighted @ residual[:, 0]
        )
    # A roll that all frames share is too like a real wind to be believed, and the sun rule's errors average away.
    return rolls_deg - (rolls_deg.mean() if all(free) else 0)
