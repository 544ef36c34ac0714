"""Wong's analysis of distortion: conformal and affine fits, and systematic and random parts.

Arrays are (frames, marks, 2) in pixels, as x to the right and y up, with NaN for a mark that was not found.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...schemas.arrays import Floats
from ..statistics import known_mean

FEWEST_MARKS = 4
_MOST_ROUNDS = 200


@dataclass(frozen=True)
class Distortion:
    """The residuals of a group of frames. `systematic` is (marks, 2)."""

    conformal: Floats
    affine: Floats
    systematic: Floats
    random: Floats
    similarity: Floats  # (frames,), complex: pixels for each unit of the reseau, and the turn
    matrix: Floats  # (frames, 2, 2), of the affine fit


@dataclass(frozen=True)
class Stability:
    """Whether groups of frames share one systematic pattern."""

    f_ratio: float
    p_value: float
    difference_px: float  # rms of the groups' patterns about the common one, less what chance gives


def can_be_fitted(target: Floats, found: Floats) -> bool:
    """Whether a frame's marks are enough, and not in one line."""
    points = target[np.isfinite(found[:, 0])]
    return len(points) >= FEWEST_MARKS and np.linalg.matrix_rank(points - points.mean(axis=0)) == 2


def analyse(target: Floats, measured: Floats) -> Distortion:
    """The paper's equations 3 to 12, for frames that `can_be_fitted`. `target` is (marks, 2)."""
    plane, seen = np.where(np.isfinite(measured[..., 0]), target @ [1, 1j], np.nan), measured @ [1, 1j]
    plane, seen = (values - np.nanmean(values, axis=1, keepdims=True) for values in (plane, seen))
    similarity = np.nansum(seen * plane.conj(), axis=1) / np.nansum(np.abs(plane) ** 2, axis=1)
    conformal = seen - similarity[:, None] * plane
    affine, matrix = _affine(target, measured)
    systematic = known_mean(affine, axis=0)
    random, _ = _affine(target, measured - systematic)
    return Distortion(
        np.stack([conformal.real, conformal.imag], axis=-1), affine, systematic, random, similarity, matrix
    )


def rms_xy(residuals: Floats) -> Floats:
    """In x, in y and in both, with no allowance for degrees of freedom, as in the paper."""
    pairs = residuals.reshape(-1, 2)
    squares = np.mean(pairs[np.isfinite(pairs[:, 0])] ** 2, axis=0)
    return np.sqrt([*squares, squares.mean()])


def compare_groups(target: Floats, groups: Sequence[Floats]) -> Stability | None:
    """An F test of a pattern for each group against one for all; None if the frames are too few to tell."""
    apart = [_misfit(target, group) for group in groups]
    (squares, freedom), (within, within_freedom) = _misfit(target, np.concatenate(groups)), np.sum(apart, axis=0)
    if within_freedom < 1 or freedom <= within_freedom:
        return None
    noise, between = max(within / within_freedom, 1e-12), max(squares - within, 0) / (freedom - within_freedom)
    observations = sum(np.isfinite(group).sum() for group in groups)
    difference_px = np.sqrt(max(between - noise, 0) * (freedom - within_freedom) / observations)
    p_value = stats.f.sf(between / noise, freedom - within_freedom, within_freedom)
    return Stability(float(between / noise), float(p_value), float(difference_px))


def _affine(target: Floats, measured: Floats) -> tuple[Floats, Floats]:
    design = np.column_stack([target - target.mean(axis=0), np.ones(len(target))]) * np.isfinite(measured[..., :1])
    fit = np.linalg.pinv(design) @ np.nan_to_num(measured)
    return measured - design @ fit, fit[:, :2].transpose(0, 2, 1)


def _misfit(target: Floats, measured: Floats) -> tuple[float, int]:
    """The least sum of squares under one pattern and an affine fit for each frame, and its degrees of freedom.

    The paper's single pass is not enough where frames lack different marks, for their fits then differ by the pattern.
    """
    pattern, residuals = np.zeros(target.shape), measured
    for _ in range(_MOST_ROUNDS):
        residuals, _ = _affine(target, measured - pattern)
        pattern += (step := np.nan_to_num(known_mean(residuals, axis=0)))
        if np.abs(step).max() < 1e-5:
            break
    seen = np.isfinite(measured[..., 0])
    return float(np.nansum(residuals**2)), 2 * int(seen.sum() - 3 * len(seen) - (seen.any(axis=0).sum() - 3))
