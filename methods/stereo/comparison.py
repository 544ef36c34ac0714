"""The views warped by the present heights, and reduced to their mean and their contrast.

The contrast is the one combination of the views that parallax changes, scaled to the noise of one view. A view counts
in a cell only if it shows all of it, so the weights of that combination belong to cells and not to pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Array, Bools, Floats
from .scattering import muhleman_db
from .smoothing import compiled
from .views import CELL_PX, BinnedView, enlarge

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


class Comparer:
    """Compares the views at one step of the pyramid. It keeps its arrays of pixels from round to round."""

    def __init__(self, views: Sequence[BinnedView], shape: tuple[int, ...], toward: Floats, least_px: float) -> None:
        self._views, self._toward, self._least_spread = views, toward.astype(np.float32), least_px / np.sqrt(2)
        self._pixels = np.empty((4, CELL_PX * shape[0], CELL_PX * shape[1]), np.float32)
        self._leans = [self._toward[0] * view.geometry[0] + self._toward[1] * view.geometry[2] for view in views]
        self._level_db = [muhleman_db(view.geometry[6])[0] for view in views]
        self._sides = [np.sign(self._toward @ view.geometry[4:6, 0, 0]) for view in views]

    def compare(self, height_km: Floats, slopes: Floats) -> Comparison:
        """Warp the views. `slopes` are down the rows and along them."""
        total, moment, pixels_km, _ = self._pixels
        enlarge(height_km, pixels_km)
        self._pixels[:2] = 0
        sums, seen = np.zeros((9, *height_km.shape), np.float32), np.zeros(height_km.shape, bool)
        for view, lean, level_db, side in zip(self._views, self._leans, self._level_db, self._sides, strict=True):
            shade_db, gain_db = muhleman_db(_local_cosine(view.geometry, view.first_cell, slopes))
            terms = (lean, shade_db - level_db, gain_db * side)
            _add_view(
                view.level_db, view.origin, view.first_cell, view.geometry, terms, pixels_km, total, moment, sums, seen
            )
        self._weights = _combine(sums, np.float32(self._least_spread))
        views, _, spread = sums[:3]
        return Comparison(Combination(*sums[3::2]), Combination(*sums[4::2]), spread, views, seen)

    def texture(self, broad_mean_db: Floats, broad_contrast_db: Floats) -> Floats:
        """Of the last comparison, less its broad tones: three means over each cell. It can be asked for once.

        They are of the square of the mean's gradient toward the radar, the same of the contrast's, and the mean's
        gradient times the contrast.
        """
        mean, contrast, smooth_mean, smooth_contrast = self._pixels
        enlarge(broad_mean_db, smooth_mean)
        enlarge(broad_contrast_db, smooth_contrast)
        _detail(mean, contrast, self._weights, smooth_mean, smooth_contrast)
        for detail, smooth in ((mean, smooth_mean), (contrast, smooth_contrast)):
            cv2.GaussianBlur(detail, (5, 5), _SPECKLE_PX, smooth, borderType=cv2.BORDER_CONSTANT)
        return _gradient_products(smooth_mean, smooth_contrast, contrast, self._toward / 2)


@compiled
def _local_cosine(geometry: Floats, first: tuple[int, int], slopes: Floats) -> Floats:
    out, u = np.empty((geometry.shape[1], geometry.shape[2]), np.float32), np.uint64
    for i in range(out.shape[0]):
        for j in range(u(out.shape[1])):
            down, across = slopes[0, i + first[0], j + u(first[1])], slopes[1, i + first[0], j + u(first[1])]
            facing = geometry[6, i, j] - down * geometry[4, i, j] - across * geometry[5, i, j]
            out[i, j] = facing / np.sqrt(np.float32(1) + down * down + across * across)
    return out


@compiled
def _add_view(
    image: Floats,
    origin: tuple[float, float],
    first: tuple[int, int],
    geometry: Floats,
    terms: tuple[Floats, Floats, Floats],
    pixels_km: Floats,
    total: Floats,
    moment: Floats,
    sums: Floats,
    seen: Bools,
) -> None:
    """Add to `sums`: 1, the lean and its square, then the level, the shade and the gain, each also times the lean."""
    u, f, (leans, shade_db, gain_db), width = np.uint64, np.float32, terms, CELL_PX * geometry.shape[2]
    wide, levels = np.empty((6, width), np.float32), np.empty((CELL_PX, width), np.float32)
    places, corners = np.empty((2, width), np.float32), np.empty(width, np.uint32)
    for i in range(geometry.shape[1]):
        row = i + first[0]
        start, stop = _mark_shown(image, origin, first, geometry, i, pixels_km, seen)
        cells, left = u(max(stop - start, 0)), u(CELL_PX * (start + first[1]))
        pixels, x0 = u(CELL_PX) * cells, f(left - origin[1])
        for k in range(4):
            for j in range(cells):
                for b in range(CELL_PX):
                    wide[k, u(CELL_PX) * j + u(b)] = geometry[k, i, j + u(start)]
        for a in range(CELL_PX):
            y0 = f(CELL_PX * row + a - origin[0])
            for n in range(pixels):
                h = pixels_km[CELL_PX * row + a, left + n]
                places[0, n] = y0 + h * (wide[0, n] + h * wide[1, n])
                places[1, n] = x0 + f(np.int32(n)) + h * (wide[2, n] + h * wide[3, n])
            _sample(image, places, pixels, corners, levels[a])
        for j in range(cells):
            level, own = f(0), j + u(start)
            for b in range(CELL_PX):
                n = u(CELL_PX) * j + u(b)
                level += levels[0, n] + levels[1, n] + levels[2, n]
            lean, col, is_whole = leans[i, own], own + u(first[1]), not np.isnan(level)
            for b in range(CELL_PX):
                wide[4, u(CELL_PX) * j + u(b)], wide[5, u(CELL_PX) * j + u(b)] = f(is_whole), lean
            if is_whole:
                level, shade, gain = level * _CELL_SHARE, shade_db[i, own], gain_db[i, own]
                sums[0, row, col] += f(1)
                sums[1, row, col] += lean
                sums[2, row, col] += lean * lean
                sums[3, row, col] += level
                sums[4, row, col] += level * lean
                sums[5, row, col] += shade
                sums[6, row, col] += shade * lean
                sums[7, row, col] += gain
                sums[8, row, col] += gain * lean
        for a in range(CELL_PX):
            for n in range(pixels):
                level = levels[a, n] if wide[4, n] > 0 else f(0)
                total[CELL_PX * row + a, left + n] += level
                moment[CELL_PX * row + a, left + n] += level * wide[5, n]


@compiled
def _mark_shown(
    image: Floats,
    origin: tuple[float, float],
    first: tuple[int, int],
    geometry: Floats,
    i: int,
    pixels_km: Floats,
    seen: Bools,
) -> tuple[int, int]:
    """Mark in `seen` those of one row of a view's cells whose middles it shows. Gives the span that holds them."""
    u, row, start, stop = np.uint64, i + first[0], geometry.shape[2], 0
    for j in range(geometry.shape[2]):
        col = u(j + first[1])
        h = pixels_km[u(CELL_PX * row + 1), u(CELL_PX) * col + u(1)]
        y = CELL_PX * (row + 0.5) - origin[0] + h * (geometry[0, i, j] + h * geometry[1, i, j])
        x = CELL_PX * (j + first[1] + 0.5) - origin[1] + h * (geometry[2, i, j] + h * geometry[3, i, j])
        if 0 <= y < image.shape[0] and 0 <= x < image.shape[1] and not np.isnan(image[u(int(y)), u(int(x))]):
            seen[u(row), col], start, stop = True, min(start, j), j + 1
    return start, stop


