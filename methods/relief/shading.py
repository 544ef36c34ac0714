"""Relief in colour, lit from the north-west."""

import math

import numpy as np

from ...schemas.arrays import Array, Floats

# From the lowest ground to the highest, at equal steps.
TINTS = np.array(
    [(70, 80, 170), (60, 150, 195), (100, 185, 135), (215, 215, 120), (220, 160, 90), (190, 110, 95), (245, 235, 230)],
    np.float32,
)
_TO_SUN = (-0.5, -0.5, 0.5**0.5)  # down the map, across it, and up
_EXAGGERATION = 2.0  # most of Venus slopes by a degree or two
_AMBIENT = 0.25
_SCALE_STEP_M = 50


def tint_limits_m(height_m: Floats) -> tuple[int, int]:
    """Round heights for the first tint and the last, which hold all but the extremes."""
    low, high = np.nanpercentile(height_m, [0.1, 99.9]) / _SCALE_STEP_M if np.isfinite(height_m).any() else (0, 0)
    return _SCALE_STEP_M * math.floor(low), _SCALE_STEP_M * (math.floor(high) + 1)


def shaded_relief(height_m: Floats, step_m: float, limits_m: tuple[float, float]) -> Array:
    """Shape (4, rows, columns), uint8: red, green, blue and alpha. Level ground has the tint of its height."""
    down, across = (_slope(height_m, axis) * (_EXAGGERATION / step_m) for axis in (0, 1))
    lit = (_TO_SUN[2] - _TO_SUN[0] * down - _TO_SUN[1] * across) / np.sqrt(1 + down**2 + across**2)
    light = _AMBIENT + (1 - _AMBIENT) * np.maximum(lit, 0) / _TO_SUN[2]
    known, steps_m = np.isfinite(height_m), np.linspace(*limits_m, len(TINTS))
    colours = [np.interp(np.nan_to_num(height_m), steps_m, tint) * light for tint in TINTS.T]
    return (np.rint(np.minimum([*colours, np.full(known.shape, 255)], 255)) * known).astype(np.uint8)


def _slope(height_m: Floats, axis: int) -> Floats:
    """The rise from post to post: a central difference, or a one-sided one beside a gap."""
    steps = np.moveaxis(np.diff(height_m, axis=axis, prepend=np.nan, append=np.nan), axis, 0)
    sides = np.array([steps[:-1], steps[1:]])
    return np.moveaxis(np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1), 0, axis)
