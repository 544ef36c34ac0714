"""Lost and garbled lines, and the automatic gain."""

import numba
import numpy as np
from scipy import linalg

from ...schemas.arrays import Array, Bools, Floats, Ints
from ...schemas.venera import CHANNELS, FULL_SCALE
from ..statistics import robust_sigma
from .channels import channel_gains

_GARBLED_SIGMAS = 7.0
_TONE_SIGMA = 0.3  # how far, in log amplitude, broad ground is expected to stray from a strip's mean


def sort_lines(values: Array, level: Floats) -> tuple[Bools, Bools]:
    """Which channels of which lines are good, and which garbled. Both have shape (lines, 3); the rest are lost.

    Neighbouring elements of an echo differ by speckle. Those of a garbled line differ by far more.
    """
    filled, highest, roughness, longest_jump = _line_figures(values, level)
    present = filled > values.shape[2] // 2
    if not present.any():
        return present, present
    usual = np.median(roughness[present])
    garbled = present & (roughness > usual + _GARBLED_SIGMAS * robust_sigma(roughness[present] - usual))
    garbled |= present & (highest > FULL_SCALE)
    # A burst of noise may end a few elements into the next channel, so its neighbours face a stricter test.
    garbled |= present & garbled.any(axis=1, keepdims=True) & (longest_jump > 4 * usual)
    return present & ~garbled, garbled


def line_gains(means: Floats, good: Bools, lag_lines: Floats, noise: float) -> Floats:
    """The log gain of each line and channel, from their mean levels, whose standard error is `noise`.

    A line's three channels share one gain but see different ground, so their differences give the ground's own
    change of brightness along the strip. Dividing each line by its sum, as the paper does, would erase that.
    """
    whole = np.asarray(good.all(axis=1))
    channel_gain = channel_gains(means, whole, lag_lines, noise)
    means = np.where(good, means - channel_gain, 0.0)
    lines = len(means)
    seen = np.clip(np.arange(lines)[:, None] + np.outer(lag_lines, [-1, 0, 1]), 0, lines - 1.001)
    before, share = seen.astype(np.int64), seen % 1
    taps, columns = np.dstack([1 - share, share]) * good[..., None], np.dstack([before, before + 1])
    per_channel = 1 / np.maximum(good.sum(axis=1), 1)
    line_mean = means.sum(axis=1) * per_channel
    right = np.bincount(columns.ravel(), (taps * (means - line_mean[:, None])[..., None]).ravel(), lines)

    bands = _normal_bands(taps, columns, per_channel, int(np.ceil(2 * np.abs(lag_lines).max())) + 2)
    outer_variance = np.var(means[whole, 2] - means[whole, 0]) - 2 * noise**2
    step_variance = max(outer_variance / (2 * np.abs(lag_lines).mean()), (0.2 * noise) ** 2)
    stiffness = noise**2 / step_variance
    bands[0] += 2 * stiffness + noise**2 * step_variance / (4 * _TONE_SIGMA**4)
    bands[0, [0, -1]] -= stiffness
    bands[1] -= stiffness
    ground = linalg.solveh_banded(bands, right, lower=True)
    return (line_mean - np.einsum("ijk,ijk->i", taps, ground[columns]) * per_channel)[:, None] + channel_gain


@numba.njit(nogil=True, cache=True, fastmath=True)
def _line_figures(values: Array, level: Floats) -> Floats:
    """For each line and channel: its elements that are not 0, its highest, and its mean and longest jump of level."""
    lines, channels, elements = values.shape
    figures = np.empty((4, lines, channels), np.float32)
    for line in range(lines):
        for channel in range(channels):
            filled, highest, total, longest = 0, values[line, channel, 0], np.float32(0), np.float32(0)
            for element in range(elements):
                filled += values[line, channel, element] != 0
                highest = max(highest, values[line, channel, element])
            for element in range(elements - 1):
                jump = abs(level[line, channel, element + 1] - level[line, channel, element])
                total, longest = total + jump, max(longest, jump)
            figures[0, line, channel], figures[1, line, channel] = filled, highest
            figures[2, line, channel], figures[3, line, channel] = total / (elements - 1), longest
    return figures


@numba.njit(nogil=True, cache=True)
def _normal_bands(taps: Floats, columns: Ints, per_channel: Floats, reach: int) -> Floats:
    """The lower bands of the ground's normal equations, with each line's gain eliminated."""
    bands = np.zeros((reach + 1, len(taps)))
    for line in range(len(taps)):
        for first in range(2 * CHANNELS):
            for second in range(2 * CHANNELS):
                one, other = (line, first // 2, first % 2), (line, second // 2, second % 2)
                if columns[one] >= columns[other]:
                    coupling = (first // 2 == second // 2) - per_channel[line]
                    bands[columns[one] - columns[other], columns[other]] += taps[one] * taps[other] * coupling
    return bands
