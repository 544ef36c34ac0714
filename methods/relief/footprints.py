"""An altimeter's footprints, each the mean height of an ellipse."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...schemas.arrays import Bools, Floats
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import unit
from ..statistics import robust_sigma
from ..tables import Table

_WITHHELD_ONE_IN, _FEWEST_TO_SPARE = 5, 40
_NEIGHBOURS, _PIT_SIGMAS, _LEAST_PIT_KM = 17, 4.5, 1.4  # no crater on Venus is much deeper
_SPIRAL = np.arange(24)
# A sunflower's seeds: points that each stand for an equal area of the unit disc.
_DISC = np.sqrt((_SPIRAL + 0.5) / len(_SPIRAL)) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * _SPIRAL)


@dataclass(frozen=True)
class Footprints(Table):
    """`semi_axes_km` is (n, 2, 3): vectors along the track and across it."""

    direction: Floats
    semi_axes_km: Floats
    height_km: Floats
    sigma_km: Floats

    @classmethod
    def none(cls) -> "Footprints":
        """No altimetry."""
        return cls(np.zeros((0, 3)), np.zeros((0, 2, 3)), np.zeros(0), np.zeros(0))

    def withheld(self) -> Bools:
        """Which are kept out of every fit, to check it: one in a few along the tracks, if there are enough."""
        return (np.arange(len(self)) % _WITHHELD_ONE_IN == _WITHHELD_ONE_IN // 2) & (len(self) >= _FEWEST_TO_SPARE)

    def sunken(self) -> Bools:
        """Which lie far below their neighbours, as when the altimeter ranged on a late echo from brighter ground."""
        if not len(self):
            return np.zeros(0, bool)
        nearest = KDTree(self.direction).query(self.direction, min(_NEIGHBOURS, len(self)))[1]
        near = np.reshape(nearest, (len(self), -1))
        depth_km = np.median(self.height_km[near], axis=1) - self.height_km
        return depth_km > max(_PIT_SIGMAS * robust_sigma(depth_km), _LEAST_PIT_KM)

    def samples(self) -> Floats:
        """Shape (n, points, 3): directions spread evenly over each."""
        spread = _DISC - _DISC.mean()
        return unit(
            self.direction[:, None] + np.column_stack([spread.real, spread.imag]) @ self.semi_axes_km / RADIUS_KM
        )
