"""Interpolating an image that has gaps."""

import math

import cv2
import numba
import numpy as np

from ...schemas.arrays import Floats

_ON_EDGE_PX = 0.002  # more than float32 loses in a window of a few thousand pixels


def bilinear(window: Floats, y: Floats, x: Floats) -> Floats:
    """From the valid pixels round each position; NaN where the nearest is not one, or lies beyond the window."""
    window, y, x = (np.ascontiguousarray(values, np.float32) for values in (window, y, x))
    sampled = cv2.remap(window, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_CONSTANT, borderValue=math.nan)
    values = np.asarray(sampled, np.float32)
    _mend_rims(window, y.ravel(), x.ravel(), values.ravel())
    return values


def sharp_samples(window: Floats, rows: Floats, cols: Floats) -> Floats:
    """Cubic, which keeps the detail of an image that will be resampled again; bilinear beside its gaps."""
    cubic = cv2.remap(window, cols, rows, cv2.INTER_CUBIC, borderMode=cv2.BORDER_CONSTANT, borderValue=math.nan)
    return np.where(np.isnan(cubic), bilinear(window, rows, cols), cubic)


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _mend_rims(window: Floats, ys: Floats, xs: Floats, values: Floats) -> None:
    """Interpolate again wherever a missing pixel has spoilt the value."""
    rows, cols = window.shape

    def is_valid(row: int, col: int) -> bool:
        return 0 <= row < rows and 0 <= col < cols and math.isfinite(window[row, col])

    for at in range(len(values)):
        if math.isfinite(values[at]):
            continue
        y, x, values[at] = ys[at], xs[at], np.nan
        if not (-1 < y < rows and -1 < x < cols):
            continue
        # A position on the line between two pixels belongs to both. Else two images that meet could both refuse it.
        early, late = 0.5 - _ON_EDGE_PX, 0.5 + _ON_EDGE_PX
        if is_valid(math.floor(y + early), math.floor(x + early)) or is_valid(
            math.floor(y + late), math.floor(x + late)
        ):
            top, left, total, support = math.floor(y), math.floor(x), 0.0, 0.0
            for row in range(top, top + 2):
                for col in range(left, left + 2):
                    if is_valid(row, col):
                        weight = (1 - abs(y - row)) * (1 - abs(x - col))
                        total += weight * window[row, col]
                        support += weight
            values[at] = total / support
