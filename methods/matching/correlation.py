"""The compiled core of the matcher: normalised correlation of windows with holes in them.

A window is laid out as one row, and its template likewise, with zeros in place of the margin. Any shift is then one
long vector loop. Positions in those rows are unsigned, since a test for negative indices would stop the vectoriser.
"""

from typing import Any

import numba
import numpy as np

from ...schemas.arrays import Array, Bools, Floats, Ints

_FEWEST_PIXELS = 80
_LEAST_SIGNIFICANCE = 6.0  # correlation times the root of the pixels compared
_LEAST_RIVAL = 0.1  # of the greatest product; a lower peak is not worth normalising
_RUN = 64  # loops run on over zeros to a multiple of this, so that they have no scalar tail
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
_UNWRAPPED: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # compiles sooner
_inner = numba.njit(**_OPTIONS, **_UNWRAPPED)
_at = numba.uint64


def match_windows(levels: Floats, valid: Bools, corners: Ints, size: int, reach: int, blur: Floats | None) -> Floats:
    """Seek the middle of each window of a pair in the other. `corners` (n, 2, 3) are their images, rows and columns.

    Gives (n, 3, 4): forward and backward, the shift down and right, its error and the correlation, or NaN; then the
    row and column of the middle of the ground that both show. With `blur`, a matrix that smooths a window's rows, both
    are first cut to that ground and high-passed.
    """
    last = np.subtract(levels.shape, (1, size, size))
    if valid.shape != levels.shape or (corners < 0).any() or (corners > last).any() or not 0 < reach < size / 2:
        raise ValueError(f"Windows of {size} pixels with a reach of {reach} do not fit images of shape {levels.shape}.")
    results, span = np.full((len(corners), 3, 4), np.nan), 2 * reach + 1
    _match(
        np.ascontiguousarray(levels, np.float32).ravel(),
        np.ascontiguousarray(valid, bool).view(np.uint8).ravel(),
        np.ascontiguousarray(corners @ [levels.shape[1] * levels.shape[2], levels.shape[2], 1], np.int64),
        levels.shape[2],
        np.pad(np.ones((size - 2 * reach,) * 2, np.float32), reach).ravel(),
        np.zeros((0, 0), np.float32) if blur is None else blur,
        np.zeros((6, -(-(size + 8) * size // _RUN) * _RUN + _RUN), np.float32),
        np.zeros((2, 3, size, size), np.float32),
        np.zeros((3, span + 2, span + 2)),
        results,
    )
    return results


@numba.njit(nogil=True, cache=True, **_OPTIONS)
def _match(
    levels: Floats,
    valid: Array,
    starts: Ints,
    width: int,
    inside: Floats,
    blur: Floats,
    rows: Floats,
    squares: Floats,
    surfaces: Floats,
    results: Floats,
) -> None:
    # `rows` holds the level and the mask of each window and of the template, after two rows' worth of zeros.
    size, reach = squares.shape[-1], (surfaces.shape[1] - 3) // 2
    for pair in range(len(starts)):
        for side in range(2):
            _cut(levels, valid, starts[pair, side], width, size, rows[2 * side], rows[2 * side + 1])
        if len(blur):
            _high_pass(rows, blur, squares)
        for side in range(2):
            start, stop = _template(rows[2 * side], rows[2 * side + 1], inside, size, rows[4], rows[5])
            if stop - start < _FEWEST_PIXELS:
                break
            _products(rows[4], rows[2 - 2 * side], start, stop, size, surfaces[0])
            row, col = _peak(rows, 2 - 2 * side, start, stop, size, surfaces)
            if not (0 < row < 2 * reach and 0 < col < 2 * reach):
                break
            if not _fit_peak(surfaces[1], row, col, surfaces[2, row, col], results[pair, side]):
                break
            if side:
                _middle(rows[5], rows[1], size, results[pair, 2])


@_inner
def _cut(levels: Floats, valid: Array, start: int, width: int, size: int, level: Floats, mask: Floats) -> None:
    runs, length = (1, size * size) if width == size else (size, size)
    for row in range(runs):
        source, target = start + row * width, (row + 2) * size
        for col in range(length):
            seen, value = valid[_at(source + col)] != 0, levels[_at(source + col)]
            level[_at(target + col)] = value if seen else np.float32(0)
            mask[_at(target + col)] = np.float32(1) if seen else np.float32(0)


@_inner
def _high_pass(rows: Floats, blur: Floats, squares: Floats) -> None:
    """Cut both windows to the ground that they share, and subtract their local means there."""
    size = len(blur)
    first, mask, second, other_mask = rows[0], rows[1], rows[2], rows[3]
    layers = squares[0].reshape(3, -1)
    for i in range(size * size):
        k = _at(2 * size + i)
        mask[k] = other_mask[k] = mask[k] * other_mask[k]
    for i in range(size * size):
        k = _at(2 * size + i)
        layers[0, i], layers[1, i], layers[2, i] = first[k] * mask[k], second[k] * mask[k], mask[k]
    for layer in range(3):
        np.dot(blur, squares[0, layer], squares[1, layer])
    np.dot(squares[1].reshape(-1, size), blur, squares[0].reshape(-1, size))
    for i in range(size * size):
        k, share = _at(2 * size + i), np.float32(1) / max(layers[2, i], np.float32(1e-6))
        first[k], second[k] = (first[k] - layers[0, i] * share) * mask[k], (second[k] - layers[1, i] * share) * mask[k]


@_inner
def _template(level: Floats, mask: Floats, inside: Floats, size: int, own: Floats, own_mask: Floats) -> tuple[int, int]:
    """Blank a window's margin, and give the range of what is left."""
    start, stop = np.int32(len(level)), np.int32(0)
    for i in range(size * size):
        k = _at(2 * size + i)
        own[k], own_mask[k] = level[k] * inside[i], mask[k] * inside[i]
    for i in range(len(own_mask)):
        seen = own_mask[i] > 0
        start = np.int32(min(start, np.int32(i) if seen else np.int32(1 << 30)))
        stop = np.int32(max(stop, np.int32(i) if seen else np.int32(0)))
    return int(start), int(stop) + 1


@_inner
def _products(template: Floats, window: Floats, start: int, stop: int, size: int, out: Floats) -> None:
    """The sum of products at every shift. Three rows by three columns at once take six loads for nine products."""
    span, length = len(out) - 2, (stop - start + 2 * size + _RUN - 1) // _RUN * _RUN
    for row in range(0, span, 3):
        for col in range(0, span, 3):
            skip = (row - span // 2) * size + col - span // 2
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = np.float32(0)
            for i in range(start, start + length):
                t0, t1, t2 = template[_at(i)], template[_at(i - size)], template[_at(i - 2 * size)]
                w0, w1, w2 = window[_at(i + skip)], window[_at(i + skip + 1)], window[_at(i + skip + 2)]
                s00, s01, s02 = s00 + t0 * w0, s01 + t0 * w1, s02 + t0 * w2
                s10, s11, s12 = s10 + t1 * w0, s11 + t1 * w1, s12 + t1 * w2
                s20, s21, s22 = s20 + t2 * w0, s21 + t2 * w1, s22 + t2 * w2
            out[row, col], out[row, col + 1], out[row, col + 2] = s00, s01, s02
            out[row + 1, col], out[row + 1, col + 1], out[row + 1, col + 2] = s10, s11, s12
            out[row + 2, col], out[row + 2, col + 1], out[row + 2, col + 2] = s20, s21, s22


@_inner
def _peak(rows: Floats, other: int, start: int, stop: int, size: int, surfaces: Floats) -> tuple[int, int]:
    """The most significant shift, or (0, 0). `surfaces` has the products, and gets correlations and counts near it.

    Normalising costs more than the product, so it is done only at the products' peaks, and then uphill from the best.
    """
    span, highest = surfaces.shape[1] - 2, 0.0
    for row in range(span):
        for col in range(span):
            highest, surfaces[2, row, col] = max(highest, surfaces[0, row, col]), -1
    best, best_row, best_col = 0.0, 0, 0
    top, bottom, left, right, climbing = 0, span, 0, span, False
    while True:
        before = best
        for row in range(top, bottom):
            for col in range(left, right):
                if surfaces[2, row, col] >= 0 or not (climbing or _stands_out(surfaces, row, col, highest)):
                    continue
                skip = (row - span // 2) * size + col - span // 2
                correlation, count = _correlate(rows, other, start, stop, skip)
                surfaces[1, row, col], surfaces[2, row, col] = correlation, count
                if count >= _FEWEST_PIXELS and correlation * np.sqrt(count) > best:
                    best, best_row, best_col = correlation * np.sqrt(count), row, col
        if best <= before:
            return (best_row, best_col) if best >= _LEAST_SIGNIFICANCE else (0, 0)
        top, bottom, climbing = max(best_row - 1, 0), min(best_row + 2, span), True
        left, right = max(best_col - 1, 0), min(best_col + 2, span)


@_inner
def _stands_out(surfaces: Floats, row: int, col: int, highest: float) -> bool:
    product, last = surfaces[0, row, col], surfaces.shape[1] - 3
    return (
        (product > _LEAST_RIVAL * highest)
        & (product >= surfaces[0, max(row - 1, 0), col])
        & (product >= surfaces[0, min(row + 1, last), col])
        & (product >= surfaces[0, row, max(col - 1, 0)])
        & (product >= surfaces[0, row, min(col + 1, last)])
    )


@_inner
def _correlate(rows: Floats, other: int, start: int, stop: int, skip: int) -> tuple[float, float]:
    product = first_power = second_power = count = np.float32(0)
    for i in range(start, start + (stop - start + _RUN - 1) // _RUN * _RUN):
        first, first_mask = rows[4, _at(i)], rows[5, _at(i)]
        second, second_mask = rows[other, _at(i + skip)], rows[other + 1, _at(i + skip)]
        product += first * second
        first_power += first * first * second_mask
        second_power += second * second * first_mask
        count += first_mask * second_mask
    return product / np.sqrt(first_power * second_power + 1e-20), np.float64(count)


@_inner
def _fit_peak(surface: Floats, row: int, col: int, count: float, result: Floats) -> bool:
    """Fit a Gaussian, of any elongation, to the nine correlations round the peak."""
    peak = surface[row, col]
    floor = 0.05 * peak
    north, south = max(surface[row - 1, col], floor), max(surface[row + 1, col], floor)
    west, east = max(surface[row, col - 1], floor), max(surface[row, col + 1], floor)
    rising = max(surface[row - 1, col + 1], floor) * max(surface[row + 1, col - 1], floor)
    falling = max(surface[row - 1, col - 1], floor) * max(surface[row + 1, col + 1], floor)
    slope_row, slope_col, twist = np.log(south / north) / 2, np.log(east / west) / 2, np.log(rising / falling) / 4
    bend_row, bend_col = np.log(peak * peak / (north * south)), np.log(peak * peak / (west * east))
    determinant = bend_row * bend_col - twist * twist
    down = (bend_col * slope_row - twist * slope_col) / determinant
    right = (bend_row * slope_col - twist * slope_row) / determinant
    if not (bend_row > 0 and determinant > 1e-6 and abs(down) < 1 and abs(right) < 1):
        return False
    unexplained, reach = max(1 / (peak * peak) - 1, 0.02), (len(surface) - 3) // 2
    result[0], result[1] = row + down - reach, col + right - reach
    result[2], result[3] = np.sqrt(unexplained / count * (bend_row + bend_col) / determinant), peak
    return True


@_inner
def _middle(first_mask: Floats, second_mask: Floats, size: int, result: Floats) -> None:
    count = down = along = np.float32(0)
    step = np.float32(1 / size)
    for i in range(size * size):
        both = first_mask[_at(2 * size + i)] * second_mask[_at(2 * size + i)]
        place = np.float32(np.int32(i))
        row = np.floor((place + np.float32(0.5)) * step)
        count, down, along = count + both, down + both * row, along + both * (place - row * np.float32(size))
    result[0], result[1] = down / count, along / count
