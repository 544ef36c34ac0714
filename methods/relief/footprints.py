"""An altimeter's footprints, each the mean height of an ellipse."""

from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import unit
from ..tables import Table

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

    def samples(self) -> Floats:
        """Shape (n, points, 3): directions spread evenly over each."""
        spread = _DISC - _DISC.mean()
        return unit(
            self.direction[:, None] + np.column_stack([spread.real, spread.imag]) @ self.semi_axes_km / RADIUS_KM
        )
