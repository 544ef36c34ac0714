"""The signs of a seam, in bands of an image whose columns follow the track.

At a hard seam the brightness steps, and pixels on its two sides are less alike than neighbours are elsewhere. At a
blended seam two independent images are averaged, so the speckle is weaker. Each sign is faint in one band, and is
summed along a path.
"""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from scipy import ndimage

from ...schemas.arrays import Array, Floats, Ints
from ..statistics import robust_sigma
from ..tables import Table

BAND_ROWS = 32
REACH_PX = 110  # 8 km: the offset of two navigation solutions that are each 4 km out, in opposite directions
_STEP_KM = 0.3  # the width that is averaged on each side of a step: a few resolution cells
_RIDGE_KM = 1.5  # the width of a wrinkle ridge or a graben
_NOISE_COLS = 65  # the fewest over which the scatter of a sign is estimated
_CLIP_SIGMAS = 3.0
_MEAN_TO_SIGMA = np.sqrt(np.pi / 2)  # of the absolute value of a normal variable


@dataclass(frozen=True)
class Bands(Table):
    """Means down bands of `BAND_ROWS` rows, with NaN where a band is under half full."""

    level_db: Floats
    across_db: Floats  # the absolute difference from the pixel to the west
    speckle_db: Floats  # the absolute second difference along the track

    @classmethod
    def of(cls, level_db: Floats) -> Self:
        """Of an image with NaN for no data."""
        padded = np.pad(level_db, ((0, -len(level_db) % BAND_ROWS), (0, 0)), constant_values=np.nan)
        across, along = np.diff(padded, axis=1, prepend=np.nan), np.diff(padded, 2, 0, np.nan, np.nan)

        def means(values: Floats) -> Floats:
            values = values.reshape(-1, BAND_ROWS, values.shape[1])
            count = np.isfinite(values).sum(axis=1)
            return np.where(count >= BAND_ROWS // 2, np.nansum(values, axis=1) / np.maximum(count, 1), np.nan)

        return cls(means(padded), means(np.abs(across)), means(np.abs(along)))


@dataclass(frozen=True)
class Sign:
    """A sign on the west side of each column of each band, and the inverse of its variance there.

    A `positive` one counts only above zero. `beyond` is the same step measured farther out: it must agree, because the
    side of a ridge is a step too.
    """

    value: Floats
    weight: Floats
    positive: bool
    beyond: "Sign | None" = None

    @classmethod
    def of(cls, value: Floats, width: int, positive: bool = False, beyond: "Sign | None" = None) -> Self:
        """From values, NaN for none, that a filter of this width made. Their variance is estimated nearby."""
        box = (max(_NOISE_COLS, 8 * width + 1), 1)
        known, value = np.isfinite(value).astype(np.float32), np.nan_to_num(value).astype(np.float32)
        support = np.maximum(cv2.blur(known, box), 1e-6)
        sigma = np.maximum(_MEAN_TO_SIGMA * cv2.blur(np.abs(value), box) / support, 1e-3)
        return cls(np.clip(value, -_CLIP_SIGMAS * sigma, _CLIP_SIGMAS * sigma), known / sigma**2, positive, beyond)

    def along(self, path: Ints) -> tuple[Floats, Floats]:
        """For a path that starts at every column: the weighted mean, and its size in standard errors.

        Landforms that run along the track make bands alike, so the standard error is at least the columns' scatter.
        """
        total, weight = sum_along(self.value * self.weight, path), np.maximum(sum_along(self.weight, path), 1e-9)
        mean, sigmas = total / weight, total / np.sqrt(weight)
        sigmas /= max(robust_sigma(sigmas[sigmas != 0]) if sigmas.any() else 0, 1)
        if self.beyond:  # it counts in full if half of the step lasts, and not at all if only a quarter does
            sigmas *= np.clip(4 * self.beyond.along(path)[0] * mean / np.maximum(mean**2, 1e-9) - 1, 0, 1)
        return (np.maximum(mean, 0), np.maximum(sigmas, 0)) if self.positive else (mean, np.abs(sigmas))

    def log_likelihood(self, cols: Ints, expected: float) -> Floats:
        """The log of the ratio for a seam of that size against none, at some columns of every band."""
        value, weight = (at_cols(values, cols) for values in (self.value, self.weight))
        return weight * expected * (value - expected / 2)


def sum_along(values: Array, path: Ints) -> Floats:
    """The sum over the bands, for a path that starts at every column."""
    reach, cols = int(np.abs(path).max()), values.shape[1]
    total = np.zeros(cols + 2 * reach)
    for band, start in zip(values, (reach - path).tolist(), strict=True):
        total[start : start + cols] += band
    return total[reach : reach + cols]


def at_cols(values: Floats, cols: Ints) -> Floats:
    """Each band's values at its own columns, which are held within the image."""
    return np.take_along_axis(values, cols.clip(0, values.shape[1] - 1), 1)


def step(values: Floats, clear: int, width: int) -> Floats:
    """The mean of `width` columns to the east less that to the west, each `clear` columns from the line."""
    kernel = np.repeat([-1, 0, 1], [width, 2 * clear, width]) / width
    return ndimage.correlate1d(values, kernel, 1, mode="constant", cval=np.nan)


def step_sign(level_db: Floats, col_km: float) -> Sign:
    """A sharp step of brightness that lasts beyond the width of a ridge."""
    width, clear = (max(round(km / col_km), 1) for km in (_STEP_KM, _RIDGE_KM))
    return Sign.of(step(level_db, 0, width), width, beyond=Sign.of(step(level_db, clear, 2 * width), width))


def decorrelation_sign(bands: Bands) -> Sign:
    """The excess of the difference across a line over that nearby. Resampling spreads it over two columns."""
    here, usual = (ndimage.convolve1d(bands.across_db, k / k.sum(), 1) for k in (np.hanning(5), np.ones(15)))
    return Sign.of(here / np.maximum(usual, 1e-6) - 1, 2, positive=True)


def blend_kernel(half_width: float, reach: int) -> Floats:
    """The matched filter for the log of the speckle's amplitude, with a norm of 1, within `reach` of a linear ramp.

    Independent speckle that is mixed in shares t and 1 - t has a variance of t² + (1 - t)².
    """
    share = np.clip(0.5 + (np.arange(-reach, reach) + 0.5) / (2 * half_width), 0, 1)
    kernel = np.log(share**2 + (1 - share) ** 2)
    return (kernel - kernel.mean()) / np.linalg.norm(kernel - kernel.mean())


def blend_sign(bands: Bands, half_width: int) -> Sign:
    """The weakening of the speckle on a ramp of this half-width, against as much ground again on each side."""
    kernel, speckle = blend_kernel(half_width, 2 * half_width), np.log(np.maximum(bands.speckle_db, 1e-3))
    return Sign.of(ndimage.correlate1d(speckle, kernel, 1, mode="constant", cval=np.nan), 2 * half_width, positive=True)
