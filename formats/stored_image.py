"""One band of an image file: where it lies on the planet, and what its stored values mean."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from affine import Affine

from ..schemas.arrays import Array
from ..schemas.errors import InputError

DATUM_TAG = "HEIGHT_DATUM_KM"
CYCLE_1_LEFT_TAG = "CYCLE_1_LEFT"  # how a GeoTIFF keeps `StoredImage.cycle_1_left`
MAX_WINDOW_PIXELS = 2**28


class Pixels(Protocol):
    """A source of stored values that threads may share."""

    def read(self, rows: range, cols: range) -> Array:
        """A window that is not empty and lies within the image, in native byte order."""
        ...


@dataclass(frozen=True)
class StoredImage:
    """What a label says of an image. It holds no open file and no pixels.

    The physical value, in `units`, is stored * `scale` + `offset`. Every missing pixel reads as `nodata`, which may
    be NaN. `transform` maps (column, row) of pixel corners to `crs`, which is WKT.
    """

    path: Path
    files: tuple[Path, ...]  # every file whose content matters
    format: str
    product_id: str
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    crs: str | None
    transform: Affine | None
    scale: float
    offset: float
    nodata: float | None
    units: str
    pixels: Pixels = field(repr=False, compare=False)
    cycle_1_left: bool = False  # the label shows Magellan SAR that looked left, with cycle 1's incidence profile
    datum_km: float | None = None  # the radius that heights are above, where the file says so

    def read(self, rows: slice, cols: slice) -> Array:
        """The stored values of a window, clipped to the image as NumPy would clip it."""
        down, across = range(self.shape[0])[rows], range(self.shape[1])[cols]
        if not (down and across):
            return np.empty((len(down), len(across)), self.dtype)
        if len(_spanning(down)) * len(_spanning(across)) > MAX_WINDOW_PIXELS:
            raise InputError(self.path, f"over {MAX_WINDOW_PIXELS:,} of its pixels would be read at once. Cut it down.")
        window = self.pixels.read(_spanning(down), _spanning(across))
        return window[:: down.step, :: across.step]


def _spanning(steps: range) -> range:
    return range(min(steps[0], steps[-1]), max(steps[0], steps[-1]) + 1)
