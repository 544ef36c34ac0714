"""The coarse terrain of a region: the ties' heights where there are any, and the altimetry map elsewhere."""

import numpy as np
from scipy import ndimage

from ...schemas.arrays import Bools, Floats
from ...schemas.grid import MapGrid
from ..geometry.projection import grid_directions, grid_positions, pixel_km
from ..relief.footprints import Footprints
from ..relief.gridding import Points, fit_surface
from ..relief.raster import Heights, RasterTerrain
from ..statistics import robust_sigma
from .altimetry import bridged, smoothed

USUAL_MAP_ERROR_KM = 0.15  # at a point, where stereo cannot say
_PIT_ERROR_KM, _UNMAPPED_KM = 0.4, 1.0
_UNRELATED_KM = 6.0  # this far from any tie, the map is the better guide
_LEAST_ERROR_KM = 0.03
_RELIEF_KM, _RELIEF_SHARE = 12.0, 0.7  # what the map cannot resolve grows with the finest relief that it can


def map_heights(map_km: Floats, pits: Bools, post_km: float, error_km: float = USUAL_MAP_ERROR_KM) -> Heights:
    """The map with its gaps and false pits bridged."""
    missing = np.isnan(map_km)
    height_km = bridged(map_km, missing | pits)
    relief_km = np.sqrt(smoothed((height_km - smoothed(height_km, _RELIEF_KM / post_km)) ** 2, _RELIEF_KM / post_km))
    doubt_km = smoothed(np.where(missing, _UNMAPPED_KM, pits * _PIT_ERROR_KM), 1.0)
    return Heights(height_km, np.hypot(np.maximum(error_km, _RELIEF_SHARE * relief_km), doubt_km).astype(np.float32))


def seed_heights(grid: MapGrid, map_km: Floats, pits: Bools, ties: Points) -> Heights:
    """On the grid that holds the map."""
    post_km = pixel_km(grid)
    mapped = map_heights(map_km, pits, post_km)
    if not len(ties):
        return mapped
    places = np.rint(grid_positions(grid, ties.direction)).astype(int).clip(0, np.reshape(grid.shape, (2, 1)) - 1)
    scatter_km = robust_sigma(ties.height_km - mapped.height_km[*places])
    mapped = map_heights(map_km, pits, post_km, max(scatter_km, 2 * _LEAST_ERROR_KM))
    tied = np.zeros(grid.shape, bool)
    tied[*places] = True
    apart_km = np.asarray(ndimage.distance_transform_edt(~tied)) * post_km
    far = np.argwhere(((apart_km > _UNRELATED_KM) & ~pits & np.isfinite(map_km))[::2, ::2]).T * 2
    held = Points(grid_directions(grid, *far.astype(float)), mapped.height_km[*far], mapped.error_km[*far])
    fitted, _ = fit_surface(grid, RasterTerrain(grid, mapped), Points.joined([ties, held]), Footprints.none())
    unknown_km = np.minimum(mapped.error_km * np.minimum((apart_km + 1) / _UNRELATED_KM, 1), scatter_km + apart_km / 10)
    return Heights(fitted.height_km, np.hypot(_LEAST_ERROR_KM, unknown_km).astype(np.float32))
