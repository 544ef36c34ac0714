"""Relief held on the north polar azimuthal equidistant grid."""

from dataclasses import dataclass

import numba
import numpy as np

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
        rows, cols = (
            np.ravel(km - corner) / POST_KM for km, corner in zip((y_km, x_km), self.corner_km[::-1], strict=True)
        )
        return _between_posts(posts, rows, cols).reshape(x_km.shape)


@numba.njit(nogil=True, cache=True)
def _between_posts(posts: Floats, rows: Floats, cols: Floats) -> Floats:
    """Bilinear values. A place beyond the grid takes its edge's, and NaN the first post's."""
    values, (last_row, last_col) = np.empty(len(rows)), (posts.shape[0] - 1, posts.shape[1] - 1)
    for point in range(len(rows)):
        row = min(rows[point], last_row) if rows[point] > 0 else 0.0
        col = min(cols[point], last_col) if cols[point] > 0 else 0.0
        top, left = int(row), int(col)
        bottom, right = min(top + 1, last_row), min(left + 1, last_col)
        upper = posts[top, left] + (col - left) * (posts[top, right] - posts[top, left])
        lower = posts[bottom, left] + (col - left) * (posts[bottom, right] - posts[bottom, left])
        values[point] = upper + (row - top) * (lower - upper)
    return values
