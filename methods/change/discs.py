"""Changes that slopes outshine, sought as discs by a filter matched to the ground's own spectrum.

Between opposite sides, rugged ground differs by more than a change does. But slopes toward the radar add up to little
along its line of sight, since the ground comes down again, and a change does not. Nor have they its sharp edge. The
filter leans on whichever frequencies the looks' difference leaves quiet, so it needs no look direction.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft, ndimage, special
from scipy.sparse.linalg import LinearOperator, cg

from ...schemas.arrays import Bools, Floats, Ints
from ..filters import band_pass, blur, fill_from_nearest, local_mean
from ..statistics import robust_sigma
from ..tables import Table
from .cells import Seen
from .difference import Difference, local_noise, raggedness

_RADII_CELLS = np.geomspace(3.5, 9.0, 6).tolist()
_EDGE_SHARE = 0.1  # of the radius: a real outline is no circle
_BROAD_CELLS, _FINE_CELLS, _SCALE_CELLS, _LOCAL_CELLS = 25.0, 3.0, 8.0, 18.0
_PADDING_CELLS = 16
_SPECTRUM_BINS = 2.5
_FILLING_STEPS = 25
# Stereo takes a change for a slope only in part, and leaves some of it in the modelled difference and in the tone.
_MODELLED_WEIGHT, _TONE_WEIGHT = 0.5, 0.3
_LEAST_LOCAL_SHARE = 0.9  # of the noise, where the ground is quiet
_LEAST_KEPT_SIGMAS = 3.5  # the count expected by chance needs those under the threshold too
_APART_CELLS = 15
_TINY = 1e-4


@dataclass(frozen=True)
class Discs(Table):
    """The places where a disc fits the difference best, whether or not that is significant."""

    cell: Ints  # row and column on the map's cells
    radius_cells: Floats
    change_db: Floats
    significance: Floats
    orbits: Ints  # before and after


def find_discs(found: Difference, before: Seen, after: Seen, origin: tuple[int, int]) -> Discs:
    """Those of a window whose first cell is at `origin`. Looks from one side have none: spots serve them better."""
    judged = np.isfinite(found.plain_db)
    best, radius_cells, change_db = (np.zeros(judged.shape, np.float32) for _ in range(3))
    if np.vdot(before.shade_db[judged], after.shade_db[judged]) < 0:
        weight, plain_db, modelled_db = judged.astype(np.float32), *np.nan_to_num([found.plain_db, found.change_db])
        whitened, ragged = _Whitened(plain_db, judged), raggedness(modelled_db, weight, judged)
        for radius in _RADII_CELLS:
            score, fitted_db = whitened.match(radius)
            score = _standardised(score, judged)
            score += _MODELLED_WEIGHT * _spot(modelled_db, judged, 0.7 * radius, _BROAD_CELLS)
            score += _TONE_WEIGHT * _spot(before.ground_db + after.ground_db, judged, radius / 2, 1.2 * radius)
            score = np.sign(fitted_db) * score / (max(robust_sigma(score[judged]), _TINY) * ragged) * weight
            # A sharp edge alone, as between two units, can fit well where the inside hardly differs.
            inside_db = band_pass(plain_db, weight, 0.45 * radius, _BROAD_CELLS)
            lesser_db = np.sign(fitted_db) * np.clip(np.sign(fitted_db) * inside_db, 0, np.abs(fitted_db))
            better = score > best
            best[better], radius_cells[better], change_db[better] = score[better], radius, lesser_db[better]
    peaks = (best > _LEAST_KEPT_SIGMAS) & (best == ndimage.maximum_filter(best, _APART_CELLS))
    orbits = np.column_stack([before.orbit[peaks], after.orbit[peaks]])
    return Discs(np.argwhere(peaks) + origin, radius_cells[peaks], change_db[peaks], best[peaks], orbits)


class _Whitened:
    """A difference over its local scatter, with its gaps filled, and its power at each frequency."""

    def __init__(self, values_db: Floats, judged: Bools) -> None:
        weight, self._window = judged.astype(np.float32), tuple(slice(side) for side in judged.shape)
        detail_db = np.abs(values_db - local_mean(values_db, weight, _FINE_CELLS))
        self._scale_db = fill_from_nearest(local_mean(detail_db, weight, _SCALE_CELLS), judged) + np.float32(_TINY)
        scaled = weight * (values_db - local_mean(values_db, weight, _BROAD_CELLS)) / self._scale_db

        self._shape = tuple(cv2.getOptimalDFTSize(side + _PADDING_CELLS) for side in judged.shape)
        padding = [(0, whole - side) for whole, side in zip(self._shape, judged.shape, strict=True)]
        scaled, known = np.pad(scaled, padding), np.pad(weight, padding)
        solid = np.asarray(cv2.morphologyEx(known, cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8)), np.float32)
        taper = np.maximum(2 * blur(solid, 4.0) - 1, np.float32(_TINY))
        filled = _filled(scaled, 1 - known, _power(scaled, taper))
        self._power, self._spectrum = _power(filled, taper), np.asarray(fft.rfft2(filled))

    def match(self, radius_cells: float) -> tuple[Floats, Floats]:
        """For a disc round each cell: how well it fits, on no set scale, and its least-squares change in dB."""
        rows, cols = (fft.fftfreq(side, 1 / side).astype(np.float32) for side in self._shape)
        disc = special.expit((1 - np.hypot(rows[:, None], cols) / radius_cells) / _EDGE_SHARE)
        kernel = np.real(np.asarray(fft.rfft2(disc), np.complex64)) / self._power
        score = np.asarray(fft.irfft2(self._spectrum * kernel, self._shape))[self._window]
        return score, score * self._scale_db / np.vdot(fft.irfft2(kernel, self._shape), disc)


def _power(values: Floats, taper: Floats) -> Floats:
    """The smoothed periodogram, on the frequencies of a real transform."""
    power = ndimage.gaussian_filter(np.abs(np.asarray(fft.fft2(values * taper))) ** 2, _SPECTRUM_BINS, mode="wrap")
    return power[:, : values.shape[1] // 2 + 1] / np.vdot(taper, taper) + np.float32(_TINY)


def _filled(values: Floats, gaps: Floats, power: Floats) -> Floats:
    """Gaps kriged by conjugate gradients. Zeros there would cut a slope off from the one that answers it."""

    def pull(field: Floats) -> Floats:
        spectrum = np.asarray(fft.rfft2(field.reshape(gaps.shape)))
        return (gaps * np.asarray(fft.irfft2(spectrum / power, gaps.shape))).ravel()

    operator = LinearOperator(shape=(gaps.size,) * 2, matvec=pull, dtype=values.dtype)  # pyright: ignore[reportCallIssue]
    filling, _ = cg(operator, -pull(values), rtol=0, atol=_TINY**0.5, maxiter=_FILLING_STEPS)  # a rough fill will do
    return values + filling.reshape(gaps.shape)


def _spot(values_db: Floats, judged: Bools, inner_cells: float, outer_cells: float) -> Floats:
    weight = judged.astype(np.float32)
    contrast_db = band_pass(values_db, weight, inner_cells, outer_cells)
    return _standardised(contrast_db * np.sqrt(np.maximum(blur(weight, inner_cells), 0)), judged)


def _standardised(score: Floats, judged: Bools) -> Floats:
    """In standard errors: the window's, or more where much else stands out near by."""
    score = (score / max(robust_sigma(score[judged]), _TINY)).astype(np.float32)
    return score / np.maximum(local_noise(score, judged.astype(np.float32), _LOCAL_CELLS), _LEAST_LOCAL_SHARE)
