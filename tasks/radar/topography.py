"""A raster of heights, from its file to the store."""

from pathlib import Path

import numpy as np

from ...engine.stage import stage
from ...engine.store.arrays import save_bundle
from ...engine.store.product import Inputs
from ...formats.images import open_placed
from ...formats.values import physical
from ...methods.filters import fill_from_nearest
from ...methods.relief.raster import Heights
from ...schemas.errors import InputError
from ...schemas.mapped import MappedImage
from ...schemas.venus import RADIUS_KM
from .source import GAP_ERROR_KM

_MOST_POSTS = 100_000_000
_HEIGHT_LIMIT_KM = 20.0  # Venus spans -3 to 12
_TOPOGRAPHY_ERROR_KM = 0.5


@stage("topography", version=1)
def topography(work: Path, files: Inputs) -> MappedImage:
    """Save as `Heights` a raster of heights above 6051 km, or of radii, in metres. Gaps take the nearest height."""
    image, crs, transform = open_placed(files.paths[0])
    if image.shape[0] * image.shape[1] > _MOST_POSTS:
        raise InputError(image.path, f"it has more than {_MOST_POSTS:,} posts. Cut it down to the map.")
    height_km = physical(image.read(slice(None), slice(None)), image.scale, image.offset, image.nodata) / 1000
    if np.isfinite(height_km).any() and np.nanmedian(height_km) > RADIUS_KM / 2:
        height_km -= RADIUS_KM
    missing = ~(np.abs(height_km) < _HEIGHT_LIMIT_KM)
    if missing.all():
        raise InputError(image.path, "it holds no height on Venus. Heights above 6051 km, or radii, are in metres.")
    if missing.any():
        height_km = fill_from_nearest(height_km, ~missing)
    save_bundle(work, Heights(height_km, np.where(missing, GAP_ERROR_KM, _TOPOGRAPHY_ERROR_KM).astype(np.float32)))
    return MappedImage(
        crs=crs,
        transform=transform,
        shape=image.shape,
        scale=1,
        offset=0,
        nodata=None,
        units="km",
        cycle_1_left=False,
    )
