"""The views warped by the present heights, and reduced to their mean and their contrast.

The contrast is the one combination of the views that parallax changes, scaled to the noise of one view. A view counts
in a cell only if it shows all of it, so the weights of that combination belong to cells and not to pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ...schemas.arrays import Array, Bools, Floats
from .scattering import Law, foreshortening_db, muhleman_db
from .smoothing import compiled
from .views import CELL_PX, BinnedView, Sight, enlarge

_SPECKLE_PX = 0.75  # finer detail is mostly speckle
_CELL_SHARE = np.float32(1 / CELL_PX**2)


@dataclass(frozen=True)
class Combination:
    """On cells, one combination of the views: its dB, the dB that the slopes explain, and its gain with slope."""

    level_db: Floats
    shade_db: Floats
    gain_db: Floats


@dataclass(frozen=True)
class Comparison:
    """Arrays on cells. `spread` is the root sum of squares of the views' parallaxes about their mean."""

    mean: Combination
    contrast: Combination
    spread: Floats  # pixels for each km; 0 where it is too small for stereo
    views: Floats
    seen: Bools
    lever_db: Floats  # the contrast of Muhleman's law on level ground: how far apart the views' angles are


class _Terms(NamedTuple):
    """On a view's cells: the pixels toward the radar for each km of height, and what the slopes do to its dB."""

    lean: Floats
    shade_db: Floats
    gain_db: Floats
    flat_db: Floats  # Muhleman's law on level ground


class _CellSums(NamedTuple):
    """Sums over the views that show each cell whole. A moment is the sum of the same thing times the lean."""

    views: Floats
    lean: Floats
    lean_moment: Floats
    level: Floats
    level_moment: Floats
    shade: Floats
    shade_moment: Floats
    gain: Floats
    gain_moment: Floats
    flat: Floats
    flat_moment: Floats


class _PixelSums(NamedTuple):
    """The same of the level, at each pixel."""

    level: Floats
    level_moment: Floats


class _Weights(NamedTuple):
    """What turns sums into the mean and the contrast. `share` and `inverse_spread` are 0 where there is no stereo."""

    share: Floats  # 1 over the number of views
    mean_lean: Floats
    inverse_spread: Floats


class Texture(NamedTuple):
    """Means over each cell. Gradients are toward the radar."""

    gradient_power: Floats  # the square of the mean's gradient
    speckle_power: Floats  # the square of the contrast's gradient
    product: Floats  # the mean's gradient times the contrast


