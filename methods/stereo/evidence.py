"""What the images, warped by the present heights, say of each cell.

Two things are measured. Parallax: where the views differ as their common texture would if it were shifted, the height
is wrong. Shading: a slope brightens a steep look more than a shallow one, and darkens a look from the other side, which
tells slope from the ground's own tone. Every weight is found from the images, so the same code serves smooth plains and
tesserae.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Bools, Floats
from ..statistics import robust_sigma
from .comparison import Combination, Comparer, Comparison
from .scattering import Law
from .smoothing import blur, inverse_support, local_mean

# Broader differences between looks are gain and roughness, not slope. The patchier the ground, the finer the limit.
_DIFFERENCE_CELLS_DB, _DIFFERENCE_CELLS_LIMITS = 0.75, (2.5, 10.0)
_TONE_CELLS = 1.5  # broader brightness is the ground's own
_DETAIL_SHARE = 0.85  # of the power of white noise, that is finer than that
_TEXTURE_CELLS, _STATISTICS_CELLS, _SURE_CELLS = 2.5, 5.0, 10.0
# Neighbouring cells share their errors, so these variances count for more than they measure.
_DIFFERENCE_INFLATION, _TONE_INFLATION = np.float32(1.6), np.float32(3.0)
_OPPOSED_INFLATION = np.float32(4.0)  # of parallax between opposite sides, where slopes also distort the texture
_CHANCE_SHARE = np.float32(0.1)  # of the speckle's power, that two views may seem to share by chance
_GLINT_POWER, _GLINT_CELLS = 2.2, 0.5  # the views' difference is doubted beyond this many times its usual power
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
    sure_weight: Floats  # `weight`, less what chance may have given
    slopes: list[SlopeEvidence]
    steady: Floats  # 1 where `slopes` hold, else 0
    slope_variance: Floats  # of the ground, at the scale of a few cells
    seen: Bools
    parallax: Floats  # pixels for each km between the views of a cell; 0 where there is no stereo
    opposed: Bools  # seen from both sides
    tone_db: Floats  # the ground's own brightness, smoothed


@dataclass(frozen=True)
class _Cells:
    """A comparison whose contrast has been rid of the ground's tone, by taking `leak` times the mean from it."""

    found: Comparison
    contrast: Combination
    leak: Floats
    opposed: Bools

    @classmethod
    def of(cls, found: Comparison, law: Law) -> "_Cells":
        leak, own, mean = np.float32(-law.flattening_per_db) * found.lever_db, found.contrast, found.mean
        contrast = Combination(
            own.level_db - leak * mean.level_db, own.shade_db - leak * mean.shade_db, own.gain_db - leak * mean.gain_db
        )
        return cls(found, contrast, leak, np.abs(mean.gain_db) < np.abs(contrast.gain_db) / 2)

    @property
    def mean_speckle(self) -> Floats:
        """The power of the mean's speckle, as a share of the contrast's."""
        return 1 / (np.maximum(self.found.views, 1) + self.leak**2)


def weigh(
    comparer: Comparer,
    height_km: Floats,
    slopes: Floats,
    law: Law,
    tone_db: Floats,
    shaded: bool,
    barred: Bools,
    least_change_db: float,
) -> Evidence:
    """Measure, with the ground at these heights and slopes and of this tone.

    Unless `shaded`, shading counts only between opposite sides, where it outweighs the ground's texture. A patch that
    differs by less than `least_change_db` is taken for a slope, however much it stands out.
    """
    found = comparer.compare(height_km, slopes, law, tone_db)
    mean, usable = found.mean, (found.spread > 0) & ~barred
    whole, neighbours = usable.astype(np.float32), usable[2:] & usable[:-2]
    if np.count_nonzero(neighbours) < _FEWEST_CELLS:
        none = np.zeros_like(whole)
        return Evidence(
            none, none, none, [], none, none + np.float32(_LEAST_SLOPE**2), found.seen, none, none > 0, none
        )

    cells = _Cells.of(found, law)
    unexplained = (cells.contrast.level_db - cells.contrast.shade_db) * whole
    noise = np.float32(max(robust_sigma(_sample(unexplained[2:] - unexplained[:-2], neighbours)) ** 2 / 2, 1e-6))
    steady = whole * _unchanged(unexplained, whole, usable, least_change_db)
    weight, pull, sure, trust = _parallax(comparer, cells)
    scale = whole * trust * (0.2 + 0.8 * steady) / np.where(cells.opposed, _OPPOSED_INFLATION * noise, noise)

    contrast_gain, mean_gain = _at_least(cells.contrast.gain_db, 0.5), _at_least(mean.gain_db, 1.0)
    near, wide = (inverse_support(steady, sigma) for sigma in (_TONE_CELLS, _STATISTICS_CELLS))
    contrast_detail, mean_detail = (
        steady * (v - near * blur(v * steady, _TONE_CELLS)) for v in (cells.contrast.level_db, mean.level_db)
    )
    # From one side, slopes show best in the mean. The ground's tone is only there, so its covariance with the contrast,
    # less that of their speckle, is the slopes' own. From opposite sides, slopes fill the contrast.
    speckle = steady * noise * np.float32(_DETAIL_SHARE)
    slope_power = np.where(
        cells.opposed,
        (contrast_detail**2 - speckle) / contrast_gain**2,
        (contrast_detail * mean_detail + speckle * cells.leak * cells.mean_speckle) / (contrast_gain * mean_gain),
    )
    slope_variance = np.maximum(wide * blur(slope_power * trust, _STATISTICS_CELLS), _LEAST_SLOPE**2)
    slope_evidence, valid = [], steady if shaded else steady * cells.opposed
    if valid.any():
        power = wide * blur(mean_detail**2, _STATISTICS_CELLS) + np.float32(1e-4)
        tone_variance = np.maximum(power - slope_variance * mean_gain**2, 0.3 * power) * _TONE_INFLATION
        broad_cells = float(np.clip(_DIFFERENCE_CELLS_DB / max(law.patchiness_db, 0.01), *_DIFFERENCE_CELLS_LIMITS))
        slope_evidence = [
            _slope(unexplained, contrast_gain, trust / (_DIFFERENCE_INFLATION * noise), valid, broad_cells),
            _slope(mean.level_db - mean.shade_db, mean_gain, trust / tone_variance, valid, _TONE_CELLS),
        ]
    between = whole * found.spread * np.sqrt(2, dtype=np.float32)
    tone_db = local_mean(mean.level_db - mean.shade_db, (found.views > 0).astype(np.float32), _TONE_CELLS)
    return Evidence(
        weight * scale,
        pull * scale,
        sure * weight * scale,
        slope_evidence,
        steady,
        slope_variance,
        found.seen,
        between,
        cells.opposed,
        tone_db,
    )


