"""Interpolating an image that has gaps."""

import cv2
import numpy as np

from ...schemas.arrays import Floats

_ON_EDGE_PX = 0.002  # more than float32 loses in a window of a few thousand pixels


def bilinear(window: Floats, y: Floats, x: Floats) -> Floats:
    """From the valid pixels round each position; NaN where the nearest is not one."""
    valid = np.isfinite(window)
    if valid.all():
        return np.asarray(cv2.remap(window, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32)
    mask = valid.astype(np.float32)
    total, support = (cv2.remap(layer, x, y, cv2.INTER_LINEAR) for layer in (np.where(valid, window, 0), mask))
    # A position on the line between two pixels belongs to both. Else two images that meet there could both refuse it.
    before, after = (cv2.remap(mask, x + step, y + step, cv2.INTER_NEAREST) for step in (-_ON_EDGE_PX, _ON_EDGE_PX))
    return np.divide(total, support, out=np.full(x.shape, np.nan, np.float32), where=before + after > 0)
