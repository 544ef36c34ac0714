"""Taking from a stereo surface the broad errors that an altimeter's footprints show in it."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg, ndimage

from ...schemas.arrays import Bools, Floats
from ..statistics import robust_sigma
from .smoothing import local_mean

_REACH_KM = 8.0  # over which the errors that a footprint can see are alike
_SHARES = (0.0, 0.3, 0.5, 0.8, 1.2, 2.0)  # of the surface's standard error, that may be so broad
_NOISE_FACTORS = (0.6, 1.0, 2.0, 4.0)  # of the altimeter's, which is larger on rugged ground
_BLUNDER_SIGMAS = 4.0
_FEWEST_FOOTPRINTS = 5


@dataclass(frozen=True)
class Ranges:
    """An altimeter's footprints. `cells` (2, n, points) are rows and columns of a tile, spread over each."""

    cells: Floats
    height_km: Floats
    sigma_km: Floats

    def take(self, chosen: Bools) -> "Ranges":
        """Some of them."""
        return Ranges(self.cells[:, chosen], self.height_km[chosen], self.sigma_km[chosen])

    def means(self, values: Floats) -> Floats:
        """Of an array on the cells, over each footprint; 0 beyond the tile."""
        return ndimage.map_coordinates(values, self.cells, order=1).mean(axis=1)


def broad_correction_km(height_km: Floats, error_km: Floats, ranges: Ranges, cell_km: float) -> Floats:
    """What to add to the heights: their misfits, kriged. It is 0 if noise alone explains them best."""
    ones = np.ones_like(height_km)
    ranges = ranges.take(ranges.means(ones) > 0.999)
    if len(ranges.height_km) < _FEWEST_FOOTPRINTS:
        return 0 * ones
    reach, error_km = _REACH_KM / cell_km, local_mean(error_km, ones, _REACH_KM / cell_km / 2)
    miss_km, size_km, middles = ranges.height_km - ranges.means(height_km), ranges.means(error_km), ranges.cells.mean(2)
    blunder = np.maximum(np.abs(miss_km) / (_BLUNDER_SIGMAS * np.maximum(robust_sigma(miss_km), ranges.sigma_km)), 1)
    alike = np.exp(-0.5 * ((middles[:, :, None] - middles[:, None]) ** 2).sum(axis=0) / reach**2)

    def fit(share: float, factor: float) -> tuple[float, Floats]:
        """Minus twice the log of the likelihood, and the weight of each footprint."""
        noise = np.diag((factor * ranges.sigma_km * blunder**4) ** 2)
        root = linalg.cho_factor(share**2 * np.outer(size_km, size_km) * alike + noise)
        solved = linalg.cho_solve(root, miss_km)
        return float(miss_km @ solved + 2 * np.log(np.diag(root[0])).sum()), share**2 * size_km * solved

    _, weights = min((fit(*choice) for choice in product(_SHARES, _NOISE_FACTORS)), key=lambda found: found[0])
    down, across = (
        np.exp(-0.5 * ((np.arange(side)[:, None] - at) / reach) ** 2)
        for side, at in zip(height_km.shape, middles, strict=True)
    )
    return (error_km * ((down * weights) @ across.T)).astype(np.float32)
