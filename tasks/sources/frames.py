"""Map-projected images as sources."""

import threading
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from cachetools import LRUCache, cached

from ...methods.destripe import Stripes
from ...methods.mapped.model import PARAMETERS, MappedModel
from ...methods.mapped.scene import MappedScene
from ...methods.mosaicking.blocks import Footprint
from ...schemas.arrays import Array, Floats
from ...schemas.mapped import MappedImage, Transform
from ..store.arrays import CHUNK_PX, open_array
from ..store.product import Product
from .source import ReliefProduct

PIXELS = "pixels.zarr"
_CACHED_BYTES = 128 * 2**20


@dataclass(frozen=True)
class FrameSource:
    """A `Source`: one image, stored as one or more tiles whose first pixels are at `origins`."""

    number: int
    name: str
    image: MappedImage
    tiles: tuple[Product[MappedImage], ...]
    origins: tuple[tuple[int, int], ...]
    corrections: tuple[float, ...] = (0.0,) * len(PARAMETERS)
    offset: float = 0.0
    stripes: Product[float] | None = None

    def model(self) -> MappedModel:
        """Its sensor model, with its corrections."""
        return _model(self.image.crs, self.image.transform, self.image.shape, self.corrections)

    def footprint(self) -> Footprint:
        """Where it lies."""
        return self.model().footprint

    def open(self, relief: ReliefProduct) -> MappedScene:
        """It, ready to resample. It is already a map, so relief does not move it."""
        stripes = self.stripes.load(Stripes) if self.stripes and self.stripes.value else None
        return MappedScene(self.model(), self.read, self.offset, stripes, self.image.cycle_1_left)

    def corrected(self, corrections: tuple[float, ...]) -> Self:
        """It, with these corrections to its a-priori model in place of its own."""
        return replace(self, corrections=corrections)

    def read(self, rows: range, cols: range) -> Floats:
        """Physical values, with NaN where there is none and beyond the edges."""
        window = np.full((len(rows), len(cols)), np.nan, np.float32)
        for tile, (top, left) in zip(self.tiles, self.origins, strict=True):
            image = tile.value
            for row, row_in_window, row_in_chunk in _pieces(rows, top, image.shape[0]):
                for col, col_in_window, col_in_chunk in _pieces(cols, left, image.shape[1]):
                    stored = _chunk(tile, row, col)[row_in_chunk, col_in_chunk]
                    window[row_in_window, col_in_window] = physical(stored, image.scale, image.offset, image.nodata)
        return window


def physical(stored: Array, scale: float, offset: float, nodata: float | None) -> Floats:
    """Stored values in their units, as float32, with NaN for the missing ones."""
    with np.errstate(over="ignore"):  # a float's nodata is often the largest there is
        values = stored.astype(np.float32) * np.float32(scale) + np.float32(offset)
    if nodata is not None:
        values[stored == nodata] = np.nan
    if stored.dtype.kind == "f":
        values[np.isinf(values)] = np.nan
    return values


def _pieces(wanted: range, start: int, size: int) -> list[tuple[int, slice, slice]]:
    """Along one axis of a tile, each chunk that is wanted: its start, and the shared part of the window and of it."""
    first, stop = max(wanted.start - start, 0), min(wanted.stop - start, size)
    pieces = []
    for chunk in range(first - first % CHUNK_PX, stop, CHUNK_PX) if first < stop else ():
        low, high, shift = max(first, chunk), min(stop, chunk + CHUNK_PX), start - wanted.start
        pieces.append((chunk, slice(low + shift, high + shift), slice(low - chunk, high - chunk)))
    return pieces


@cached(LRUCache(_CACHED_BYTES, lambda chunk: chunk.nbytes), lock=threading.Lock())
def _chunk(tile: Product[MappedImage], row: int, col: int) -> Array:
    return np.asarray(open_array(tile.folder / PIXELS)[row : row + CHUNK_PX, col : col + CHUNK_PX])


@lru_cache(maxsize=1024)
def _model(crs: str, transform: Transform, shape: tuple[int, int], corrections: tuple[float, ...]) -> MappedModel:
    return MappedModel(crs, transform, shape).corrected(np.array(corrections))
