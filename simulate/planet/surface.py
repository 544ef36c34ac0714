"""A planet drawn once on the north polar map, for a radar to look at."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from ...methods.geometry.sphere import from_polar_km, to_polar_km
from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from .terrain import Planet

_TILE_PX = 192
_LEVEL_PER_SLOPE = 6.0  # log amplitude for a radian: about 0.9 dB a degree, as at steep incidence


@dataclass(frozen=True)
class Surface:
    """Height and log amplitude on a window of the polar grid."""

    grid: MapGrid
    height_km: Floats
    level: Floats


def draw_surface(planet: Planet, grid: MapGrid, each: Callable[..., Any] = map, lit: bool = True) -> Surface:
    """Draw tile by tile, through `each`. `lit` shades the slopes from the left, alike for every pass."""
    pixel_km = grid.pixel / 1000
    height_km, level = np.empty((2, *grid.shape), np.float32)

    def draw(tile: MapGrid) -> None:
        x_km = (tile.left + (np.arange(tile.cols) + 0.5) * tile.pixel) / 1000
        y_km = (tile.top - (np.arange(tile.rows) + 0.5) * tile.pixel) / 1000
        ground = planet.ground(from_polar_km(*np.meshgrid(x_km, y_km)), pixel_km)
        row, col = grid.offset_of(tile)
        window = np.s_[row : row + tile.rows, col : col + tile.cols]
        height_km[window], level[window] = ground.height_km, ground.roughness

    list(each(draw, grid.sheets(_TILE_PX).values()))
    if lit:
        level += 0.7 * np.tanh(np.gradient(height_km, pixel_km, axis=1) * (_LEVEL_PER_SLOPE / 0.7))
    return Surface(grid, height_km, level)


def to_pixels(grid: MapGrid, directions: Floats) -> Floats:
    """Column and row, from 0 and on the last axis, in a window of the polar grid."""
    x_km, y_km = to_polar_km(directions)
    return np.stack([1000 * x_km - grid.left, grid.top - 1000 * y_km], axis=-1) / grid.pixel - 0.5


def look_up(raster: Floats, pixels: Floats) -> Floats:
    """A raster's values at an image of (column, row) pairs."""
    cols, rows = np.ascontiguousarray(np.moveaxis(pixels, -1, 0), np.float32)
    values = cv2.remap(raster, cols, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(values, np.float32)
