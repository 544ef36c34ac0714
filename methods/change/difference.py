"""The part of the difference between two looks that their angles do not explain."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Bools, Floats
from ..filters import band_pass, blur, local_mean
from ..statistics import cauchy_weight, robust_sigma
from .cells import Seen

_SMOOTHING_CELLS = 1.5
_ROUGHNESS_CELLS = 4.0
_SPOT_CELLS, _SURROUND = (2.0, 3.4, 5.0, 9.0), 4  # the widths of spots, and of their surroundings as a multiple
_GREATEST_LEAD = 3.0  # of the joint score over the lesser of the two
_EXCUSED_SHARE = 0.5  # not the whole, since the ground's own tone may pass for the slope
_LOCAL_CELLS, _LEAST_LOCAL_SHARE = 24.0, 0.85  # the noise is raised where many spots stand out within this reach
_USUAL_RAGGEDNESS = 1.5  # of the median cell
_MEAN_SIZE = 0.8  # of a standard normal error
_FEWEST_CELLS = 400
_FITTED_CELLS = 20_000
_MOST_CLASSES = 8
_LEAST_SUPPORT = 0.6
_LEAST_NOISE_DB = 0.02
_GREATEST_TONE_GAIN = 1.0  # with more, one look's contrast would be over three times the other's


@dataclass(frozen=True)
class Difference:
    """Later less earlier, on cells; NaN where the looks cannot be compared.

    Stereo fits its slopes to the looks' difference, so the terrain model takes up part of a change, while the plain
    difference holds every slope. The two are weighed together.
    """

    change_db: Floats
    plain_db: Floats  # the same with the terrain model's shading left in
    smooth_db: Floats  # midway between the two
    spot_db: Floats  # how far a spot here stands out from the ground round it, at the size at which that is surest
    noise_db: Floats  # of `spot_db`
    scatter_db: Floats  # of one cell, midway between the two, in most of the window


def difference(before: Seen, after: Seen) -> Difference:
    """Compare two looks. A change that fills much of the window is taken for a difference of calibration."""
    valid = (before.weight > 0) & (after.weight > 0)
    weight = valid.astype(np.float32)
    judged = valid & (blur(weight, _SMOOTHING_CELLS) > _LEAST_SUPPORT)
    if judged.sum() < _FEWEST_CELLS:
        return Difference(*[np.full(valid.shape, np.nan, np.float32)] * 6)
    change_db, shade_db = _unexplained_db(before, after, valid)
    # The smoother look's, since the edge of a change makes only one of them rough.
    classes = _Classes(np.minimum(*(_roughness(look, weight) for look in (before, after))), judged)
    spots = np.array([_spots(change_db, shade_db, before, after, weight, classes, size) for size in _SPOT_CELLS])
    surest = np.abs(spots[:, 0] / spots[:, 1]).argmax(axis=0)
    spot_db, noise_db = np.take_along_axis(spots, surest[None, None], axis=0)[0]
    noise_db = noise_db * raggedness(change_db, weight, judged)
    smooth_db = local_mean(change_db + shade_db / 2, weight, _SMOOTHING_CELLS)
    scatter_db = robust_sigma((change_db + shade_db / 2 - smooth_db)[judged])
    layers = (change_db, change_db + shade_db, smooth_db, spot_db, noise_db, scatter_db)
    return Difference(*(np.where(judged, layer, np.nan).astype(np.float32) for layer in layers))


def _spots(
    change_db: Floats, shade_db: Floats, before: Seen, after: Seen, weight: Floats, classes: "_Classes", size: float
) -> tuple[Floats, Floats]:
    """The contrast of spots of one size with their surroundings, and its noise."""

    def contrast(values: Floats) -> Floats:
        return band_pass(values, weight, size, _SURROUND * size)

    thin = np.sqrt(np.clip(blur(weight, size), 0.01, 1))  # fewer cells are averaged beside a gap
    modelled, plain = contrast(change_db), contrast(change_db + shade_db)
    trusts = [thin / classes.scatter_db(values * thin) for values in (modelled, plain)]
    scores = [modelled * trusts[0], plain * trusts[1]]
    score = scores[0] + scores[1]
    spread = max(robust_sigma(score[classes.judged]), 1.0)
    local = local_noise(score / spread, weight, _LOCAL_CELLS)
    # Each must show it: a slope shows only in the plain difference, and a fault of the terrain model only in the other.
    side = np.sign(score)
    score = side * np.clip(_GREATEST_LEAD * spread * np.minimum(side * scores[0], side * scores[1]), 0, np.abs(score))
    trust = (trusts[0] + trusts[1]) * np.clip(blur(weight, 2 * size), 0.01, 1)
    spot_db = score / (trusts[0] + trusts[1])
    spot_db *= 1 - _EXCUSED_SHARE * _share_of_slope(before, after, weight, contrast)
    return spot_db, spread * np.maximum(local, _LEAST_LOCAL_SHARE) / trust


def local_noise(standardised: Floats, weight: Floats, reach_cells: float) -> Floats:
    """The scatter of scores round each cell, as a share of their standard error. A strong one counts as 3 at most."""
    return local_mean(np.minimum(np.abs(standardised), 3).astype(np.float32), weight, reach_cells) / _MEAN_SIZE


def raggedness(change_db: Floats, weight: Floats, judged: Bools) -> Floats:
    """How much more than usual neighbouring cells disagree. Within a change they agree; where stereo failed, not."""
    level_db = (change_db * weight).astype(np.float32)
    scatter_db = local_mean(np.abs(level_db - cv2.medianBlur(level_db, 3)), weight, _ROUGHNESS_CELLS)
    return np.maximum(scatter_db / (_USUAL_RAGGEDNESS * max(float(np.median(scatter_db[judged])), _LEAST_NOISE_DB)), 1)


def _share_of_slope(before: Seen, after: Seen, weight: Floats, contrast: Callable[[Floats], Floats]) -> Floats:
    """How much of a spot in the difference a slope would explain, by what the earlier look shows there itself."""
    earlier, apart = before.shade_db * weight, (after.shade_db - before.shade_db) * weight
    if not (both := float(np.vdot(earlier, apart))):
        return np.zeros_like(weight)
    first, second = (contrast(look.ground_db + look.shade_db) for look in (before, after))
    explained = first * float(np.vdot(apart, apart)) / both
    return np.clip(np.divide(explained, second - first, out=np.zeros_like(first), where=second != first), 0, 1)


def _unexplained_db(before: Seen, after: Seen, valid: Bools) -> tuple[Floats, Floats]:
    """The difference less a robust fit, and all that was taken from it for the terrain model's slopes.

    Rough ground is brighter, and dims less with incidence, so the difference follows the tone. Slopes that the terrain
    model lacks show as fine detail in both looks, more in the steeper; and those that it has may shade otherwise than
    the law says. The tone is the looks' mean, whose speckle is independent of the difference's.
    """
    weight, mean_db = valid.astype(np.float32), (before.ground_db + after.ground_db) / 2
    mean_db = mean_db - np.median(mean_db[valid])
    tone_db = local_mean(mean_db, weight, _SMOOTHING_CELLS)
    rows, cols = np.indices(valid.shape, np.float32) / max(valid.shape)
    terms = np.array([tone_db, mean_db - tone_db, before.shade_db, after.shade_db, weight, rows, cols])
    observed_db = after.ground_db - before.ground_db

    some = np.flatnonzero(valid)[:: max(int(valid.sum()) // _FITTED_CELLS, 1)]
    design, target = terms.reshape(len(terms), -1)[:, some].T.astype(float), observed_db.ravel()[some]
    left_db, factors = observed_db - np.median(target), np.zeros(len(terms))
    for _ in range(4):
        # A change is weighed out by its patch, since one cell of it hardly stands out from the speckle.
        misses = (left_db.ravel()[some], local_mean(left_db, weight, _SMOOTHING_CELLS).ravel()[some])
        trust = np.prod([cauchy_weight(miss / max(robust_sigma(miss), _LEAST_NOISE_DB)) for miss in misses], axis=0)
        weighted = design.T * trust
        factors = np.linalg.solve(weighted @ design + np.eye(len(terms)), weighted @ target)
        left_db = observed_db - np.tensordot(factors.astype(np.float32), terms, 1)
    shade_db = (1 + float(factors[3])) * after.shade_db - (1 - float(factors[2])) * before.shade_db
    # Half of a change is in the mean, so the fit takes away a known share of it.
    kept = np.float32(1 - np.clip(factors[0], -_GREATEST_TONE_GAIN, _GREATEST_TONE_GAIN) / 2)
    return left_db / kept, shade_db / kept


def _roughness(look: Seen, weight: Floats) -> Floats:
    level_db = look.ground_db + look.shade_db
    power = local_mean((level_db - local_mean(level_db, weight, _SMOOTHING_CELLS)) ** 2, weight, _ROUGHNESS_CELLS)
    return power / max(float(np.median(power[weight > 0])), 1e-9)


class _Classes:
    """Cells by their roughness. Errors of slope and of registration both grow with it."""

    def __init__(self, roughness: Floats, judged: Bools) -> None:
        self.judged, self._roughness = judged, roughness
        order = np.flatnonzero(judged)[np.argsort(roughness[judged], kind="stable")]
        # Each class is half of what is left, so that the rare roughest ground has its own figure.
        count = int(np.clip(np.log2(len(order) / _FEWEST_CELLS), 1, _MOST_CLASSES))
        self._members = np.split(order, [len(order) - (len(order) >> step) for step in range(1, count)])
        self._middles = [roughness.flat[members[len(members) // 2]] for members in self._members]

    def scatter_db(self, values_db: Floats) -> Floats:
        """For each cell, that of ground which is about as rough."""
        sigmas = np.maximum.accumulate([robust_sigma(values_db.flat[members]) for members in self._members])
        return np.interp(self._roughness, self._middles, np.maximum(sigmas, _LEAST_NOISE_DB)).astype(np.float32)
