"""What the images, warped by the present heights, say of each cell.

Two things are measured. Parallax: where the views differ as their common texture would if it were shifted, the height
is wrong. Shading: a slope brightens a steep look more than a shallow one, which tells slope from the ground's own tone.
Every weight is found from the images, so the same code serves smooth plains and tesserae.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Bools, Floats
from ..filters import blur, local_mean
from ..statistics import robust_sigma
from .views import CELL_PX, BinnedView, cell_means, enlarge

_TEXTURE_PX = (0.75, 5.0)  # the band in which ground stands out from speckle
_DIFFERENCE_CELLS = 10.0  # broader differences between looks are gain and roughness, not slope
_TONE_CELLS = 1.5  # broader brightness is the ground's own
_STATISTICS_CELLS = 5.0
# Neighbouring cells share their errors, so these variances count for more than they measure.
_DIFFERENCE_INFLATION, _TONE_INFLATION = np.float32(1.6), np.float32(3.0)
_CHANGED_SIGMAS = 4.5
_LEAST_SLOPE = 0.015
_FEWEST_CELLS = 25
_TINY = np.float32(1e-9)


@dataclass(frozen=True)
class SlopeEvidence:
    """By how much more than now each cell faces the radar. Only detail finer than `broad_cells` is believed."""

    excess: Floats
    weight: Floats
    valid: Floats
    broad_cells: float


@dataclass(frozen=True)
class Evidence:
    """Arrays on the cells of a tile. `pull` is the wanted change of height in km times `weight`, which is in km⁻²."""

    weight: Floats
    pull: Floats
    slopes: list[SlopeEvidence]
    slope_variance: Floats  # of the ground, at the scale of a few cells
    seen: Bools
    parallax: Floats  # pixels for each km between the views of a cell; 0 where there is no stereo


def weigh(
    views: Sequence[BinnedView],
    height_km: Floats,
    slopes: Floats,
    toward: Floats,
    least_parallax: float,
    shaded: bool,
    barred: Bools,
) -> Evidence:
    """Measure. Views whose parallaxes differ by less than `least_parallax` pixels a km give no height."""
    shape = (CELL_PX * len(height_km), CELL_PX * height_km.shape[1])
    count, total, moment, parallax, squares = np.zeros((5, *shape), np.float32)
    cell_sums = np.zeros((7, *height_km.shape), np.float32)
    for view in views:
        level = view.warp(height_km)
        valid = np.isfinite(level).astype(np.float32)
        level, own = cv2.patchNaNs(level, 0), enlarge(view.parallax) * valid
        for summed, term in (
            (count, valid),
            (total, level),
            (moment, level * own),
            (parallax, own),
            (squares, own * own),
        ):
            summed[view.pixels] += term
        share, (shade, gain) = cell_means(valid), view.shading(slopes)
        lean = view.parallax
        cell_sums[:, *view.cells] += share * np.array([lean**0, lean, lean**2, shade, shade * lean, gain, gain * lean])

    # The contrast is the one combination of the views that parallax changes, scaled to the noise of one view.
    mean = total / np.maximum(count, 1)
    spread = np.sqrt(np.maximum(squares - parallax**2 / np.maximum(count, 1), 0))
    stereo = (spread > least_parallax / np.sqrt(2)).astype(np.float32)
    contrast = stereo * (moment - parallax * mean) / np.maximum(spread, _TINY)
    whole = ((cell_means(stereo) > 0.95) & ~barred).astype(np.float32)
    seen = cell_sums[0] > 0.5
    neighbours = whole[2:] * whole[:-2] > 0
    if neighbours.sum() < _FEWEST_CELLS:
        return Evidence(0 * whole, 0 * whole, [], np.full_like(whole, _LEAST_SLOPE**2), seen, 0 * whole)

    views_here = np.maximum(cell_sums[0], 1e-3)
    mean_parallax, mean_square, mean_shade, shade_moment, mean_gain, gain_moment = cell_sums[1:] / views_here
    cell_spread = np.sqrt(np.maximum(mean_square - mean_parallax**2, 1e-6) / views_here)
    contrast_shade = (shade_moment - mean_parallax * mean_shade) / cell_spread
    contrast_gain = np.where(whole > 0, (gain_moment - mean_parallax * mean_gain) / cell_spread, 1)
    contrast_gain = np.copysign(np.maximum(np.abs(contrast_gain), 0.5), contrast_gain)
    cell_contrast, cell_mean = cell_means(contrast), cell_means(mean)
    unexplained = (cell_contrast - contrast_shade) * whole
    noise = max(robust_sigma((unexplained[2:] - unexplained[:-2])[neighbours]) / np.sqrt(2), 1e-3)
    steady = whole * _unchanged(unexplained, whole)

    weight, pull = _parallax(mean, contrast, stereo * spread, stereo, toward)
    scale = whole * (0.2 + 0.8 * steady) / np.float32(noise**2)

    # Speckle is independent between the contrast and the mean, and the ground's tone is only in the mean, so their
    # covariance is the slopes' own variance.
    contrast_detail, mean_detail = (v - local_mean(v, steady, _TONE_CELLS) for v in (cell_contrast, cell_mean))
    covariance = local_mean(
        contrast_detail * mean_detail * np.sign(mean_gain) / contrast_gain, steady, _STATISTICS_CELLS
    )
    mean_gain = np.copysign(np.maximum(np.abs(mean_gain), 1.0), mean_gain)
    slope_variance = np.maximum(covariance / np.abs(mean_gain), _LEAST_SLOPE**2)
    slope_evidence = []
    if shaded:
        power = local_mean(mean_detail**2, steady, _STATISTICS_CELLS) + np.float32(1e-4)
        tone_variance = np.maximum(power - slope_variance * mean_gain**2, 0.3 * power) * _TONE_INFLATION
        slope_evidence = [
            _slope(unexplained, contrast_gain, _DIFFERENCE_INFLATION * np.float32(noise**2), steady, _DIFFERENCE_CELLS),
            _slope(cell_mean - mean_shade, mean_gain, tone_variance, steady, _TONE_CELLS),
        ]
    between = whole * cell_spread * np.sqrt(2, dtype=np.float32) * views_here
    return Evidence(weight * scale, pull * scale, slope_evidence, slope_variance, seen, between)


def derivative_kernel(toward: Floats) -> Floats:
    """The central difference in a direction given as rows and columns."""
    return np.array([[0, -toward[0], 0], [-toward[1], 0, toward[1]], [0, toward[0], 0]], np.float32) / 2


def _parallax(mean: Floats, contrast: Floats, spread: Floats, stereo: Floats, toward: Floats) -> tuple[Floats, Floats]:
    """For each cell, the means of the contrast's derivative by height times itself, and times minus the contrast."""
    fine, broad = _TEXTURE_PX
    mean, contrast = (stereo * (values - local_mean(values, stereo, broad)) for values in (mean, contrast))
    kernel = derivative_kernel(toward)
    gradient, speckle = (np.asarray(cv2.filter2D(blur(v, fine), -1, kernel), np.float32) for v in (mean, contrast))
    inside = cell_means(stereo)
    # The contrast shows how much of the gradient is speckle. The rest of its power is the ground's.
    noise = float(np.median(local_mean(cell_means(speckle**2), inside, 2.0)[inside > 0.95])) / 2
    power = local_mean(cell_means(gradient**2), inside, 2.0)
    ground = np.clip(1 - noise / np.maximum(power, _TINY), 0, 1)
    derivative = gradient * spread
    return ground**2 * cell_means(derivative**2), -ground * cell_means(derivative * contrast)


def _unchanged(unexplained_db: Floats, whole: Floats) -> Floats:
    """0 in and beside patches where the views differ as no slope explains, as where the ground has changed."""
    patchy = local_mean(unexplained_db, whole, 2.5) - local_mean(unexplained_db, whole, 40.0)
    changed = np.abs(patchy) * whole > _CHANGED_SIGMAS * robust_sigma(patchy[whole > 0])
    return 1 - np.asarray(cv2.dilate(changed.astype(np.float32), np.ones((5, 5), np.uint8)), np.float32)


def _slope(
    excess_db: Floats, gain_db: Floats, variance: Floats | np.float32, valid: Floats, broad_cells: float
) -> SlopeEvidence:
    detail = valid * (excess_db - local_mean(excess_db, valid, broad_cells))
    return SlopeEvidence(detail / gain_db, valid * gain_db**2 / variance, valid, broad_cells)