def _parallax(comparer: Comparer, cells: _Cells) -> tuple[Floats, Floats, Floats, Floats]:
    """For each cell, the means of the contrast's derivative by height times itself, and times minus the contrast.

    The third array is the share of the first that is no accident. The last is 1, but falls toward 0 at a point that
    glints in one view alone.
    """
    found, stereo = cells.found, cells.found.spread > 0
    inside = stereo.astype(np.float32)
    support = inverse_support(inside, _TONE_CELLS)
    mean_db, contrast_db = (
        support * blur(inside * part.level_db, _TONE_CELLS) for part in (found.mean, cells.contrast)
    )
    texture = comparer.texture(mean_db, contrast_db, cells.leak)
    support = inverse_support(inside, _TEXTURE_CELLS)
    unshared, power = (
        support * blur(inside * v, _TEXTURE_CELLS) for v in (texture.speckle_power, texture.gradient_power)
    )
    # The contrast shows how much of the mean's gradient is speckle, and the rest is common to the views. It is negative
    # on rugged ground seen from opposite sides, where what is bright in one view is dark in the other.
    speckle = unshared * cells.mean_speckle
    alike = np.maximum(power - (1 + _CHANCE_SHARE) * speckle, 0)
    reversed_ = cells.opposed * np.minimum((1 + _CHANCE_SHARE) * power - speckle, 0)
    gain = found.spread * (alike + reversed_) / np.maximum(power, _TINY)
    usual = np.float32(np.median(_sample(unshared, stereo))) + _TINY
    share = usual / np.maximum(unshared, usual)

    limit = np.float32(_GLINT_POWER * np.median(_sample(texture.speckle_power, stereo))) + _TINY
    trust = (limit / np.maximum(local_mean(texture.speckle_power, inside, _GLINT_CELLS), limit)) ** 2
    trust = np.where(cells.opposed, np.float32(1), trust)
    sure = np.ones_like(gain)
    if cells.opposed.any():  # where either sign is allowed, views that are out of register match in patches of both
        signed, unsigned = (blur(values, _SURE_CELLS) for values in (gain, np.abs(gain)))
        sure = np.where(cells.opposed, (signed / (unsigned + _TINY)) ** 4, sure)
    return share * gain**2 * texture.gradient_power, -share * gain * texture.product, sure, trust


def _unchanged(unexplained_db: Floats, whole: Floats, usable: Bools, least_db: float) -> Floats:
    """0 in and beside patches where the views differ as no slope explains, as where the ground has changed."""
    patchy = local_mean(unexplained_db, whole, 2.5) - local_mean(unexplained_db, whole, 40.0)
    detail_db = unexplained_db - local_mean(unexplained_db, whole, _TONE_CELLS)
    roughness = local_mean(detail_db**2, whole, _STATISTICS_CELLS)
    patchy /= np.maximum(roughness / (np.median(_sample(roughness, usable)) + _TINY), 1)
    changed = (np.abs(patchy) > max(_CHANGED_SIGMAS * robust_sigma(_sample(patchy, usable)), least_db)) & usable
    return (cv2.dilate(changed.view(np.uint8), np.ones((5, 5), np.uint8)) == 0).astype(np.float32)


def _slope(excess_db: Floats, gain_db: Floats, weight: Floats, valid: Floats, broad_cells: float) -> SlopeEvidence:
    detail = valid * (excess_db - local_mean(excess_db, valid, broad_cells))
    return SlopeEvidence(detail / gain_db, valid * gain_db**2 * weight, broad_cells)


def _at_least(gain_db: Floats, size_db: float) -> Floats:
    return np.copysign(np.maximum(np.abs(gain_db), size_db), gain_db)


def _sample(values: Floats, where: Bools) -> Floats:
    chosen = values[where]
    return chosen[:: len(chosen) // _SAMPLE_CELLS + 1]
