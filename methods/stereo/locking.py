"""Locking two images on to each other from far apart, where single chips match too seldom to be believed.

An orbit's error moves all its ground alike along the track, while relief moves each chip by its own amount across it.
So the correlation surfaces of many small chips are spread along the parallax and summed. The peak of the sum gives the
offset along the track, and each chip then gives its own parallax near that peak.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Array, Floats
from ..filters import band_pass
from ..statistics import robust_sigma
from ..tables import Table

CHIP_PX = 12
_BAND_PX = (0.5, 3.0)
_LEAST_COVER = 0.7  # of a chip, that both images must show
_FEWEST_CHIPS = 4
_SURE_SIGMAS = 4.5  # chance gives up to about 4 among the hundred or so likeliest offsets
_LEAST_SCORE = 0.16  # the squared correlation of a chip that is kept: about three standard errors


@dataclass(frozen=True)
class ChipMatches(Table):
    """Where the middles of some chips of the first image lie in it and in the second, as rows and columns."""

    first: Floats
    second: Floats
    correlation: Floats


def lock_on(
    first: tuple[Floats, Floats], second: tuple[Floats, Floats], reach_px: int, relief_px: Floats, opposed: bool
) -> ChipMatches | None:
    """Match two images, each in dB with 1 where it shows, that may lie `reach_px` apart. None if they do not lock.

    `relief_px` is the greatest parallax that unknown relief may add, in rows and columns. Between `opposed` sides a
    negative correlation counts as a match too.
    """
    corners, surfaces = _correlation_surfaces(first, second, reach_px)
    if len(corners) < _FEWEST_CHIPS:
        return None
    known = np.isfinite(surfaces)
    scores = np.nan_to_num(surfaces if opposed else np.maximum(surfaces, 0)) ** 2
    line = _line(relief_px)
    spread = np.array([cv2.dilate(score, line) for score in scores]) * known
    # Each chip's own usual score is taken out, so that offsets with more chips, or with smoother ones, gain nothing.
    usual = spread.sum(axis=(1, 2), keepdims=True) / known.sum(axis=(1, 2), keepdims=True)
    count = known.sum(axis=0)
    pooled = ((spread / (usual + 1e-6) - 1) * known).sum(axis=0) / np.sqrt(np.maximum(count, _FEWEST_CHIPS))
    if not (tried := count >= _FEWEST_CHIPS).any():
        return None
    # A far offset is less likely, and few chips overlap there, so it must stand out more.
    far = np.square(np.indices(pooled.shape) - reach_px).sum(axis=0) / reach_px**2
    margin = tried * (pooled / robust_sigma(pooled[tried]) - _SURE_SIGMAS * (1 + far))
    peak = np.unravel_index(np.argmax(margin), pooled.shape)
    if margin[peak] <= 0:
        return None

    near = np.zeros(pooled.shape, np.uint8)
    near[peak] = 1
    near = cv2.dilate(cv2.dilate(near, line), np.ones((3, 3), np.uint8))
    near[[0, -1]] = near[:, [0, -1]] = 0
    rows, cols = np.unravel_index((scores * near).reshape(len(scores), -1).argmax(axis=1), pooled.shape)
    chips = np.flatnonzero((scores * near)[np.arange(len(scores)), rows, cols] > _LEAST_SCORE)
    rows, cols = rows[chips], cols[chips]
    best = scores[chips, rows, cols]
    fractions = []
    for down, right in ((1, 0), (0, 1)):
        before, after = (scores[chips, rows + side * down, cols + side * right] for side in (-1, 1))
        fractions.append(np.clip((after - before) / np.maximum(2 * (2 * best - before - after), 1e-6), -0.5, 0.5))
    middles = corners[chips] + (CHIP_PX - 1) / 2
    return ChipMatches(middles, middles + np.column_stack([rows, cols]) + np.transpose(fractions) - reach_px, best**0.5)


def _correlation_surfaces(
    first: tuple[Floats, Floats], second: tuple[Floats, Floats], reach_px: int
) -> tuple[Floats, Floats]:
    """The corners of the first image's chips, and each one's correlation at every offset; NaN where it is not shown."""
    a, b = (shown * band_pass(level_db, shown, *_BAND_PX) for level_db, shown in (first, second))
    b, b_shown = (np.pad(values, reach_px) for values in (b, second[1]))
    window = {"ksize": (CHIP_PX, CHIP_PX), "anchor": (0, 0), "borderType": cv2.BORDER_CONSTANT}
    a_cover, b_cover, b_power = (np.asarray(cv2.blur(values, **window)) for values in (first[1], b_shown, b * b))
    step, side = CHIP_PX // 2, 2 * reach_px + 1
    corners, surfaces = [], []
    for row, col in step * np.argwhere(a_cover[: 1 - CHIP_PX : step, : 1 - CHIP_PX : step] > _LEAST_COVER):
        offsets, chip = np.s_[row : row + side, col : col + side], a[row : row + CHIP_PX, col : col + CHIP_PX]
        if (shown := b_cover[offsets] > _LEAST_COVER).any():
            products = cv2.matchTemplate(
                b[row : row + side + CHIP_PX - 1, col : col + side + CHIP_PX - 1], chip, cv2.TM_CCORR
            )
            scale = CHIP_PX * np.sqrt(np.abs(b_power[offsets]) * np.vdot(chip, chip) + 1e-6)
            corners.append((row, col))
            surfaces.append(np.where(shown, products / scale, np.nan))
    return np.reshape(corners, (-1, 2)), np.array(surfaces, np.float32)


def _line(half_px: Floats) -> Array:
    """A structuring element that reaches so many rows and columns each way."""
    row, col = np.rint(half_px).astype(int).tolist()
    line = np.zeros((2 * abs(row) + 1, 2 * abs(col) + 1), np.uint8)
    return np.asarray(
        cv2.line(line, (abs(col) - col, abs(row) - row), (abs(col) + col, abs(row) + row), (1,)), np.uint8
    )
