"""The blocks of a TIFF that is being made: the latest in memory, and the rest compressed in a spill file."""

import os
from collections import OrderedDict
from collections.abc import Iterator
from itertools import product
from typing import IO

import numpy as np

from ...schemas.arrays import Array
from .tiff_codec import BLOCK_PX, Codec

Key = tuple[int, int, int]  # the level, which is 0 for full resolution, and the block's row and column
_HELD_BYTES = 64 * 2**20


class BlockStore:
    """Every level of one image. Values are (rows, cols, bands), and are `fill` until they are written."""

    def __init__(self, codec: Codec, fill: float, spill: IO[bytes]) -> None:
        self.codec, self._spill = codec, spill
        self._fill = np.full(codec.bands, fill, codec.dtype).tobytes()
        self._most = _HELD_BYTES // (BLOCK_PX**2 * len(self._fill))
        self._held: OrderedDict[Key, Array] = OrderedDict()
        self._spilled: dict[Key, tuple[int, int]] = {}  # where each starts in the spill file, and its size
        # Most blocks of a map's margins and layers hold one value. Such a block is kept as the bytes of one pixel.
        self._even: dict[Key, bytes] = {}
        self._encoded_even: dict[bytes, bytes] = {}

    def write(self, level: int, row: int, col: int, values: Array) -> None:
        """Put values with their first pixel here."""
        for key, in_block, in_values in _pieces(
            level, range(row, row + len(values)), range(col, col + values.shape[1])
        ):
            part = values[in_values]
            is_whole, pixel = part.shape == self.codec.shape, self._only_pixel(part)
            if pixel and (is_whole or pixel == self._pixel(key)):
                self.write_even(key, pixel)
                continue
            if is_whole:
                self._hold(key, part.copy())
            else:
                self._block(key)[in_block] = part
            self._spilled.pop(key, None)

    def write_even(self, key: Key, pixel: bytes) -> None:
        """Fill a block with one pixel."""
        self._held.pop(key, None)
        self._spilled.pop(key, None)
        self._even[key] = pixel

    def even(self, level: int, rows: range, cols: range) -> bytes | None:
        """The pixel that fills all the blocks under a window, if one does."""
        pixels = {self._pixel(key) for key, _, _ in _pieces(level, rows, cols)}
        return pixels.pop() if len(pixels) == 1 else None

    def read(self, level: int, rows: range, cols: range) -> Array:
        """A window."""
        window = np.empty((len(rows), len(cols), self.codec.bands), self.codec.dtype)
        for key, in_block, in_window in _pieces(level, rows, cols):
            pixel = self._pixel(key)
            window[in_window] = np.frombuffer(pixel, window.dtype) if pixel else self._block(key)[in_block]
        return window

    def encoded(self, key: Key) -> bytes:
        """A block as the file holds it."""
        if pixel := self._pixel(key):
            if pixel not in self._encoded_even:
                self._encoded_even[pixel] = self.codec.encode(self._filled(pixel))
            return self._encoded_even[pixel]
        if key not in self._spilled:
            return self.codec.encode(self._held[key])
        start, size = self._spilled[key]
        self._spill.seek(start)
        return self._spill.read(size)

    def _pixel(self, key: Key) -> bytes | None:
        return None if key in self._held or key in self._spilled else self._even.get(key, self._fill)

    def _only_pixel(self, values: Array) -> bytes | None:
        bits = self.codec.bits(values)
        is_even = all((part == bits[0, 0]).all() for part in (bits[::64, ::64], bits))
        return bits[0, 0].tobytes() if is_even else None

    def _filled(self, pixel: bytes) -> Array:
        return np.full(self.codec.shape, np.frombuffer(pixel, self.codec.dtype))

    def _block(self, key: Key) -> Array:
        if (block := self._held.get(key)) is None:
            block = self._filled(pixel) if (pixel := self._pixel(key)) else self.codec.decode(self.encoded(key))
        self._hold(key, block)
        return block

    def _hold(self, key: Key, block: Array) -> None:
        self._held[key] = block
        self._held.move_to_end(key)
        if len(self._held) > self._most:
            oldest, values = self._held.popitem(last=False)
            if oldest not in self._spilled:
                self._spilled[oldest] = self._spill.seek(0, os.SEEK_END), self._spill.write(self.codec.encode(values))


def _pieces(level: int, rows: range, cols: range) -> Iterator[tuple[Key, tuple[slice, slice], tuple[slice, slice]]]:
    """Each block under a window, and the part that they share, counted in the block and in the window."""
    for (y, *down), (x, *across) in product(_cuts(rows), _cuts(cols)):
        yield (level, y, x), (down[0], across[0]), (down[1], across[1])


def _cuts(span: range) -> Iterator[tuple[int, slice, slice]]:
    for first in range(span.start - span.start % BLOCK_PX, span.stop, BLOCK_PX) if span else ():
        start, stop = max(first, span.start), min(first + BLOCK_PX, span.stop)
        yield first // BLOCK_PX, slice(start - first, stop - first), slice(start - span.start, stop - span.start)
