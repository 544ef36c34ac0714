"""Which stored values mean that a pixel is missing. They all come to read as the image's one `nodata`."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..schemas.arrays import Array
from .pds.label import Item
from .stored_image import AbsentPixels, Converted, StoredImage

# No measurement is so large. It takes in ISIS's special reals, and every rounding of float32's least value.
_LEAST_FILL = 1e30
_ISIS_SPECIALS = {"uint8": (0, 255), "int16": range(-32768, -32763), "uint16": (0, 1, 2, 65534, 65535)}
_BITS = re.compile(r"(?:(2|8|16)#|0x)([0-9A-F]{1,64})#?", re.IGNORECASE)


def with_missing(
    image: StoredImage, constants: Iterable[float] = (), valid: tuple[float, float] = (-math.inf, math.inf)
) -> StoredImage:
    """The image with these stored values missing too, and those outside `valid`, and floats that can only be fill."""
    dtype = image.dtype
    held = [value for value in (image.nodata, *constants) if value is not None and _can_hold(dtype, value)]
    if dtype.kind == "f":
        held, valid = held or [math.nan], (max(valid[0], -_LEAST_FILL), min(valid[1], _LEAST_FILL))
    else:
        limits = np.iinfo(dtype)
        outside = [end for end in (limits.min, limits.max) if not valid[0] <= end <= valid[1]]
        held = list(dict.fromkeys(held or outside))
        if len(held) < 2 and not outside:
            return replace(image, nodata=float(held[0]) if held else None)

    def convert(stored: Array) -> Array:
        is_missing = ~((stored >= valid[0]) & (stored <= valid[1]))
        for value in held[1:]:
            is_missing |= stored == dtype.type(value)
        return np.where(is_missing, dtype.type(held[0]), stored) if is_missing.any() else stored

    pixels = image.pixels if isinstance(image.pixels, AbsentPixels) else Converted(image.pixels, convert)
    return replace(image, nodata=float(dtype.type(held[0])), pixels=pixels)


def isis_specials(dtype: np.dtype[Any]) -> Iterable[float]:
    """ISIS's null, then its saturated values. Those of reals are known by their size."""
    return _ISIS_SPECIALS.get(dtype.name, ())


def stored_constant(text: str, dtype: np.dtype[Any]) -> float | None:
    """A label's constant as a stored value. In another base, as 16#FF7FFFFB# or 0xFF7FFFFB, it gives the bits."""
    if not (bits := _BITS.fullmatch(text := text.strip())):
        return Item(text).number
    try:
        pattern = int(bits[2], int(bits[1] or 16)).to_bytes(dtype.itemsize, "big")
    except (ValueError, OverflowError):
        return None
    return np.frombuffer(pattern, dtype.newbyteorder(">"))[0].item()


def _can_hold(dtype: np.dtype[Any], value: float) -> bool:
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return math.isnan(value) or math.isfinite(dtype.type(value))
    return math.isfinite(value) and value == int(value) and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
