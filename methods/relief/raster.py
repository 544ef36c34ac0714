"""Terrain held as a raster in any CRS."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..geometry.projection import grid_positions
from ..mapped.model import MappedModel

_ENLARGEMENT = 4


@dataclass(frozen=True)
class Heights:
    """Heights above the sphere, and their standard errors, with no gaps."""

    height_km: Floats
    error_km: Floats


class RasterTerrain:
    """A `Terrain`, bilinear between its posts and level beyond them. `place` is a map's grid, or any image's model."""

    def __init__(self, place: MapGrid | MappedModel, heights: Heights) -> None:
        self.place, self.heights = place, heights

    def radius_km(self, directions: Floats) -> Floats:
        """Distance of the ground from the centre; NaN for a direction that is NaN."""
        return RADIUS_KM + self._sample(self.heights.height_km, directions)

    def sigma_km(self, directions: Floats) -> Floats:
        """Standard error of `radius_km`."""
        return self._sample(self.heights.error_km, directions)

    def positions(self, directions: Floats) -> Floats:
        """Shape (2, ...): rows and columns."""
        if isinstance(self.place, MapGrid):
            return np.array(grid_positions(self.place, directions))
        return np.moveaxis(self.place.to_image(directions), -1, 0)

    def smooth_heights_km(self, rows: Floats, cols: Floats) -> Floats:
        """Cubic in the posts, and quick. The positions are 2-D arrays with sides under 32767."""
        x, y = ((position * _ENLARGEMENT).astype(np.float32) for position in (cols, rows))
        return np.asarray(
            cv2.remap(self._enlarged, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32
        )

    @cached_property
    def _enlarged(self) -> Floats:
        """A cubic spline through the posts. OpenCV's own cubic would put ripples on a plain slope."""
        down, across = map(_spline_matrix, self.heights.height_km.shape)
        return down @ self.heights.height_km @ across.T

    def resampled(self, grid: MapGrid) -> tuple[Floats, Floats]:
        """Smooth heights and their errors on a grid in the same CRS as this terrain's own."""
        own = self.place
        assert isinstance(own, MapGrid)
        rows, cols = (np.indices(grid.shape) + 0.5) * (grid.pixel / own.pixel) - 0.5
        rows, cols = rows + (own.top - grid.top) / own.pixel, cols + (grid.left - own.left) / own.pixel
        return self.smooth_heights_km(rows, cols), ndimage.map_coordinates(
            self.heights.error_km, [rows, cols], np.float32, 1, "nearest"
        )

    def _sample(self, posts: Floats, directions: Floats) -> Floats:
        where = self.positions(directions)
        values = ndimage.map_coordinates(posts, np.nan_to_num(where).reshape(2, -1), np.float64, 1, "nearest")
        return np.where(np.isnan(where[0]), np.nan, values.reshape(where.shape[1:]))


@lru_cache(maxsize=16)
def _spline_matrix(posts: int) -> Floats:
    spline = make_interp_spline(np.arange(posts), np.eye(posts), min(3, posts - 1))
    weights = spline(np.arange((posts - 1) * _ENLARGEMENT + 1) / _ENLARGEMENT)
    return np.where(np.abs(weights) > 1e-9, weights, 0).astype(np.float32)  # denormal numbers are slow