@compiled
def _sample(image: Floats, places: Floats, count: np.uint64, corners: Array, out: Floats) -> None:
    """Bilinear, and NaN outside. Only the second loop, which fetches pixels, is left unvectorised."""
    (rows, cols), u, f, flat = image.shape, np.uint64, np.float32, image.ravel()
    if rows < 2 or cols < 2:
        out[:] = np.nan
        return
    for n in range(count):
        y, x = places[0, n], places[1, n]
        inside = (y >= f(0)) & (y < f(rows - 1)) & (x >= f(0)) & (x < f(cols - 1))
        top, left = np.floor(y) if inside else f(0), np.floor(x) if inside else f(0)
        corners[n] = np.int32(top) * np.int32(cols) + np.int32(left)
        places[0, n], places[1, n] = y - top if inside else f(np.nan), x - left
    for n in range(count):
        above, dx = u(corners[n]), places[1, n]
        below = above + u(cols)
        upper = flat[above] + dx * (flat[above + u(1)] - flat[above])
        lower = flat[below] + dx * (flat[below + u(1)] - flat[below])
        out[n] = upper + places[0, n] * (lower - upper)


@compiled
def _combine(sums: Floats, least_spread: np.float32) -> Floats:
    """Turn the sums into the count, the mean lean, the spread, and pairs of mean and contrast.

    Gives, for each cell with stereo, 1 over the count, the mean lean, and 1 over the spread.
    """
    f, weights = np.float32, np.empty((3, *sums.shape[1:]), np.float32)
    for row in range(sums.shape[1]):
        for col in range(sums.shape[2]):
            share = f(1) / max(sums[0, row, col], f(1))
            lean = sums[1, row, col] * share
            spread = np.sqrt(max(sums[2, row, col] - lean * sums[1, row, col], f(1e-12)))
            stereo = f(1) if spread > least_spread else f(0)
            sums[1, row, col], sums[2, row, col] = lean, stereo * spread
            weights[0, row, col], weights[1, row, col], weights[2, row, col] = stereo * share, lean, stereo / spread
        for k in range(3, 9, 2):
            for col in range(sums.shape[2]):
                total = sums[k, row, col]
                sums[k, row, col] = total / max(sums[0, row, col], f(1))
                sums[k + 1, row, col] = (sums[k + 1, row, col] - sums[1, row, col] * total) * weights[2, row, col]
    return weights


