"""From echo to received lines: the automatic gain control, 12-bit coding and a noisy link to Earth."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...schemas.arrays import Array, Bools, Floats
from ...schemas.venera import CHANNELS, ELEMENTS, FULL_SCALE

_MEAN_COUNTS = 800.0
_GAIN_STEP = 0.115  # 1 dB, in log amplitude
_GAIN_JITTER = 0.12
_CHANNEL_GAINS = np.array([0.93, 1.0, 0.9])
_DROPOUTS_PER_LINE = 0.004
_LONG_DROPOUT_SHARE = 0.08
_GARBLED_SHARE = 0.006


@dataclass(frozen=True)
class Received:
    """A strip as it reached Earth, and which of its lines were damaged on the way."""

    values: Array  # (lines, 3, 63) uint16
    lost: Bools
    garbled: Bools


def transmit(rng: np.random.Generator, amplitude: Floats) -> Received:
    """Code and send an echo of shape (lines, 3, 63)."""
    lines = len(amplitude)
    wanted = -ndimage.gaussian_filter1d(np.log(amplitude.mean(axis=(1, 2))), 3) + rng.normal(0, _GAIN_JITTER, lines)
    gain = _MEAN_COUNTS * np.exp(_GAIN_STEP * np.rint(wanted / _GAIN_STEP))
    counts = amplitude * np.outer(gain, _CHANNEL_GAINS)[..., None]
    values = np.clip(np.rint(counts), 1, FULL_SCALE).astype(np.uint16).reshape(lines, CHANNELS * ELEMENTS)

    lost = np.zeros(lines, bool)
    for first in 2 * rng.integers(lines // 2, size=1 + rng.poisson(_DROPOUTS_PER_LINE * lines)):
        pairs = rng.integers(3, 9) if rng.random() < _LONG_DROPOUT_SHARE else rng.integers(1, 3)
        lost[first : first + 2 * pairs] = True  # lines travel in pairs
    lost[-2:] = False  # a file does not show lines lost from its end
    garbled = (rng.random(lines) < _GARBLED_SHARE) & ~lost
    for row in np.flatnonzero(garbled):
        burst = values[row, rng.integers(2 * ELEMENTS) :][: rng.integers(ELEMENTS, CHANNELS * ELEMENTS)]
        burst[:] = rng.integers(FULL_SCALE + 1, size=len(burst))
    values[lost] = 0
    return Received(values.reshape(amplitude.shape), lost, garbled)
