"""Bridging the narrow gaps of a terrain model, so that what is interpolated or averaged across them does not move."""

import cv2
import numpy as np

from ...schemas.arrays import Bools, Floats
from ..filters import fill_from_nearest
from ..mosaicking.reduce import block_means

_WIDEST_GAP_POSTS = 4
_ROUNDS = 30
_LEAST_SHARE = 0.9  # of a square, for its mean to stand at its centre


def bridged(valid: Bools) -> Bools:
    """The posts that have a height, or lie in a narrow gap between some that do."""
    reach = _WIDEST_GAP_POSTS
    closed = cv2.morphologyEx(np.pad(valid, reach).astype(np.uint8), cv2.MORPH_CLOSE, np.ones((reach + 1,) * 2))
    return closed[reach:-reach, reach:-reach] > 0


def filled(height_m: Floats) -> Floats:
    """Heights everywhere. They bend least across a narrow gap, and mean nothing far into a wide one."""
    valid = np.isfinite(height_m)
    if valid.all() or not valid.any():
        return height_m.astype(np.float32)
    height_m = fill_from_nearest(height_m, valid).astype(np.float32)
    for _ in range(_ROUNDS):
        # What blurring takes away twice over is curvature of the fourth order, as in a thin plate.
        rough = height_m - cv2.GaussianBlur(height_m, (5, 5), 1)
        np.subtract(height_m, rough - cv2.GaussianBlur(rough, (5, 5), 1), out=height_m, where=~valid)
    return height_m


def centred_means(height_m: Floats, factor: int) -> Floats:
    """Means of whole squares of posts. One that a wide gap cuts into has none, as it would lie off centre."""
    if factor == 1:
        return height_m
    known = bridged(np.isfinite(height_m))
    means = block_means(np.where(known, filled(height_m), np.nan), factor, factor)
    return np.where(block_means(known.astype(np.float32), factor, factor) >= _LEAST_SHARE, means, np.nan)
