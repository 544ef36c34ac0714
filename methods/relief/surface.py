"""Relief held on the north polar azimuthal equidistant grid."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...schemas.arrays import Floats
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import to_polar_km

POST_KM = 10.0


@dataclass(frozen=True)
class Relief:
    """A `Terrain`. Post (i, j) lies at x = corner_km[0] + j * POST_KM and y = corner_km[1] + i * POST_KM."""

    height_km: Floats
    error_km: Floats
    corner_km: Floats

    @classmethod
    def level(cls, error_km: float, height_km: float = 0.0) -> "Relief":
        """A sphere, for when no heights are known."""
        return cls(np.full((1, 1), height_km, np.float32), np.full((1, 1), error_km, np.float32), np.zeros(2))

    def radius_km(self, directions: Floats) -> Floats:
        """Distance of the ground from the centre."""
        return RADIUS_KM + self._sample(self.height_km, directions)

    def sigma_km(self, directions: Floats) -> Floats:
        """Standard error of `radius_km`."""
        return self._sample(self.error_km, directions)

    def _sample(self, posts: Floats, directions: Floats) -> Floats:
        x_km, y_km = to_polar_km(directions)
        where = np.nan_to_num([(y_km - self.corner_km[1]) / POST_KM, (x_km - self.corner_km[0]) / POST_KM])
        values = ndimage.map_coordinates(posts, where.reshape(2, -1), np.float64, order=1, mode="nearest")
        return values.reshape(x_km.shape)