class Comparer:
    """Compares the views at one step of the pyramid. It keeps its arrays of pixels from round to round."""

    def __init__(self, views: Sequence[BinnedView], shape: tuple[int, ...], toward: Floats, least_px: float) -> None:
        self._views, self._toward, self._least_spread = views, toward.astype(np.float32), least_px / np.sqrt(2)
        self._pixels = np.empty((4, CELL_PX * shape[0], CELL_PX * shape[1]), np.float32)
        down, across = self._toward
        self._leans = [down * view.shift.down + across * view.shift.across for view in views]
        self._flat_db = [(muhleman_db(view.sight.up)[0], foreshortening_db(view.sight.up)[0]) for view in views]
        self._sides = [np.sign(down * view.sight.down[0, 0] + across * view.sight.across[0, 0]) for view in views]

    def compare(self, height_km: Floats, slopes: Floats, law: Law, tone_db: Floats) -> Comparison:
        """Warp the views. `slopes` are down the rows and along them, and `tone_db` is the ground's own brightness."""
        steepness, share = law.steepness(tone_db), np.float32(law.foreshortening)
        level, level_moment, pixels_km, _ = self._pixels
        enlarge(height_km, pixels_km)
        level[:] = level_moment[:] = 0
        sums = _CellSums._make(np.zeros(height_km.shape, np.float32) for _ in _CellSums._fields)
        seen = np.zeros(height_km.shape, bool)
        for view, lean, flat_db, side in zip(self._views, self._leans, self._flat_db, self._sides, strict=True):
            cosine, steep = _local_cosine(view.sight, view.first_cell, *slopes), steepness[view.cells]
            (law_db, law_gain_db), (area_db, area_gain_db) = muhleman_db(cosine), foreshortening_db(cosine)
            shade_db = steep * (law_db - flat_db[0]) + share * (area_db - flat_db[1])
            terms = _Terms(lean, shade_db, side * (steep * law_gain_db + share * area_gain_db), flat_db[0])
            _add_view(view, terms, pixels_km, _PixelSums(level, level_moment), sums, seen)
        spread, self._weights = _combine(sums, np.float32(self._least_spread))
        mean = Combination(sums.level, sums.shade, sums.gain)
        contrast = Combination(sums.level_moment, sums.shade_moment, sums.gain_moment)
        return Comparison(mean, contrast, spread, sums.views, seen, sums.flat_moment)

    def texture(self, broad_mean_db: Floats, broad_contrast_db: Floats, leak: Floats) -> Texture:
        """Of the last comparison, less its broad tones, and with `leak` times the mean taken from the contrast.

        It can be asked for once.
        """
        share, mean_lean, inverse_spread = self._weights
        weights = _Weights(
            share, mean_lean + leak * share / np.maximum(inverse_spread, np.float32(1e-9)), inverse_spread
        )
        mean, contrast, smooth_mean, smooth_contrast = self._pixels
        enlarge(broad_mean_db, smooth_mean)
        enlarge(broad_contrast_db, smooth_contrast)
        _detail(_PixelSums(mean, contrast), weights, smooth_mean, smooth_contrast)
        for detail, smooth in ((mean, smooth_mean), (contrast, smooth_contrast)):
            cv2.GaussianBlur(detail, (5, 5), _SPECKLE_PX, smooth, borderType=cv2.BORDER_CONSTANT)
        return Texture(*_gradient_products(smooth_mean, smooth_contrast, contrast, *self._toward / 2))


@compiled
def _local_cosine(sight: Sight, first: tuple[int, int], slope_down: Floats, slope_across: Floats) -> Floats:
    out, u = np.empty(sight.up.shape, np.float32), np.uint64
    for i in range(sight.up.shape[0]):
        for j in range(u(sight.up.shape[1])):
            down, across = slope_down[i + first[0], j + u(first[1])], slope_across[i + first[0], j + u(first[1])]
            facing = sight.up[i, j] - down * sight.down[i, j] - across * sight.across[i, j]
            out[i, j] = facing / np.sqrt(np.float32(1) + down * down + across * across)
    return out


@compiled
def _add_view(
    view: BinnedView, terms: _Terms, pixels_km: Floats, at_pixels: _PixelSums, sums: _CellSums, seen: Bools
) -> None:
    """Warp a view, a row of cells at a time, and add it to the sums."""
    u, f, shift, (rows, cols) = np.uint64, np.float32, view.shift, view.sight.up.shape
    (first_row, first_col), (origin_row, origin_col), width = view.first_cell, view.origin, CELL_PX * cols
    down, down_curve, across, across_curve = _line(width), _line(width), _line(width), _line(width)
    ys, xs, wholes, leans = _line(width), _line(width), _line(width), _line(width)
    levels, corners = np.empty((CELL_PX, width), np.float32), np.empty(width, np.uint32)
    for i in range(rows):
        row = i + first_row
        start, stop = _mark_shown(view, i, pixels_km, seen)
        cells, left = u(max(stop - start, 0)), u(CELL_PX * (start + first_col))
        pixels, x0 = u(CELL_PX) * cells, f(left - origin_col)
        _widen(shift.down[i, start:stop], down)
        _widen(shift.down_curve[i, start:stop], down_curve)
        _widen(shift.across[i, start:stop], across)
        _widen(shift.across_curve[i, start:stop], across_curve)
        for a in range(CELL_PX):
            y0 = f(CELL_PX * row + a - origin_row)
            for n in range(pixels):
                h = pixels_km[CELL_PX * row + a, left + n]
                ys[n] = y0 + h * (down[n] + h * down_curve[n])
                xs[n] = x0 + f(np.int32(n)) + h * (across[n] + h * across_curve[n])
            _sample(view.level_db, ys, xs, pixels, corners, levels[a])
        for j in range(cells):
            level, own = f(0), j + u(start)
            for b in range(CELL_PX):
                n = u(CELL_PX) * j + u(b)
                level += levels[0, n] + levels[1, n] + levels[2, n]
            lean, col, is_whole = terms.lean[i, own], own + u(first_col), not np.isnan(level)
            for b in range(CELL_PX):
                wholes[u(CELL_PX) * j + u(b)], leans[u(CELL_PX) * j + u(b)] = f(is_whole), lean
            if is_whole:
                level, shade, gain = level * _CELL_SHARE, terms.shade_db[i, own], terms.gain_db[i, own]
                sums.views[row, col] += f(1)
                sums.lean[row, col] += lean
                sums.lean_moment[row, col] += lean * lean
                sums.level[row, col] += level
                sums.level_moment[row, col] += level * lean
                sums.shade[row, col] += shade
                sums.shade_moment[row, col] += shade * lean
                sums.gain[row, col] += gain
                sums.gain_moment[row, col] += gain * lean
                sums.flat[row, col] += terms.flat_db[i, own]
                sums.flat_moment[row, col] += terms.flat_db[i, own] * lean
        for a in range(CELL_PX):
            for n in range(pixels):
                level = levels[a, n] if wholes[n] > 0 else f(0)
                at_pixels.level[CELL_PX * row + a, left + n] += level
                at_pixels.level_moment[CELL_PX * row + a, left + n] += level * leans[n]


