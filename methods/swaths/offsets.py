"""The sign of a seam that is left when no look shows one: a step in the offset between two looks, along the track.

Relief moves the ground only in the direction of parallax, so such a step is the difference of two orbits' errors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from ...schemas.arrays import Floats
from ..filters import band_pass, local_mean
from ..mosaicking.reduce import block_means
from .seams import SURE
from .signs import REACH_PX

_PATCH_ROWS, _PATCH_COLS, _STRIDE = 128, 32, 8
_BIN = 2  # patches are matched in pixels of 150 m, about the radar's resolution
_MATCH_SIGMAS = 3.0  # the weakest correlation that a true match is expected to have, in its standard errors


@dataclass(frozen=True)
class Pair:
    """Two looks on the frame of the first. Each function gives whole rows in dB, with NaN for no data."""

    own: Callable[[range], Floats]
    other: Callable[[range], Floats]
    slope: float  # the rows by which parallax moves the ground for each column
    shear: float  # the columns by which the other look's track moves for each row


def own_steps(pair: Pair, rows: int, spacing: float) -> Floats:
    """At each column, the significance of a step that follows the first look's track more closely than the other's."""
    reach, tops = REACH_PX, np.arange(0, rows, _PATCH_ROWS)
    bands = [(range(top, top + _PATCH_ROWS), range(top - reach, top + _PATCH_ROWS + reach)) for top in tops]
    log_odds = np.array([_match(pair.own(band), pair.other(wider), pair.slope) for band, wider in bands])
    own, other = (_steps(log_odds, shear * (tops + (_PATCH_ROWS - rows) / 2)) for shear in (0, pair.shear))
    lead = np.diff(ndimage.maximum_filter1d(np.square([other, own]), 2 * _PATCH_COLS + 1), axis=0)[0]
    if abs(pair.shear) * rows < 2 * _PATCH_COLS:  # the tracks are so alike that a whole comb must decide
        phase = (np.arange(len(lead)) % spacing).astype(int)
        lead = np.bincount(phase, lead)[phase]
    return own * (lead > 0)


def _steps(log_odds: Floats, path: Floats) -> Floats:
    """For a path from every column: the root of twice the log of the likelihood ratio, of two offsets against one."""
    count, apart = log_odds.shape[1], _PATCH_COLS // _STRIDE + 2
    total = sum(ndimage.shift(band, (-move, 0), order=1) for band, move in zip(log_odds, path / _STRIDE, strict=True))
    total = ndimage.uniform_filter1d(total - np.median(total, axis=1, keepdims=True), 3, axis=0)
    west, east = total[:-apart], total[apart:]
    same = (west + ndimage.maximum_filter1d(east, 3, axis=1)).max(axis=1)  # within a pixel, for errors of the slope
    each = np.array([west.max(axis=1), east.max(axis=1)])
    sigmas = np.sqrt(2 * np.maximum(each.sum(axis=0) - same, 0)) * (each > SURE**2 / 2).all(axis=0)
    cols = (np.arange(count - apart) + apart / 2) * _STRIDE + _PATCH_COLS / 2
    return np.interp(np.arange(count * _STRIDE), cols, sigmas, 0, 0)


def _match(own_db: Floats, other_db: Floats, slope: float) -> Floats:
    """Shape (patches, offsets): the log of the odds that a patch matches so many rows on, whatever its parallax."""
    reach, width = REACH_PX // _BIN, _PATCH_COLS // _BIN
    own, other = _texture(own_db), np.pad(_texture(other_db), ((0, 0), (reach, reach)))
    starts = range(0, own.shape[1] + 1, _STRIDE // _BIN)
    log_odds = np.zeros((len(starts), 2 * REACH_PX + 1), np.float32)
    # This turns the direction of parallax into that of the rows, and samples the offsets at every pixel.
    upright, flags = np.array([[1, 0, 0], [slope, 1 / _BIN, -slope * reach]]), cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    for odds, start in zip(log_odds, starts, strict=True):
        patch, window = own[:, start : start + width], other[:, start : start + width + 2 * reach]
        if patch.shape[1] == width and patch.any() and window.any():
            match = cv2.matchTemplate(window, patch, cv2.TM_CCORR)
            match = match * np.sqrt(np.mean(window != 0) / np.mean(match**2))
            match = cv2.warpAffine(match, upright, (len(match), len(odds)), flags=flags)
            odds[:] = np.log1p(np.exp(_MATCH_SIGMAS * (match.clip(max=20) - _MATCH_SIGMAS / 2)).mean(axis=1))
    return log_odds


def _texture(level_db: Floats) -> Floats:
    """Binned, band-passed and at one contrast, with 0 for no data."""
    binned = block_means(level_db, _BIN, _BIN)
    known = np.isfinite(binned).astype(np.float32)
    detail = known * band_pass(np.nan_to_num(binned), known, 0.7, 3.0)
    return detail / np.sqrt(np.maximum(local_mean(detail**2, known, 6.0), np.float32(1e-6)))
