"""The antenna pattern: log amplitude against offset from the middle of the beam."""

from functools import cache

import numpy as np
from scipy import interpolate, ndimage

from ...schemas.arrays import Bools, Floats
from .phase import OFFSETS

TABLE_STEPS = 4  # entries of a pattern table to the element
TABLE_OFFSETS = np.linspace(OFFSETS[0], OFFSETS[-1], TABLE_STEPS * (len(OFFSETS) - 1) + 1)
BEAM_CORE = np.abs(OFFSETS) <= 22
_LEAST_CLEARANCE = 0.3  # in log amplitude above the dark zone, where the two edges of the beam are mixed


def fit_pattern(straight: Floats, good: Bools, climb: Floats) -> Floats:
    """Shape (2, 63): the pattern at the pericentre, and its change for each unit of `climb`.

    A beam of fixed angle spans more elements from higher up, hence the second row.
    """
    design = np.column_stack([good, climb * good])
    sums = (design.T.astype(np.float32) @ (straight - straight[good.argmax()].mean())).astype(float)
    sums -= sums[:, BEAM_CORE].mean(axis=1, keepdims=True)
    # Held toward no change, for a strip whose height varies too little to tell that from the ground's own tone.
    return np.linalg.solve(design.T @ design + np.diag([0, 0.02 * good.sum()]), sums)


def pattern_table(pattern: Floats) -> Floats:
    """Shape (3, entries), at `TABLE_OFFSETS`: the pattern's two rows, then the weight that ground there deserves.

    The weight falls where noise and the beam's other edge intrude, and where the pattern is so steep that a small
    error in pointing would show.
    """
    spline, smooth_slope = _table_operators()
    level, change = pattern @ spline
    clearance = np.clip((level - level.min() - _LEAST_CLEARANCE) / (level.max() - level.min()) * 2.5, 0, 1)
    weight = clearance**2 / (1 + (pattern[0] @ smooth_slope / 0.2) ** 2)
    weight[[0, -1]] = 0
    return np.array([level, change, weight], np.float32)


@cache
def _table_operators() -> tuple[Floats, Floats]:
    """Matrices from a pattern to its spline at `TABLE_OFFSETS`, and to that spline's smoothed slope."""
    spline = interpolate.CubicSpline(OFFSETS, np.eye(len(OFFSETS)), axis=1)(TABLE_OFFSETS)
    return spline, np.asarray(np.gradient(ndimage.gaussian_filter1d(spline, TABLE_STEPS), TABLE_OFFSETS, axis=1))