@compiled
def _line(length: int) -> Floats:
    return np.empty(length, np.float32)


@compiled
def _widen(cells: Floats, pixels: Floats) -> None:
    """Repeat each cell's value for its pixels."""
    u = np.uint64
    for j in range(u(len(cells))):
        for b in range(CELL_PX):
            pixels[u(CELL_PX) * j + u(b)] = cells[j]


@compiled
def _mark_shown(view: BinnedView, i: int, pixels_km: Floats, seen: Bools) -> tuple[int, int]:
    """Mark in `seen` those of one row of a view's cells whose middles it shows. Gives the span that holds them."""
    image, shift, (first_row, first_col), (origin_row, origin_col) = (
        view.level_db,
        view.shift,
        view.first_cell,
        view.origin,
    )
    u, row, start, stop = np.uint64, i + first_row, shift.down.shape[1], 0
    for j in range(shift.down.shape[1]):
        col = u(j + first_col)
        h = pixels_km[u(CELL_PX * row + 1), u(CELL_PX) * col + u(1)]
        y = CELL_PX * (row + 0.5) - origin_row + h * (shift.down[i, j] + h * shift.down_curve[i, j])
        x = CELL_PX * (j + first_col + 0.5) - origin_col + h * (shift.across[i, j] + h * shift.across_curve[i, j])
        if 0 <= y < image.shape[0] and 0 <= x < image.shape[1] and not np.isnan(image[u(int(y)), u(int(x))]):
            seen[u(row), col], start, stop = True, min(start, j), j + 1
    return start, stop


@compiled
def _sample(image: Floats, ys: Floats, xs: Floats, count: np.uint64, corners: Array, out: Floats) -> None:
    """Bilinear, and NaN outside. Only the second loop, which fetches pixels, is left unvectorised."""
    (rows, cols), u, f, flat = image.shape, np.uint64, np.float32, image.ravel()
    if rows < 2 or cols < 2:
        out[:] = np.nan
        return
    for n in range(count):
        y, x = ys[n], xs[n]
        inside = (y >= f(0)) & (y < f(rows - 1)) & (x >= f(0)) & (x < f(cols - 1))
        top, left = np.floor(y) if inside else f(0), np.floor(x) if inside else f(0)
        corners[n] = np.int32(top) * np.int32(cols) + np.int32(left)
        ys[n], xs[n] = y - top if inside else f(np.nan), x - left
    for n in range(count):
        above, dx = u(corners[n]), xs[n]
        below = above + u(cols)
        upper = flat[above] + dx * (flat[above + u(1)] - flat[above])
        lower = flat[below] + dx * (flat[below + u(1)] - flat[below])
        out[n] = upper + ys[n] * (lower - upper)


