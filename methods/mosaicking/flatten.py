"""The 1988 map's style: broad tone divided out, in 8 bits."""

import cv2
import numpy as np

from ...schemas.arrays import Array, Floats

FLATTEN_REACH_PX = 31


def flatten(level: Floats) -> Array:
    """Log amplitudes as 128 times their ratio to the mean of 63 by 63 pixels: from 1 to 255, and 0 for no data."""
    valid = np.isfinite(level)
    amplitude = np.where(valid, np.exp(level), 0).astype(np.float64)
    total, count = (cv2.blur(values, (2 * FLATTEN_REACH_PX + 1,) * 2) for values in (amplitude, valid.astype(float)))
    return np.where(valid, np.clip(np.rint(128 * amplitude * count / np.maximum(total, 1e-12)), 1, 255), 0).astype("u1")
