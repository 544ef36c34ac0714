"""Lost and garbled lines, and the automatic gain."""

import numpy as np
from scipy import linalg, sparse

from ...schemas.arrays import Array, Bools, Floats
from ...schemas.venera import CHANNELS, FULL_SCALE
from ..statistics import robust_sigma

_GARBLED_SIGMAS = 7.0
_TONE_SIGMA = 0.3  # how far, in log amplitude, broad ground is expected to stray from a strip's mean


def sort_lines(values: Array, level: Floats) -> tuple[Bools, Bools]:
    """Which channels of which lines are good, and which garbled. Both have shape (lines, 3); the rest are lost.

    Neighbouring elements of an echo differ by speckle. Those of a garbled line differ by far more.
    """
    present = np.count_nonzero(values, axis=2) > values.shape[2] // 2
    if not present.any():
        return present, present
    jumps = np.abs(np.diff(level, axis=2))
    roughness = jumps.mean(axis=2)
    usual = np.median(roughness[present])
    garbled = present & (roughness > usual + _GARBLED_SIGMAS * robust_sigma(roughness[present] - usual))
    garbled |= present & (values.max(axis=2) > FULL_SCALE)
    # A burst of noise may end a few elements into the next channel, so its neighbours face a stricter test.
    garbled |= present & garbled.any(axis=1, keepdims=True) & (jumps.max(axis=2) > 4 * usual)
    return present & ~garbled, garbled


def line_gains(means: Floats, good: Bools, lag_lines: Floats, noise: float) -> Floats:
    """The log gain of each line and channel, from their mean levels, whose standard error is `noise`.

    A line's three channels share one gain but see different ground, so their differences give the ground's own
    change of brightness along the strip. Dividing each line by its sum, as the paper does, would erase that.
    """
    whole = good.all(axis=1)
    channel_gain = (means[whole] - means[whole].mean(axis=1, keepdims=True)).mean(axis=0)
    means = np.where(good, means - channel_gain, 0.0)
    lines = len(means)
    seen = np.clip(np.arange(lines)[:, None] + np.outer(lag_lines, [-1, 0, 1]), 0, lines - 1.001).ravel()
    before, share = seen.astype(int), seen % 1
    taps = np.column_stack([1 - share, share]) * good.reshape(-1, 1)
    columns = np.column_stack([before, before + 1])
    sees = sparse.csr_array((taps.ravel(), columns.ravel(), np.arange(0, taps.size + 1, 2)), (seen.size, lines))
    summed = sparse.csr_array(
        (taps.ravel(), columns.ravel(), np.arange(0, taps.size + 1, 2 * CHANNELS)), (lines, lines)
    )
    per_channel = 1 / np.maximum(good.sum(axis=1), 1)
    normal = sees.T @ sees - summed.T @ (summed * per_channel[:, None])
    line_mean = means.sum(axis=1) * per_channel
    right = sees.T @ (means - line_mean[:, None]).ravel()

    reach = int(np.ceil(2 * np.abs(lag_lines).max())) + 2
    bands = np.array([np.pad(normal.diagonal(k), (0, k)) for k in range(reach + 1)])
    outer_variance = np.var(means[whole, 2] - means[whole, 0]) - 2 * noise**2
    step_variance = max(outer_variance / (2 * np.abs(lag_lines).mean()), (0.2 * noise) ** 2)
    stiffness = noise**2 / step_variance
    bands[0] += 2 * stiffness + noise**2 * step_variance / (4 * _TONE_SIGMA**4)
    bands[0, [0, -1]] -= stiffness
    bands[1] -= stiffness
    ground = linalg.solveh_banded(bands, right, lower=True)
    return (line_mean - (summed @ ground) * per_channel)[:, None] + channel_gain