def _combine(sums: _CellSums, least_spread: np.float32) -> tuple[Floats, _Weights]:
    """In place, turn each sum into the mean and its moment into the contrast. Gives the spread too."""
    count = np.maximum(sums.views, 1)
    share = 1 / count
    mean_lean = sums.lean * share
    spread = np.sqrt(np.maximum(sums.lean_moment - mean_lean * sums.lean, np.float32(1e-12)))
    stereo = spread > least_spread
    weights = _Weights(stereo * share, mean_lean, stereo / spread)
    for total, moment in (
        (sums.level, sums.level_moment),
        (sums.shade, sums.shade_moment),
        (sums.gain, sums.gain_moment),
        (sums.flat, sums.flat_moment),
    ):
        moment -= mean_lean * total
        moment *= weights.inverse_spread
        total /= count
    return np.where(stereo, spread, np.float32(0)), weights


@compiled
def _detail(sums: _PixelSums, weights: _Weights, broad_mean: Floats, broad_contrast: Floats) -> None:
    """In place, from the sum and its moment to the detail of the mean and of the contrast."""
    total, moment, cols = sums.level, sums.level_moment, sums.level.shape[1]
    share, mean_lean, inverse_spread = _line(cols), _line(cols), _line(cols)
    for cell_row in range(len(weights.share)):
        _widen(weights.share[cell_row], share)
        _widen(weights.mean_lean[cell_row], mean_lean)
        _widen(weights.inverse_spread[cell_row], inverse_spread)
        for row in range(CELL_PX * cell_row, CELL_PX * cell_row + CELL_PX):
            for col in range(cols):
                contrast = (moment[row, col] - mean_lean[col] * total[row, col]) * inverse_spread[col]
                moment[row, col] = contrast - broad_contrast[row, col] if share[col] > 0 else np.float32(0)
            for col in range(cols):
                mean = total[row, col] * share[col] - broad_mean[row, col]
                total[row, col] = mean if share[col] > 0 else np.float32(0)


@compiled
def _gradient_products(
    smooth_mean: Floats, smooth_contrast: Floats, contrast: Floats, down: np.float32, right: np.float32
) -> tuple[Floats, Floats, Floats]:
    """The fields of `Texture`. `down` and `right` are half the way to the radar."""
    (rows, cols), u = contrast.shape, np.uint64
    shape = (rows // CELL_PX, cols // CELL_PX)
    gradient_power, speckle_power = np.empty(shape, np.float32), np.empty(shape, np.float32)
    product = np.empty(shape, np.float32)
    gradient_sum, speckle_sum, product_sum = _line(cols), _line(cols), _line(cols)
    for cell_row in range(shape[0]):
        gradient_sum[:], speckle_sum[:], product_sum[:] = 0, 0, 0
        for row in range(max(CELL_PX * cell_row, 1), min(CELL_PX * cell_row + CELL_PX, rows - 1)):
            for west in range(u(cols - 2)):
                col, east = west + u(1), west + u(2)
                gradient = down * (smooth_mean[row + 1, col] - smooth_mean[row - 1, col])
                gradient += right * (smooth_mean[row, east] - smooth_mean[row, west])
                speckle = down * (smooth_contrast[row + 1, col] - smooth_contrast[row - 1, col])
                speckle += right * (smooth_contrast[row, east] - smooth_contrast[row, west])
                gradient_sum[col] += gradient * gradient
                speckle_sum[col] += speckle * speckle
                product_sum[col] += gradient * contrast[row, col]
        _cell_means(gradient_sum, gradient_power[cell_row])
        _cell_means(speckle_sum, speckle_power[cell_row])
        _cell_means(product_sum, product[cell_row])
    return gradient_power, speckle_power, product


@compiled
def _cell_means(column_sums: Floats, out: Floats) -> None:
    u = np.uint64
    for cell in range(u(len(out))):
        col = u(CELL_PX) * cell
        out[cell] = (column_sums[col] + column_sums[col + u(1)] + column_sums[col + u(2)]) * _CELL_SHARE
