"""The scattering law of a tile, found from its images on heights that parallax alone has given."""

from dataclasses import replace

import numpy as np

from ...schemas.arrays import Bools, Floats
from ..statistics import cauchy_weight, robust_sigma
from .comparison import Comparer
from .scattering import Law
from .smoothing import local_mean

# Finer than the first, slopes that the heights lack brighten both the mean and the contrast, and pass for tone.
_TONE_BAND_KM = (1.2, 10.0)
_SLOPE_BAND_KM = (0.6, 3.0)
_FEWEST_CELLS = 200
_FLATTENING_PRIOR_PER_DB, _FLATTENING_LIMITS = 0.05, (-0.03, 0.12)
_FORESHORTENING_PRIOR, _FORESHORTENING_LIMITS = (0.5, 0.5), (0.0, 1.5)  # its mean and standard deviation
_TINY_DB = 0.01


def fit_law(comparer: Comparer, height_km: Floats, slopes: Floats, barred: Bools, cell_km: float, law: Law) -> Law:
    """Improve on `law`. Where the views hardly overlap, it is kept."""
    found = comparer.compare(height_km, slopes, law, np.zeros_like(height_km))
    usable = (found.spread > 0) & ~barred
    if usable.sum() < _FEWEST_CELLS:
        return law
    weight = usable.astype(np.float32)
    tone_db = local_mean(found.mean.level_db - found.mean.shade_db, weight, _TONE_BAND_KM[0] / cell_km)
    bare, full = (
        comparer.compare(height_km, slopes, replace(law, foreshortening=share), tone_db) for share in (0.0, 1.0)
    )

    def band(values: Floats, band_km: tuple[float, float]) -> Floats:
        fine, broad = (local_mean(values, weight, width_km / cell_km) for width_km in band_km)
        return (fine - broad)[usable]

    def independent_share(band_km: tuple[float, float]) -> float:
        return min(cell_km**2 / (8 * np.pi * band_km[0] ** 2), 1)

    # The contrast is -flattening * lever * tone, plus the shade, which is linear in the share of foreshortening.
    left_db = bare.contrast.level_db - bare.contrast.shade_db
    by_flattening = -bare.lever_db * (bare.mean.level_db - bare.mean.shade_db)
    by_share = full.contrast.shade_db - bare.contrast.shade_db
    flattening, patchiness_db = _robust_slope(
        band(by_flattening, _TONE_BAND_KM),
        band(left_db - law.foreshortening * by_share, _TONE_BAND_KM),
        (0.0, _FLATTENING_PRIOR_PER_DB),
        independent_share(_TONE_BAND_KM),
    )
    flattening = float(np.clip(flattening, *_FLATTENING_LIMITS))
    by_share += flattening * bare.lever_db * (full.mean.shade_db - bare.mean.shade_db)
    share, _ = _robust_slope(
        band(by_share, _SLOPE_BAND_KM),
        band(left_db - flattening * by_flattening, _SLOPE_BAND_KM),
        _FORESHORTENING_PRIOR,
        independent_share(_SLOPE_BAND_KM),
    )
    return Law(flattening, float(np.clip(share, *_FORESHORTENING_LIMITS)), patchiness_db)


def _robust_slope(x: Floats, y: Floats, prior: tuple[float, float], independent_share: float) -> tuple[float, float]:
    """Of y on x, under a Gaussian prior; and the scatter that is left."""
    slope, scatter = prior[0], _TINY_DB
    for _ in range(4):
        scatter = max(robust_sigma(y - slope * x), _TINY_DB)
        weighted = x * cauchy_weight((y - slope * x) / scatter) * (independent_share / scatter**2)
        slope = float((weighted @ y + prior[0] / prior[1] ** 2) / (weighted @ x + 1 / prior[1] ** 2))
    return slope, scatter
