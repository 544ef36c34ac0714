"""A TIFF block's compression: Zstandard, after the predictor for its type. Nothing is lost."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numcodecs import zstd  # pyright: ignore[reportAttributeAccessIssue]

from ...schemas.arrays import Array

BLOCK_PX = 512
ZSTD = 50000  # its value of the Compression tag
NO_PREDICTOR, INTEGER_PREDICTOR, FLOAT_PREDICTOR = 1, 2, 3
# The low bytes of a float are noise. A negative level does not try to code them: twice as fast, for 2% more bytes.
_LEVELS = {NO_PREDICTOR: 1, INTEGER_PREDICTOR: 1, FLOAT_PREDICTOR: -1}


@dataclass(frozen=True)
class Codec:
    """For blocks of shape (BLOCK_PX, BLOCK_PX, bands) in a little-endian file."""

    dtype: np.dtype[Any]
    bands: int
    predictor: int

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of a block."""
        return BLOCK_PX, BLOCK_PX, self.bands

    def bits(self, block: Array) -> Array:
        """A block's values as unsigned integers, so that NaN equals itself."""
        return block.view(f"u{self.dtype.itemsize}")

    def encode(self, block: Array) -> bytes:
        """A block as the file holds it."""
        if self.predictor == FLOAT_PREDICTOR:
            block = _to_planes(self.bits(block).reshape(BLOCK_PX, BLOCK_PX))
        elif self.predictor == INTEGER_PREDICTOR:
            values, block = block, block.copy()
            block[:, 1:] -= values[:, :-1]
        return zstd.compress(block, _LEVELS[self.predictor])

    def decode(self, encoded: bytes) -> Array:
        """A new block."""
        block = np.empty(self.shape, self.dtype)
        if self.predictor == FLOAT_PREDICTOR:
            planes = np.empty((BLOCK_PX, self.dtype.itemsize, BLOCK_PX), np.uint8)
            zstd.decompress(encoded, planes)
            _from_planes(planes, self.bits(block).reshape(BLOCK_PX, BLOCK_PX))
            return block
        zstd.decompress(encoded, block)
        return block.cumsum(axis=1, dtype=self.dtype) if self.predictor == INTEGER_PREDICTOR else block


@numba.njit(nogil=True, cache=True)
def _to_planes(words: Array) -> Array:
    """Each row as its most significant bytes, then the next, and so on; each byte less the one before it."""
    rows, cols, size = words.shape[0], words.shape[1], words.itemsize
    planes, plain = np.empty((rows, size * cols), np.uint8), np.zeros(size * cols + 1, np.uint8)
    for row in range(rows):
        values, steps = words[row], planes[row]
        for plane in range(size):
            shift, part = np.uint8(8 * (size - 1 - plane)), plain[1 + plane * cols :]
            for col in range(cols):
                part[col] = values[col] >> shift
        for at in range(size * cols):
            steps[at] = plain[at + 1] - plain[at]
    return planes


@numba.njit(nogil=True, cache=True)
def _from_planes(planes: Array, words: Array) -> None:
    """The inverse of `_to_planes`. It overwrites `planes`."""
    for row in range(len(words)):
        values, steps, total = words[row], planes[row].reshape(-1), 0
        for at in range(len(steps)):
            total += steps[at]
            steps[at] = total
        values[:] = 0
        for plane in range(planes.shape[1]):
            part = planes[row, plane]
            for col in range(len(values)):
                values[col] = values[col] << np.uint8(8) | part[col]
