"""How the three Doppler channels differ: in lag and in gain."""

from itertools import product

import numpy as np
from scipy import linalg

from ...schemas.arrays import Bools, Floats
from ...schemas.errors import UnusableDataError
from ..statistics import smooth_series

_REACH_LINES = 8
_SEGMENT_LINES = 300
_LEAST_SIGNIFICANCE = 5.0
_BEND_LINES = 40.0
_RUN_LINES, _FEWEST_RUNS = 20, 8
# In log amplitude: the ground's broad tone and the swing of the gains may each have any of these sizes and lengths.
_TONE_SIGMAS, _TONE_LINES = (0.07, 0.12, 0.2, 0.35, 0.6), 400.0
_SWING_SIGMAS, _SWING_LINES = (0.004, 0.015, 0.06, 0.25), (60.0, 120.0, 240.0, 480.0, 960.0)
_SWING_EVIDENCE = 2.0  # the log likelihood by which a swing must beat steady gains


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


def channel_gains(means: Floats, whole: Bools, lag_lines: Floats, noise: float) -> Floats:
    """Shape (lines, 3): each channel's log gain beside the others', from their mean levels of standard error `noise`.

    The outer channels' difference is the ground's gradient along the strip, plus any swing of their gains as the
    station pitches. A swing of 1% that is taken for ground adds up to a factor of two within 300 lines.
    """
    tilt = _swing(means[:, 2] - means[:, 0], whole, np.abs(lag_lines), noise) / 2
    # The ground's curvature has nothing at this scale.
    bend = smooth_series((means[:, 0] + means[:, 2]) / 2 - means[:, 1], whole, _BEND_LINES) / 3
    return np.column_stack([bend - tilt, -2 * bend, bend + tilt])


def _swing(difference: Floats, whole: Bools, lag_lines: Floats, noise: float) -> Floats:
    """The smooth part of the difference that ground cannot explain, as the likeliest of some Gaussian processes."""
    line = np.arange(len(difference))
    count = np.bincount(run := line // _RUN_LINES, whole)
    kept, level = np.flatnonzero(count >= _RUN_LINES / 3), difference[whole].mean()
    if len(kept) < _FEWEST_RUNS:
        return np.full(len(line), level)
    middle, lag, observed = (
        np.bincount(run, v * whole)[kept] / count[kept] for v in (line, lag_lines, difference - level)
    )
    rapid = max(float(np.var(np.diff(difference)[whole[1:] & whole[:-1]])) / 2, 2 * noise**2)
    scatter = np.diag(2 * noise**2 / count[kept] + 4 * rapid * (1 - count[kept] / _RUN_LINES) / count[kept]) + 1.0
    apart, lever = np.abs(np.subtract.outer(kept, kept)) * _RUN_LINES, 2 * lag / _RUN_LINES
    steps = sum(
        weight * np.exp(-np.abs(apart + k * _RUN_LINES) / _TONE_LINES) for k, weight in ((0, 2), (1, -1), (-1, -1))
    )
    ground = np.outer(lever, lever) * steps

    def smooth(lines: Floats, length: float) -> Floats:
        return np.exp(-0.5 * (np.subtract.outer(lines, middle) / length) ** 2)

    def fitted(tone: float, size: float, length: float) -> tuple[float, Floats]:
        covariance = scatter + tone**2 * ground + size**2 * shapes[length]
        factor = np.linalg.cholesky(covariance)  # SciPy's holds the GIL
        weights = linalg.cho_solve((factor.T, False), observed, check_finite=False)
        return observed @ weights / 2 + np.log(np.diag(factor)).sum() + (_SWING_EVIDENCE if size else 0), weights

    shapes = {length: smooth(middle, length) for length in _SWING_LINES}
    tone = min(_TONE_SIGMAS, key=lambda tone: fitted(tone, _SWING_SIGMAS[-1], _SWING_LINES[0])[0])
    choices = [(0.0, _SWING_LINES[0]), *product(_SWING_SIGMAS, _SWING_LINES)]
    size, length = min(choices, key=lambda choice: fitted(tone, *choice)[0])
    weights, nodes = fitted(tone, size, length)[1], np.linspace(0, len(line), len(line) // 8)
    swing = np.interp(line, nodes, size**2 * smooth(nodes, length) @ weights)
    return swing + (difference - swing)[whole].mean()
