"""Sub-pixel matching of chips with holes in them, by normalised correlation, verified both ways."""

from dataclasses import dataclass

import numba
import numpy as np

from ...schemas.arrays import Array, Bools, Floats, Ints
from ..tables import Table

_FEWEST_PIXELS = 80
_LEAST_SIGNIFICANCE = 6.0  # correlation times the root of the pixels compared
_BOTH_WAYS_PX = 0.5
_BATCH_PAIRS = 128


@dataclass(frozen=True)
class Matches(Table):
    """For each pair, where the first chip's ground lies in the second, as (rows, columns)."""

    shift_px: Floats
    sigma_px: Floats
    correlation: Floats
    found: Bools


def high_pass(chips: Floats, valid: Bools, sigma_px: float) -> Floats:
    """Square chips less their Gaussian-weighted local mean; zero where not `valid`, which broadcasts against them."""
    steps = np.arange(chips.shape[-1])
    blur = np.exp(-0.5 * ((steps[:, None] - steps) / sigma_px) ** 2).astype(np.float32)
    blur[blur < 1e-4] = 0  # denormal numbers are slow
    mask = valid.astype(np.float32)
    return (chips - blur @ (chips * mask) @ blur / np.maximum(blur @ mask @ blur, 1e-6)) * mask


def match_chips(chips: Floats, valid: Bools, pairs: Ints, reach: int) -> Matches:
    """Match pairs of square chips, which are zero where not valid.

    The middle of each, `reach` pixels in from every side, is sought in the whole of the other. A pair is found only
    if both peaks are clear of noise and of the edge of the search, and the two shifts agree.
    """
    both = np.concatenate([pairs, pairs[:, ::-1]]).astype(np.int64)
    results = np.full((len(both), 4), np.nan)
    levels, masks = (np.ascontiguousarray(array, np.float32).reshape(len(chips), -1) for array in (chips, valid))
    _match(levels, masks, both, chips.shape[-1], reach, results)
    forward, backward = results[: len(pairs)], results[len(pairs) :]
    sigma_px, correlation = (forward[:, 2:] + backward[:, 2:]).T / 2
    found = np.hypot(*(forward[:, :2] + backward[:, :2]).T) < _BOTH_WAYS_PX
    return Matches((forward[:, :2] - backward[:, :2]) / 2, sigma_px, correlation, found)


def match_aligned(levels: Floats, valid: Bools, pairs: Ints, reach: int, high_pass_px: float) -> Matches:
    """Filter and match one or more pairs of chips that already lie within a pixel or two, on the ground both show.

    A high pass is lopsided at an image's edge, and displaces the texture there. Neighbouring strips meet at opposite
    edges, so filtering each on its own ground would bias every tie the same way, and that adds up along a chain.
    """
    parts = []
    for start in range(0, len(pairs), _BATCH_PAIRS):
        batch = pairs[start : start + _BATCH_PAIRS]
        shared = valid[batch[:, :1]] & valid[batch[:, 1:]]
        chips = high_pass(levels[batch], shared, high_pass_px).reshape(-1, *levels.shape[1:])
        parts.append(match_chips(chips, shared[:, 0].repeat(2, axis=0), np.arange(len(chips)).reshape(-1, 2), reach))
    return Matches.joined(parts)


@numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _match(chips: Floats, masks: Floats, pairs: Array, size: int, reach: int, results: Floats) -> None:
    # The template keeps the chip's row length, with zeros between its rows, so each shift is one long vector loop.
    span = 2 * reach + 1
    template, window = np.zeros(size * size, np.float32), np.zeros(size * size, np.float32)
    surface, counts = np.empty((span, span)), np.empty((span, span))
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        start, stop = size * size, 0
        for row in range(size - 2 * reach):
            for col in range(size - 2 * reach):
                source = (row + reach) * size + col + reach
                template[row * size + col], window[row * size + col] = chips[first, source], masks[first, source]
                if masks[first, source] > 0:
                    start, stop = min(start, row * size + col), row * size + col + 1
        if stop <= start:
            continue
        best, best_row, best_col = 0.0, 0, 0
        for row in range(span):
            for col in range(span):
                skip = row * size + col
                correlation, count = _correlate(
                    template[start:stop],
                    window[start:stop],
                    chips[second, start + skip : stop + skip],
                    masks[second, start + skip : stop + skip],
                )
                surface[row, col], counts[row, col] = correlation, count
                if count >= _FEWEST_PIXELS and correlation * np.sqrt(count) > best:
                    best, best_row, best_col = correlation * np.sqrt(count), row, col
        if best >= _LEAST_SIGNIFICANCE and 0 < best_row < span - 1 and 0 < best_col < span - 1:
            _fit_peak(surface, best_row, best_col, counts[best_row, best_col], results[pair])


@numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _correlate(first: Floats, first_mask: Floats, second: Floats, second_mask: Floats) -> tuple[float, float]:
    product = first_power = second_power = count = np.float32(0)
    for i in range(len(first)):
        product += first[i] * second[i]
        first_power += first[i] * first[i] * second_mask[i]
        second_power += second[i] * second[i] * first_mask[i]
        count += first_mask[i] * second_mask[i]
    return product / np.sqrt(first_power * second_power + 1e-20), float(count)


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _fit_peak(surface: Floats, row: int, col: int, count: float, result: Floats) -> None:
    """Fit a Gaussian, of any elongation, to the nine correlations round the peak."""
    peak = surface[row, col]
    z = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            z[i, j] = np.log(max(surface[row + i - 1, col + j - 1], 0.05 * peak))
    slope_row, slope_col = (z[2, 1] - z[0, 1]) / 2, (z[1, 2] - z[1, 0]) / 2
    bend_row, bend_col = 2 * z[1, 1] - z[0, 1] - z[2, 1], 2 * z[1, 1] - z[1, 0] - z[1, 2]
    twist = (z[0, 2] + z[2, 0] - z[0, 0] - z[2, 2]) / 4
    determinant = bend_row * bend_col - twist * twist
    if bend_row <= 0 or determinant <= 1e-6:
        return
    down = (bend_col * slope_row - twist * slope_col) / determinant
    right = (bend_row * slope_col - twist * slope_row) / determinant
    if abs(down) < 1 and abs(right) < 1:
        unexplained = max(1 / (peak * peak) - 1, 0.02)
        result[0], result[1] = row + down - len(surface) // 2, col + right - len(surface) // 2
        result[2], result[3] = np.sqrt(unexplained / count * (bend_row + bend_col) / determinant), peak
