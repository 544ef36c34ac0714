"""The settings of GDAL that hold for the whole process, and the type of its errors."""

import os
import warnings
from functools import cache

from rasterio._err import CPLE_BaseError as GdalError  # rasterio raises it, but has no public name for it
from rasterio.env import set_gdal_config
from rasterio.errors import NotGeoreferencedWarning

__all__ = ["GdalError", "set_up_gdal"]

_CACHE_BYTES = 64 * 2**20


@cache
def set_up_gdal() -> None:
    """Bound the block cache, unless the user has. Nothing is put back afterwards, as threads would race to do so."""
    if "GDAL_CACHEMAX" not in os.environ:  # the default is a twentieth of the machine's memory
        set_gdal_config("GDAL_CACHEMAX", _CACHE_BYTES)
    warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)  # a strip has no place on a map yet
