"""Uncompressed pixels in lines of equal length, as PDS3 and VICAR labels describe them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...schemas.arrays import Array
from ...schemas.errors import InputError
from ..files import Span, read_spans, size_bytes

_READ_BYTES = 4 * 2**20
_SKIPPED_BYTES = 8192  # less than this between two rows of a window is read with them


@dataclass(frozen=True)
class RawRaster:
    """Where one band lies in a file. `dtype` has the file's byte order; each line may have bytes before and after."""

    path: Path
    start_byte: int
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    prefix_bytes: int = 0
    suffix_bytes: int = 0

    @property
    def line_bytes(self) -> int:
        """The step from one line to the next."""
        return self.prefix_bytes + self.shape[1] * self.dtype.itemsize + self.suffix_bytes

    def check(self) -> None:
        """Refuse a file that is shorter than the label claims, before anything is allocated for it."""
        needed, size = self.start_byte + self.shape[0] * self.line_bytes, size_bytes(self.path)
        if size < needed:
            raise InputError(
                self.path,
                f"the file is cut short: it has {size:,} bytes, and the {self.shape[0]} lines that its label "
                f"claims need {needed:,}. Copy it again from its source.",
            )

    def records(self, first: int, count: int) -> Array:
        """The bytes of `count` whole lines, prefixes included, one line to a row."""
        start = self.start_byte + first * self.line_bytes
        raw = read_spans(self.path, [(start, start + count * self.line_bytes)])
        return np.frombuffer(raw, np.uint8).reshape(count, self.line_bytes)

    def pixels(self, records: Array) -> Array:
        """The pixels within `records`, as a view in the file's byte order."""
        return records[:, self.prefix_bytes : self.line_bytes - self.suffix_bytes].view(self.dtype)

    def spans(self, rows: range, cols: range) -> list[Span]:
        """The bytes that `read` takes."""
        starts = range(self.start_byte, self.start_byte + rows.stop * self.line_bytes, self.line_bytes)[rows.start :]
        if not self._is_narrow(cols):
            return [(starts.start, starts.stop)]
        first, stop = (self.prefix_bytes + col * self.dtype.itemsize for col in (cols.start, cols.stop))
        return [(start + first, start + stop) for start in starts]

    def read(self, rows: range, cols: range) -> Array:
        """A window, in native byte order. Each call opens the file for itself, so threads share nothing."""
        if self._is_narrow(cols):
            values = np.frombuffer(read_spans(self.path, self.spans(rows, cols)), self.dtype)
            return values.reshape(len(rows), len(cols)).astype(self.dtype.newbyteorder("="))
        window = np.empty((len(rows), len(cols)), self.dtype.newbyteorder("="))
        step = max(1, _READ_BYTES // self.line_bytes)
        for at in range(0, len(rows), step):
            records = self.records(rows.start + at, min(step, len(rows) - at))
            window[at : at + step] = self.pixels(records)[:, cols.start : cols.stop]
        return window

    def _is_narrow(self, cols: range) -> bool:
        return self.line_bytes - len(cols) * self.dtype.itemsize > _SKIPPED_BYTES
