"""Finding where one orbit's swath meets the next, in a look that is laid along its track.

Brightness steps at a seam, and the pixels on its two sides are less alike than neighbours are elsewhere. Either is
faint in one row, so both are summed down the track. Landforms run that way too, but not for the whole length, in a
sharp step, at the spacing of the orbits.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from ...schemas.arrays import Bools, Floats, Ints
from ..statistics import robust_sigma
from ..tables import Table

BAND_ROWS = 64
SURE = 5.0  # the significance of a seam that needs no neighbour to be believed
_NARROW_PX, _WIDE_PX = 4, 14
_NOISE_PX = 65
_CLIP_SIGMAS = 3.0
_MOST_SHEAR = 0.04  # columns a row, between the seams and the nominal track
_WANDER_PX = 24
_SPACING_PX = 4.0  # the usual departure of a swath's width from the spacing of the orbits
_SEAM_COST = 2.0


@dataclass(frozen=True)
class Bands(Table):
    """Means down bands of rows. Each column stands for the line on its west side."""

    level_db: Floats
    rough_db: Floats  # the size of the difference across the line

    @classmethod
    def of(cls, level_db: Floats) -> "Bands":
        """Of an image with NaN for no data. A band that is under half full has none."""
        padded = np.pad(level_db, ((0, -len(level_db) % BAND_ROWS), (0, 0)), constant_values=np.nan)
        across = np.abs(np.diff(padded, axis=1, prepend=np.nan))

        def means(values: Floats) -> Floats:
            values = values.reshape(-1, BAND_ROWS, values.shape[1])
            count = np.isfinite(values).sum(axis=1)
            return np.where(count >= BAND_ROWS // 2, np.nansum(values, axis=1) / np.maximum(count, 1), np.nan)

        return cls(means(padded), means(across))


@dataclass(frozen=True)
class Seams(Table):
    """From west to east. `cols` has shape (seams, bands), and counts pixel centres."""

    cols: Floats
    significance: Floats
    step_db: Floats


@dataclass(frozen=True)
class _Sign:
    """One sign of a seam in every band, and the inverse of its variance there."""

    value: Floats
    weight: Floats

    @classmethod
    def of(cls, value: Floats) -> "_Sign":
        known = np.isfinite(value).astype(np.float32)
        value = np.nan_to_num(value).astype(np.float32)
        support = np.maximum(cv2.blur(known, (_NOISE_PX, 1)), 1e-6)
        sigma = np.maximum(1.25 * cv2.blur(np.abs(value), (_NOISE_PX, 1)) / support, 1e-3)
        return cls(np.clip(value, -_CLIP_SIGMAS * sigma, _CLIP_SIGMAS * sigma), known / sigma**2)

    def along(self, path: Ints) -> tuple[Floats, Floats]:
        """For a path that starts at every column: the weighted mean, and that over its standard error."""
        (bands, cols), reach = self.value.shape, int(np.abs(path).max())
        sums = np.zeros((2, cols + 2 * reach))
        for band in range(bands):
            part = sums[:, reach - path[band] :][:, :cols]
            part[0] += self.value[band] * self.weight[band]
            part[1] += self.weight[band]
        total, weight = sums[:, reach : reach + cols]
        return total / np.maximum(weight, 1e-9), total / np.sqrt(np.maximum(weight, 1e-9))

    def support(self, cols: Ints, expected: float) -> Floats:
        """The logarithm of how much likelier a seam of that size is than none, at these columns of every band."""
        value, weight = (np.take_along_axis(v, cols.clip(0, v.shape[1] - 1), 1) for v in (self.value, self.weight))
        return weight * expected * (value - expected / 2)


class _Evidence:
    def __init__(self, bands: Bands) -> None:
        self.step = _Sign.of(_step_db(bands.level_db, 0, _NARROW_PX))
        self.wide_step = _Sign.of(_step_db(bands.level_db, _NARROW_PX + 2, _WIDE_PX))
        # Resampling makes the usual difference vary along a row, and spreads a seam's over two columns.
        rough, usual = (ndimage.convolve1d(bands.rough_db, k / k.sum(), 1) for k in (np.hanning(5), np.ones(15)))
        self.rough = _Sign.of(rough / np.maximum(usual, 1e-6) - 1)

    def significance(self, path: Ints) -> Floats:
        """Of a seam with this shape, at every column."""
        (step_db, step), wide_db, rough = (
            self.step.along(path),
            self.wide_step.along(path)[0],
            self.rough.along(path)[1],
        )
        step, rough = (z / max(robust_sigma(z[z != 0]) if z.any() else 0, 1) for z in (step, rough))
        lasting = np.clip(2 * wide_db * step_db / np.maximum(step_db**2, 1e-9), 0, 1)  # a ridge steps up and down again
        return np.hypot(step * lasting, np.maximum(rough, 0))

    def support(self, path: Ints, col: int, around: Ints) -> Floats:
        """Shape (bands, offsets): for the seam at a column to lie so far from that path."""
        cols = col + path[:, None] + around
        step_db, rough = self.step.along(path)[0][col], max(self.rough.along(path)[0][col], 0)
        return self.step.support(cols, step_db) + self.rough.support(cols, rough)


def find_seams(bands: Bands, spacing_px: float, swath_px: float) -> Seams:
    """The seams of orbits that are so far apart, whose swaths are so wide. There are none unless one is `SURE`.

    The rest are then put where they best fit the images and the spacing, even across gaps.
    """
    evidence, count = _Evidence(bands), len(bands)
    path, around = _best_shear(evidence, count), np.arange(-_WANDER_PX, _WANDER_PX + 1)
    cols = _comb(evidence.significance(path), spacing_px, swath_px)
    for _ in range(2):  # neighbouring orbits wander alike, so the seams' shape is found from all of them
        sure = cols[evidence.significance(path)[cols] > SURE]
        if not len(sure):
            return Seams(np.zeros((0, count)), np.zeros(0), np.zeros(0))
        support = np.sum([evidence.support(path, col, around) for col in sure], axis=0)
        path = path + around[_best_path(support, 1.5 * len(sure) ** 0.5)]
        cols = _comb(evidence.significance(path), spacing_px, swath_px)
    significance, traced = evidence.significance(path)[cols], []
    for col, sureness in zip(cols, significance, strict=True):
        own = around[_best_path(evidence.support(path, col, around) - 0.02 * np.abs(around), 2.0)]
        traced.append(col + path + own * (sureness > SURE))
    steps_db = [_mean_step_db(bands.level_db, evidence.step.weight, line) for line in traced]
    smooth = ndimage.gaussian_filter1d(np.array(traced, float), 0.7, axis=1, mode="nearest")
    return Seams(smooth - 0.5, significance, np.array(steps_db))


def _step_db(level_db: Floats, clear_px: int, width_px: int) -> Floats:
    """The mean of so many columns to the east, less that to the west, each so far from the line."""
    kernel = np.repeat([-1, 0, 1], [width_px, 2 * clear_px, width_px]) / width_px
    return ndimage.correlate1d(level_db, kernel, 1, mode="constant", cval=np.nan)


def _mean_step_db(level_db: Floats, weight: Floats, line: Ints) -> float:
    """Unclipped, and from a little way off the line, whose place is not exact."""
    last, beside = level_db.shape[1] - 1, np.arange(2, 2 + 2 * _NARROW_PX)
    west, east = (
        np.take_along_axis(level_db, (line[:, None] + side).clip(0, last), 1) for side in (-1 - beside, beside)
    )
    step_db = (east - west).mean(axis=1)
    weight = np.take_along_axis(weight, line[:, None].clip(0, last), 1)[:, 0] * np.isfinite(step_db)
    return float(np.nansum(step_db * weight) / max(weight.sum(), 1e-9))


def _best_shear(evidence: _Evidence, bands: int) -> Ints:
    """The straight path along which the most significant lines are most so."""
    reach = _MOST_SHEAR * BAND_ROWS * bands / 2
    ends = np.linspace(-reach, reach, 2 * min(int(reach / 1.5), 40) + 1)
    paths = np.rint(ends[:, None] * np.linspace(-1, 1, bands)).astype(int)
    return paths[np.argmax([(np.maximum(evidence.significance(path) - 3, 0) ** 2).sum() for path in paths])]


def _best_path(support: Floats, cost: float) -> Ints:
    """For each band a column of `support`, by Viterbi's method. Each column moved between bands has that cost."""
    places = np.arange(support.shape[1])
    moves, total, came_from = cost * np.abs(places[:, None] - places), support[0], []
    for band in support[1:]:
        came_from.append((total - moves).argmax(axis=1))
        total = (total - moves).max(axis=1) + band
    path = [int(total.argmax())]
    for earlier in reversed(came_from):
        path.append(int(earlier[path[-1]]))
    return np.array(path[::-1])


