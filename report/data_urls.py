"""Pictures and arrays as text, so that the report is one file."""

import base64
import zlib

import numpy as np

from ..schemas.arrays import Floats

MISSING = -32768  # in packed values


def data_url(picture: bytes) -> str:
    """A URL that holds a PNG or a JPEG."""
    kind = "png" if picture.startswith(b"\x89PNG") else "jpeg"
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"


def packed(values: Floats) -> str:
    """Whole numbers, each less the one before in 16 bits, deflated. `unpacked` in terrain.js undoes it."""
    whole = np.nan_to_num(np.clip(np.rint(values), MISSING + 1, -MISSING - 1), nan=MISSING).astype("<i2").ravel()
    return base64.b64encode(zlib.compress(np.diff(whole, prepend=whole.dtype.type(0)).tobytes(), 1)).decode()
