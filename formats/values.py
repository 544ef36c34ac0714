"""From stored values to what they mean."""

from functools import lru_cache

import cv2
import numpy as np

from ..schemas.arrays import Array, Floats
from .stored_image import StoredImage


def read_physical(image: StoredImage, rows: slice = slice(None), cols: slice = slice(None)) -> Floats:
    """The `physical` values of a window of an image, or of all of it."""
    return physical(image.read(rows, cols), image.scale, image.offset, image.nodata)


def physical(stored: Array, scale: float, offset: float, nodata: float | None) -> Floats:
    """Stored values in their units, as float32, with NaN for the missing ones."""
    if stored.dtype == np.uint8 and stored.ndim == 2 and stored.size:
        return np.asarray(cv2.LUT(stored, _byte_values(scale, offset, nodata)), np.float32)
    with np.errstate(over="ignore"):  # a float's nodata is often the largest there is
        values = stored.astype(np.float32) * np.float32(scale) + np.float32(offset)
    if nodata is not None:
        values[stored == nodata] = np.nan
    if stored.dtype.kind == "f":
        values[np.isinf(values)] = np.nan
    return values


@lru_cache(maxsize=64)
def _byte_values(scale: float, offset: float, nodata: float | None) -> Floats:
    return physical(np.arange(256), scale, offset, nodata)
