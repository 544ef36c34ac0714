"""A bound on GDAL's block cache, which by default grows to a twentieth of the machine's memory."""

import os
from functools import cache

from rasterio.env import set_gdal_config

CACHE_BYTES = 64 * 2**20


@cache
def bound_gdal_cache() -> None:
    """Set the bound, unless the user has. It is one setting for the whole process, so it is never put back."""
    if "GDAL_CACHEMAX" not in os.environ:
        set_gdal_config("GDAL_CACHEMAX", CACHE_BYTES)
