"""The part of the difference between two looks that their angles do not explain."""

from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Bools, Floats
from ..filters import blur, local_mean
from ..statistics import cauchy_weight, robust_sigma
from .cells import Seen

_SMOOTHING_CELLS = 1.5
_ROUGHNESS_CELLS = 4.0
# Stereo fits its slopes to the looks' difference, so what is left understates their error where that fit has failed.
_DOUBTED_SHARE, _DOUBT_CELLS = 0.5, 6.0
_FEWEST_CELLS = 400
_FITTED_CELLS = 20_000
_MOST_CLASSES = 8
_LEAST_SUPPORT = 0.6
_LEAST_NOISE_DB = 0.02
_GREATEST_TONE_GAIN = 1.0  # with more, one look's contrast would be over three times the other's


@dataclass(frozen=True)
class Difference:
    """Later less earlier, on cells; NaN where the looks cannot be compared. `noise_db` is that of `smooth_db`."""

    change_db: Floats
    plain_db: Floats  # the same with the terrain model's shading left in
    smooth_db: Floats
    noise_db: Floats


def difference(before: Seen, after: Seen) -> Difference:
    """Compare two looks. A change that fills much of the window is taken for a difference of calibration."""
    valid = (before.weight > 0) & (after.weight > 0)
    weight = valid.astype(np.float32)
    support = blur(weight, _SMOOTHING_CELLS)
    judged = valid & (support > _LEAST_SUPPORT)
    if judged.sum() < _FEWEST_CELLS:
        return Difference(*[np.full(valid.shape, np.nan, np.float32)] * 4)
    change_db, shade_db = _unexplained_db(before, after, valid)
    smooth_db = local_mean(change_db, weight, _SMOOTHING_CELLS)
    # The smoother look's, since the edge of a change makes only one of them rough.
    roughness = np.minimum(*(_roughness(look, weight) for look in (before, after)))
    thin = np.sqrt(np.maximum(support, _LEAST_SUPPORT))  # fewer cells are averaged beside a gap
    shade_power = np.maximum(local_mean(local_mean(shade_db, weight, _SMOOTHING_CELLS) ** 2, weight, _DOUBT_CELLS), 0)
    noise_db = np.hypot(_noise_db(smooth_db * thin, roughness, judged) / thin, _DOUBTED_SHARE * np.sqrt(shade_power))
    layers = (change_db, change_db + shade_db, smooth_db, noise_db)
    return Difference(*(np.where(judged, layer, np.nan).astype(np.float32) for layer in layers))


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


def _noise_db(smooth_db: Floats, roughness: Floats, judged: Bools) -> Floats:
    """The scatter of ground that is about as rough. Errors of slope and of registration both grow with roughness."""
    order = np.argsort(roughness[judged], kind="stable")
    values, ranked = smooth_db[judged][order], roughness[judged][order]
    # Each class is half of what is left, so that the rare roughest ground has its own figure.
    count = int(np.clip(np.log2(len(order) / _FEWEST_CELLS), 1, _MOST_CLASSES))
    classes = np.split(np.arange(len(order)), [len(order) - (len(order) >> step) for step in range(1, count)])
    middles, sigmas = np.array([(np.median(ranked[part]), robust_sigma(values[part])) for part in classes]).T
    return np.interp(roughness, middles, np.maximum(np.maximum.accumulate(sigmas), _LEAST_NOISE_DB))