def _comb(significance: Floats, spacing_px: float, swath_px: float) -> Ints:
    """The columns that best combine significance with widths of a whole number of orbits."""
    multiples = spacing_px * np.arange(1, max(int(swath_px / spacing_px), 1) + 1)
    widths = np.arange(max(int(spacing_px / 2), 1), int(max(swath_px, 1.3 * multiples[-1])) + 1)
    cost = _SEAM_COST + 2 * np.log1p((np.abs(widths[:, None] - multiples).min(axis=1) / _SPACING_PX) ** 2)
    # It grows only slowly past certainty, so that one strong landform cannot displace a seam.
    gain = np.where(significance < SURE, significance**2 / 2, SURE**2 / 2 + significance - SURE)
    total, came_from, opening = gain.copy(), np.full(len(gain), -1), int(multiples[-1])
    for col in range(len(gain)):
        earlier = col - widths[widths <= col]
        reached = total[earlier] - cost[: len(earlier)]
        if len(earlier) and (col > opening or reached.max() > 0):
            came_from[col] = earlier[reached.argmax()]
            total[col] += reached.max()
    first = max(len(gain) - opening - 1, 0)
    cols = [first + int(total[first:].argmax())]
    while came_from[cols[-1]] >= 0:
        cols.append(int(came_from[cols[-1]]))
    return np.array(cols[::-1])


def gap_middles(held: Bools, narrowest_px: float) -> Floats:
    """Of the runs of empty columns, at least so wide, that have images on both sides."""
    cols = np.flatnonzero(held.any(axis=0))
    wide = np.flatnonzero(np.diff(cols) > narrowest_px)
    return (cols[wide] + cols[wide + 1]) / 2
