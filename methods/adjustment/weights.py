"""The robust weights of ties and control points."""

import numpy as np

from ...schemas.arrays import Bools, Floats
from ..matching.ties import Ties
from ..statistics import cauchy_weight
from .observations import FIXED, Equations

MEDIAN_MISS = np.sqrt(2 * np.log(2))  # the median length of a pair of standard normal errors
_LEAST_SCALE = 0.5
_FEW_TIES, _MOST_SCALE_OF_FEW = 10, 3.0  # a handful of false ties must not pass as a handful of noisy ones


class Weigher:
    """The ties' errors are scaled to what they show. Control points are eased in, and end at their own."""

    def __init__(self, ties: Ties, used: Bools) -> None:
        self._used = used
        self._claimed_km, self._control = ties.sigma_km, ties.scenes[:, 1] == FIXED
        self.scale, self.control_scale = 1.0, np.inf

    @property
    def sigma_km(self) -> Floats:
        """Each observation's standard error, as now scaled."""
        return self._claimed_km * np.where(self._control, 1, self.scale)

    def weigh(self, equations: Equations, change_km: Floats, height_sigma_km: Floats) -> Floats:
        """Renew the scales, and give the Cauchy weights, for the residuals as a step would change them."""
        residual_km = equations.residual_km + change_km
        miss = equations.misses(residual_km, self.sigma_km, height_sigma_km)
        counted = self._used & equations.usable
        of_ties = miss[counted & ~self._control]
        most = _MOST_SCALE_OF_FEW if len(of_ties) < _FEW_TIES and change_km.any() else np.inf
        self.scale = min(max(self.scale * _typical(of_ties), _LEAST_SCALE), most)
        self.control_scale = max(min(self.control_scale / 2, _typical(miss[counted & self._control])), 1.0)
        miss = equations.misses(residual_km, self.sigma_km, height_sigma_km)
        return cauchy_weight(miss / np.where(self._control, self.control_scale, 1)) * counted


def _typical(miss: Floats) -> float:
    return float(np.median(miss) / MEDIAN_MISS) if len(miss) else 1.0