@compiled
def _detail(total: Floats, moment: Floats, weights: Floats, broad_mean: Floats, broad_contrast: Floats) -> None:
    """In place, from the total and the moment to the detail of the mean and of the contrast."""
    wide, u = np.empty((3, total.shape[1]), np.float32), np.uint64
    for cell_row in range(weights.shape[1]):
        for k in range(3):
            for col in range(u(weights.shape[2])):
                for b in range(CELL_PX):
                    wide[k, u(CELL_PX) * col + u(b)] = weights[k, cell_row, col]
        for row in range(CELL_PX * cell_row, CELL_PX * cell_row + CELL_PX):
            for col in range(total.shape[1]):
                contrast = (moment[row, col] - wide[1, col] * total[row, col]) * wide[2, col] - broad_contrast[row, col]
                moment[row, col] = contrast if wide[0, col] > 0 else np.float32(0)
            for col in range(total.shape[1]):
                mean = total[row, col] * wide[0, col] - broad_mean[row, col]
                total[row, col] = mean if wide[0, col] > 0 else np.float32(0)


@compiled
def _gradient_products(smooth_mean: Floats, smooth_contrast: Floats, contrast: Floats, half_way: Floats) -> Floats:
    (rows, cols), u, down, right = contrast.shape, np.uint64, half_way[0], half_way[1]
    out, columns = np.empty((3, rows // CELL_PX, cols // CELL_PX), np.float32), np.empty((3, cols), np.float32)
    for cell_row in range(out.shape[1]):
        columns[:] = 0
        for row in range(max(CELL_PX * cell_row, 1), min(CELL_PX * cell_row + CELL_PX, rows - 1)):
            for west in range(u(cols - 2)):
                col, east = west + u(1), west + u(2)
                gradient = down * (smooth_mean[row + 1, col] - smooth_mean[row - 1, col])
                gradient += right * (smooth_mean[row, east] - smooth_mean[row, west])
                speckle = down * (smooth_contrast[row + 1, col] - smooth_contrast[row - 1, col])
                speckle += right * (smooth_contrast[row, east] - smooth_contrast[row, west])
                columns[0, col] += gradient * gradient
                columns[1, col] += speckle * speckle
                columns[2, col] += gradient * contrast[row, col]
        for k in range(3):
            for cell in range(u(out.shape[2])):
                col = u(CELL_PX) * cell
                out[k, cell_row, cell] = (
                    columns[k, col] + columns[k, col + u(1)] + columns[k, col + u(2)]
                ) * _CELL_SHARE
    return out
