"""The lag between the three Doppler channels."""

import numpy as np

from ...schemas.arrays import Bools, Floats
from ...schemas.errors import UnusableDataError

_REACH_LINES = 8
_SEGMENT_LINES = 300
_LEAST_SIGNIFICANCE = 5.0


def channel_lag(texture: Floats, good: Bools, climb: Floats) -> Floats:
    """For each line, by how many lines the last channel's ground is ahead of the middle one's; the first's is behind.

    `texture` is (3, lines, elements), straightened. The lag grows with range, so it is fitted against `climb`.
    """
    # Differences along a line are free of its gain, and sharpen the peak.
    first, last = ((texture[c, :, 2:] - texture[c, :, :-2]) * good[:, c, None] for c in (0, 2))
    lines, shifts = len(first), np.arange(-_REACH_LINES, _REACH_LINES + 1)
    padded = np.pad(first, ((_REACH_LINES, _REACH_LINES), (0, 0)))
    products = np.array([np.einsum("ij,ij->i", padded[start : start + lines], last) for start in range(len(shifts))])
    totals = products.sum(axis=1)
    if totals.max() - np.median(totals) < _LEAST_SIGNIFICANCE * np.sqrt(lines) * products.std():
        raise UnusableDataError("its Doppler channels do not show the same ground, so their lag cannot be found")
    near_peak = np.abs(shifts - shifts[totals.argmax()]) <= 2
    near_peak[[0, -1]] = False

    found = []
    for segment in np.array_split(np.arange(lines), max(lines // _SEGMENT_LINES, 1)):
        match = products[:, segment].sum(axis=1)
        peak = int(np.where(near_peak, match, -np.inf).argmax())
        if match[peak] > 0:
            before, at, after = np.log(np.maximum(match[peak - 1 : peak + 2], 0.05 * match[peak]))
            fraction = np.clip((before - after) / min(2 * (before - 2 * at + after), -1e-6), -1, 1)
            found.append((climb[segment].mean(), (shifts[peak] + fraction) / 2, match[peak]))
    where, lag, strength = np.array(found).T
    weight = strength / strength.sum()
    mean_climb, mean_lag = weight @ where, weight @ lag
    # The small constant holds the slope at zero on a strip too short to show one.
    slope = weight @ ((where - mean_climb) * lag) / (weight @ (where - mean_climb) ** 2 + 0.002)
    return mean_lag + slope * (climb - mean_climb)
