"""Finding and mending spikes: bit errors in the telemetry, cosmic rays and hot pixels."""

import cv2
import numpy as np

from ...schemas.arrays import Bools, Floats
from ..filters import fill_from_nearest, local_mean

_ROUGHNESSES = 6.0  # that a spike stands out by
_LEAST_STEPS, _LEAST_SHARE = 4.5, 0.02  # and of the camera's steps, and of the frame's range of brightness
_ROUGHNESS_PX, _NOISY_PERCENTILE = 3.0, 80
_SKIRT = 0.15  # of its peak; whatever came through the optics spreads more than this to its neighbours
_LESSER_TO_MEAN = 1.5  # of two bends, in noise
_LOST_SHARE = 0.9  # of a line's pixels that are zero; a spike in such a line becomes zero too
_PASSES = 3  # a spike may hide behind a greater one beside it


def mend_spikes(values: Floats) -> tuple[Floats, Bools]:
    """The frame with each spike replaced by the median round it, and where they were. No other pixel changes.

    A spike differs from its neighbours along all four lines through it, by far more than the scene there does, and has
    no skirt. So a limb, a lost line, a star and a reseau mark are none.
    """
    valid = np.isfinite(values) & (values != 0).any(axis=1, keepdims=True)
    found = np.zeros(values.shape, bool)
    if min(values.shape) < 5 or not valid.any():
        return values, found
    level = (values if valid.all() else fill_from_nearest(values, valid)).astype(np.float32)
    levels = np.unique(level[::3, ::3])
    step = float(np.median(np.diff(levels))) if len(levels) > 16 else 0.0
    span = float(np.ptp(np.percentile(cv2.medianBlur(level, 3)[::3, ::3], [0.1, 99.9])))
    least = max(_LEAST_STEPS * step, _LEAST_SHARE * span)
    is_lost = (level == 0).mean(axis=1) > _LOST_SHARE
    for _ in range(_PASSES):
        median = np.asarray(cv2.medianBlur(level, 3), np.float32)
        median[:, 1:-1][(level[:, :-2] == 0) & (level[:, 2:] == 0) & is_lost[:, None]] = 0
        if not (spikes := _spikes(level, median, valid, least)).any():
            break
        level[spikes] = median[spikes]
        found |= spikes
    return np.where(found, level, values), found


def _spikes(level: Floats, median: Floats, valid: Bools, least: float) -> Bools:
    edged, (height, width) = np.pad(level, 1, "reflect"), level.shape

    def beside(down: int, right: int) -> Floats:
        return edged[1 + down : 1 + down + height, 1 + right : 1 + right + width]

    bends = np.array([level - (beside(i, j) + beside(-i, -j)) / 2 for i, j in ((0, 1), (1, 0), (1, 1), (1, -1))])
    excess = np.minimum((bends * np.sign(level - median)).min(axis=0), np.abs(level - median))
    weight = valid.astype(np.float32)
    # Spikes must not count toward the roughness that they are judged by, so it is taken twice, clipped by itself.
    typical = _LESSER_TO_MEAN * np.abs(bends[:2]).min(axis=0)  # a lost line is rough only across itself
    roughness = local_mean(np.asarray(cv2.medianBlur(typical, 5), np.float32), weight, _ROUGHNESS_PX)
    roughness = local_mean(np.minimum(typical, 3 * roughness + least / 4), weight, _ROUGHNESS_PX)
    # A sky that is clipped at zero looks smoother than its noise is.
    roughness = np.maximum(roughness, np.percentile(roughness[::4, ::4], _NOISY_PERCENTILE))
    rows, cols = np.nonzero(valid & (excess > np.maximum(_ROUGHNESSES * roughness, least)))
    above = np.pad(level - cv2.medianBlur(level, 5), 1, "reflect")
    peak = above[rows + 1, cols + 1]
    skirt = np.array([above[rows + 1 + i, cols + 1 + j] for i, j in ((0, 1), (1, 0), (0, -1), (-1, 0))]) * np.sign(peak)
    spikes = np.zeros(level.shape, bool)
    spikes[rows, cols] = np.sort(skirt, axis=0)[1] < _SKIRT * np.abs(peak)
    return spikes
