"""Finding dark dots in one frame, to a fraction of a pixel. Positions are 0-based rows and columns.

A dot multiplies the scene, so it is sought in the logarithm. It is fitted by generalised least squares, with the ground
taken as a random field, so that broad shading beside it neither hides it nor pulls it aside.
"""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np
from scipy import linalg

from ...schemas.arrays import Bools, Floats, Ints
from ..filters import fill_from_nearest
from ..statistics import robust_sigma
from ..tables import Table

WIDTHS_PX = np.array([0.8, 1.05, 1.35, 1.75, 2.3])  # standard deviations of the dots that are tried
_HALF_PX = 6
_SHIFTS_PX = np.linspace(-1.2, 1.2, 9)
_ROUGHNESS = (0.01, 0.1, 0.5, 3.0)  # the ground's variance from pixel to pixel, over the noise's
_PX2_A_PEAK = 20  # so many peaks are fitted for the square of the search radius
_BLANK_RUN_PX = 12
_LEAST_SIGNIFICANCE = 3.0


@dataclass(frozen=True)
class Dots(Table):
    """Candidates for the marks. `depth` is in log brightness, and `significance` in standard errors of it."""

    mark: Ints
    position: Floats
    sigma_px: Floats
    width_px: Floats
    depth: Floats
    significance: Floats


def has_data(values: Floats) -> Bools:
    """False for NaN, and for the runs of zeros that stand for lost data. A few zeros may be the middle of a mark."""
    zero = (values == 0).astype(np.uint8)
    blank = cv2.morphologyEx(zero, cv2.MORPH_OPEN, np.ones((1, _BLANK_RUN_PX + 1), np.uint8))
    return np.isfinite(values) & (blank == 0)


def log_brightness(values: Floats, valid: Bools) -> Floats:
    """The frame above its black level, softened by its noise. Gaps take the nearest value."""
    filled = fill_from_nearest(values, valid).astype(np.float32)
    known = filled[valid][::7]
    black, white = np.percentile(known, [0.05, 99.5])
    softening = max(4 * robust_sigma(np.diff(filled, axis=1)[valid[:, 1:]][::7]), 0.04 * (white - black), 1e-30)
    return np.log(np.maximum(filled - black, -softening / 2) + softening).astype(np.float32)


def dot_response(level: Floats) -> Floats:
    """How much each pixel looks like the middle of a dot."""
    smooth = np.asarray(cv2.GaussianBlur(level, (0, 0), 1.0), np.float32)
    return np.asarray(cv2.GaussianBlur(level, (0, 0), 2.0) - smooth, np.float32)


def find_dots(values: Floats, nominal: Floats, search_px: int) -> Dots:
    """The likeliest dots within `search_px` of each nominal place."""
    valid = has_data(values)
    if valid.sum() < 400:
        return _fit(np.zeros((0, 1)), np.zeros(0, int), np.zeros((0, 2), int))
    level = log_brightness(values, valid)
    response = dot_response(level)
    whole = cv2.erode(valid.astype(np.uint8), np.ones((3, 3), np.uint8), borderValue=0) > 0
    peaks = np.argwhere((response == cv2.dilate(response, np.ones((3, 3), np.uint8))) & (response > 0) & whole)
    marks, chosen = [], []
    for mark, place in enumerate(nominal):
        band = peaks[slice(*np.searchsorted(peaks[:, 0], place[0] + np.array([-search_px, search_px + 1])))]
        near = band[np.hypot(*(band - place).T) <= search_px]
        chosen.append(near[np.argsort(-response[*near.T])[: max(search_px**2 // _PX2_A_PEAK, 4)]])
        marks.append(np.full(len(chosen[-1]), mark))
    centres, steps = np.concatenate(chosen), np.arange(2 * _HALF_PX + 1)
    padded = np.pad(level, _HALF_PX, "edge")
    patches = padded[centres[:, 0, None, None] + steps[:, None], centres[:, 1, None, None] + steps]
    dots = _fit(patches, np.concatenate(marks), centres)
    return dots.take(dots.significance > _LEAST_SIGNIFICANCE)


def _fit(patches: Floats, marks: Ints, centres: Ints) -> Dots:
    count, steps = len(marks), len(_SHIFTS_PX)
    patches = patches.reshape(count, (2 * _HALF_PX + 1) ** 2)
    models = [_whitened(roughness) for roughness in _ROUGHNESS]
    white = np.array([patches @ whiten.T for whiten, *_ in models])
    match = np.array(
        [w @ templates.reshape(-1, w.shape[1]).T for w, (_, templates, *_) in zip(white, models, strict=True)]
    )
    left = np.maximum((white**2).sum(axis=2) - np.maximum(match.max(axis=2, initial=0), 0) ** 2, 1e-12) / white.shape[2]
    model = (white.shape[2] * np.log(left) + np.array([[m[3]] for m in models])).argmin(axis=0)
    each = np.arange(count)
    match, noise = match[model, each].reshape(count, len(WIDTHS_PX), steps, steps), np.sqrt(left[model, each])
    width, row, col = np.unravel_index(match.reshape(count, len(WIDTHS_PX) * steps**2).argmax(axis=1), match.shape[1:])
    peak, shifts, bends = match[each, width, row, col], [], []
    for index, profile in ((row, match[each, width, :, col]), (col, match[each, width, row, :])):
        middle = np.clip(index, 1, steps - 2)
        before, at, after = (profile[each, middle + step] for step in (-1, 0, 1))
        bends.append(np.maximum(2 * at - before - after, 1e-12))
        shifts.append(_SHIFTS_PX[middle] + np.clip((after - before) / (2 * bends[-1]), -1, 1) * np.diff(_SHIFTS_PX)[0])
    sigma_px = noise * np.diff(_SHIFTS_PX)[0] / np.sqrt(np.maximum(peak * np.minimum(*bends), 1e-24))
    depth = peak / np.array([m[2] for m in models])[model, width]
    inside = (np.abs(row - steps // 2) < steps // 2) & (np.abs(col - steps // 2) < steps // 2)
    return Dots(
        marks, np.column_stack(shifts) + centres.astype(float), sigma_px, WIDTHS_PX[width], depth, inside * peak / noise
    )


@cache
def _whitened(roughness: float) -> tuple[Floats, Floats, Floats, float]:
    """For one kind of ground: what whitens a patch, the whitened dots at unit length, their lengths, and log det."""
    places = np.mgrid[-_HALF_PX : _HALF_PX + 1, -_HALF_PX : _HALF_PX + 1].reshape(2, -1).T
    apart = np.sqrt(((places[:, None] - places) ** 2).sum(axis=2) + 0.5)
    detail = linalg.null_space(np.column_stack([np.ones(len(places)), places]).T)  # blind to any plane
    variances, axes = np.linalg.eigh(detail.T @ (np.eye(len(places)) - roughness * apart**1.3) @ detail)
    whiten = (detail @ axes / np.sqrt(variances)).T
    centres = np.stack(np.meshgrid(_SHIFTS_PX, _SHIFTS_PX, indexing="ij"), axis=-1)
    squares = ((places - centres[:, :, None]) ** 2).sum(axis=-1)
    dots = -np.exp(-0.5 * squares / WIDTHS_PX[:, None, None, None] ** 2) @ whiten.T
    lengths = np.linalg.norm(dots, axis=-1)
    return whiten, dots / lengths[..., None], lengths.mean(axis=(1, 2)), float(np.log(variances).sum())
