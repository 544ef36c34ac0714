"""Reading parts of a stored image, through one cache of chunks."""

import threading
from typing import Any

import numpy as np
from cachetools import cached

from ..engine.store.arrays import CHUNK_PX, open_array
from ..engine.store.memory import ArrayCache
from ..engine.store.product import Product
from ..schemas.arrays import Array

PIXELS = "pixels.zarr"
_CACHED_BYTES = 128 * 2**20


def pieces(wanted: range, start: int, size: int) -> list[tuple[int, slice, slice]]:
    """Along one axis of a tile, each chunk that is wanted: its start, and the shared part of the window and of it."""
    first, stop = max(wanted.start - start, 0), min(wanted.stop - start, size)
    pieces = []
    for chunk in range(first - first % CHUNK_PX, stop, CHUNK_PX) if first < stop else ():
        low, high, shift = max(first, chunk), min(stop, chunk + CHUNK_PX), start - wanted.start
        pieces.append((chunk, slice(low + shift, high + shift), slice(low - chunk, high - chunk)))
    return pieces


@cached(ArrayCache(_CACHED_BYTES, lambda chunk: chunk.nbytes), lock=threading.Lock())
def chunk_at(tile: Product[Any], row: int, col: int) -> Array:
    """The chunk of `PIXELS` that starts here."""
    return np.asarray(open_array(tile.folder / PIXELS)[row : row + CHUNK_PX, col : col + CHUNK_PX])
