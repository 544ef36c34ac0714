"""What the images, warped by the present heights, say of each cell.

Two things are measured. Parallax: where the views differ as their common texture would if it were shifted, the height
is wrong. Shading: a slope brightens a steep look more than a shallow one, which tells slope from the ground's own tone.
Every weight is found from the images, so the same code serves smooth plains and tesserae.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Bools, Floats
from ..statistics import robust_sigma
from .comparison import Comparer, Comparison
from .smoothing import blur, inverse_support, local_mean

_DIFFERENCE_CELLS = 10.0  # broader differences between looks are gain and roughness, not slope
_TONE_CELLS = 1.5  # broader brightness is the ground's own
_STATISTICS_CELLS = 5.0
# Neighbouring cells share their errors, so these variances count for more than they measure.
_DIFFERENCE_INFLATION, _TONE_INFLATION = np.float32(1.6), np.float32(3.0)
_CHANGED_SIGMAS = 4.5
_LEAST_SLOPE = 0.015
_FEWEST_CELLS = 25
_SAMPLE_CELLS = 5000  # enough for a median
_TINY = np.float32(1e-9)


@dataclass(frozen=True)
class SlopeEvidence:
    """By how much more than now each cell faces the radar. Only detail finer than `broad_cells` is believed."""

    excess: Floats
    weight: Floats
    broad_cells: float


@dataclass(frozen=True)
class Evidence:
    """Arrays on the cells of a tile. `pull` is the wanted change of height in km times `weight`, which is in km⁻²."""

    weight: Floats
    pull: Floats
    slopes: list[SlopeEvidence]
    steady: Floats  # 1 where `slopes` hold, else 0
    slope_variance: Floats  # of the ground, at the scale of a few cells
    seen: Bools
    parallax: Floats  # pixels for each km between the views of a cell; 0 where there is no stereo


def weigh(comparer: Comparer, height_km: Floats, slopes: Floats, shaded: bool, barred: Bools) -> Evidence:
    """Measure, with the ground at these heights and slopes."""
    found = comparer.compare(height_km, slopes)
    mean, contrast, usable = found.mean, found.contrast, (found.spread > 0) & ~barred
    whole, neighbours = usable.astype(np.float32), usable[2:] & usable[:-2]
    if np.count_nonzero(neighbours) < _FEWEST_CELLS:
        none = np.zeros_like(whole)
        return Evidence(none, none, [], none, np.full_like(whole, _LEAST_SLOPE**2), found.seen, none)

    contrast_gain = np.copysign(np.maximum(np.abs(contrast.gain_db), 0.5), contrast.gain_db)
    unexplained = (contrast.level_db - contrast.shade_db) * whole
    noise = max(robust_sigma(_sample(unexplained[2:] - unexplained[:-2], neighbours)) / np.sqrt(2), 1e-3)
    steady = whole * _unchanged(unexplained, whole, usable)

    weight, pull = _parallax(comparer, found)
    scale = whole * (0.2 + 0.8 * steady) / np.float32(noise**2)

    # Speckle is independent between the contrast and the mean, and the ground's tone is only in the mean, so their
    # covariance is the slopes' own variance.
    near, wide = (inverse_support(steady, sigma) for sigma in (_TONE_CELLS, _STATISTICS_CELLS))
    contrast_detail, mean_detail = (
        steady * (v - near * blur(v * steady, _TONE_CELLS)) for v in (contrast.level_db, mean.level_db)
    )
    mean_gain = np.copysign(np.maximum(np.abs(mean.gain_db), 1.0), mean.gain_db)
    covariance = wide * blur(contrast_detail * mean_detail * np.sign(mean_gain) / contrast_gain, _STATISTICS_CELLS)
    slope_variance = np.maximum(covariance / np.abs(mean_gain), _LEAST_SLOPE**2)
    slope_evidence = []
    if shaded:
        power = wide * blur(mean_detail**2, _STATISTICS_CELLS) + np.float32(1e-4)
        tone_variance = np.maximum(power - slope_variance * mean_gain**2, 0.3 * power) * _TONE_INFLATION
        slope_evidence = [
            _slope(unexplained, contrast_gain, _DIFFERENCE_INFLATION * np.float32(noise**2), steady, _DIFFERENCE_CELLS),
            _slope(mean.level_db - mean.shade_db, mean_gain, tone_variance, steady, _TONE_CELLS),
        ]
    between = whole * found.spread * np.sqrt(2, dtype=np.float32)
    return Evidence(weight * scale, pull * scale, slope_evidence, steady, slope_variance, found.seen, between)


def _parallax(comparer: Comparer, found: Comparison) -> tuple[Floats, Floats]:
    """For each cell, the means of the contrast's derivative by height times itself, and times minus the contrast."""
    stereo = found.spread > 0
    inside = stereo.astype(np.float32)
    support = inverse_support(inside, _TONE_CELLS)
    broad = (support * blur(inside * part.level_db, _TONE_CELLS) for part in (found.mean, found.contrast))
    gradient_power, speckle_power, product = comparer.texture(*broad)
    # The contrast shows how much of the gradient is speckle. The rest of its power is the ground's.
    support = inverse_support(inside, 2.0)
    speckle, power = (support * blur(inside * values, 2.0) for values in (speckle_power, gradient_power))
    noise = float(np.median(_sample(speckle, stereo))) / 2
    gain = found.spread * np.maximum(1 - noise / np.maximum(power, _TINY), 0)
    return gain**2 * gradient_power, -gain * product


def _unchanged(unexplained_db: Floats, whole: Floats, usable: Bools) -> Floats:
    """0 in and beside patches where the views differ as no slope explains, as where the ground has changed."""
    patchy = local_mean(unexplained_db, whole, 2.5) - local_mean(unexplained_db, whole, 40.0)
    changed = (np.abs(patchy) > _CHANGED_SIGMAS * robust_sigma(_sample(patchy, usable))) & usable
    return (cv2.dilate(changed.view(np.uint8), np.ones((5, 5), np.uint8)) == 0).astype(np.float32)


def _slope(
    excess_db: Floats, gain_db: Floats, variance: Floats | np.float32, valid: Floats, broad_cells: float
) -> SlopeEvidence:
    detail = valid * (excess_db - local_mean(excess_db, valid, broad_cells))
    return SlopeEvidence(detail / gain_db, valid * gain_db**2 / variance, broad_cells)


def _sample(values: Floats, where: Bools) -> Floats:
    chosen = values[where]
    return chosen[:: len(chosen) // _SAMPLE_CELLS + 1]
