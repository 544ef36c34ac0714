"""The pixels of a dataset's first band: through GDAL, or straight from the file where GDAL would read far too much."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.io import DatasetReader

from ...schemas.arrays import Array
from ..files import Span, read_head, read_spans
from .gdal_dataset import opened

_WIDE_ROW_BYTES = 16384


@dataclass(frozen=True)
class GdalPixels:
    """Pixels under a mask, or whose band `alpha` is 0, read as `nodata`."""

    path: Path
    dtype: np.dtype[Any]
    nodata: float | None
    has_mask: bool
    alpha: int | None

    def read(self, rows: range, cols: range) -> Array:
        """A window. Each call opens the dataset for itself, as one cannot be shared between threads."""
        window = ((rows.start, rows.stop), (cols.start, cols.stop))
        with opened(self.path) as dataset:
            values = dataset.read(1, window=window, out_dtype=self.dtype)
            if self.has_mask:
                values[dataset.read_masks(1, window=window) == 0] = self.nodata
            if self.alpha:
                values[~(dataset.read(self.alpha, window=window) > 0)] = self.nodata
        return values

    def spans(self, rows: range, cols: range) -> list[Span]:
        """The blocks of a TIFF that hold a window. Of other formats it is not known."""
        with opened(self.path) as dataset:
            if dataset.driver != "GTiff":
                return []
            down, across = map(_blocks, (rows, cols), dataset.block_shapes[0])
            return [span for row in down for col in across if (span := block_span(dataset, row, col))]


@dataclass(frozen=True)
class StripPixels:
    """An uncompressed TIFF in strips. GDAL reads whole rows, which in a planet-wide mosaic are 500 kB each."""

    path: Path
    dtype: np.dtype[Any]  # in the file's byte order
    bands: int  # that alternate in a row
    fill: float  # of strips that were never written

    @classmethod
    def of(cls, path: Path, dataset: DatasetReader) -> "StripPixels | None":
        """The reader, if the dataset is such a file with wide rows."""
        dtype, structure = np.dtype(dataset.dtypes[0]), dataset.tags(ns="IMAGE_STRUCTURE")
        bands = dataset.count if structure.get("INTERLEAVE") == "PIXEL" else 1
        is_plain = not ({"COMPRESSION", "SOURCE_COLOR_SPACE"} & structure.keys() or dataset.tags(1, "IMAGE_STRUCTURE"))
        is_wide = dataset.block_shapes[0][1] == dataset.width and dataset.width * dtype.itemsize >= _WIDE_ROW_BYTES
        if not (dataset.driver == "GTiff" and is_plain and is_wide):
            return None
        return cls(path, dtype.newbyteorder("<" if read_head(path, 1) == b"I" else ">"), bands, dataset.nodata or 0)

    def read(self, rows: range, cols: range) -> Array:
        """A window, from its own bytes alone."""
        spans = self._row_spans(rows, cols)
        written = np.frombuffer(read_spans(self.path, [span for span in spans if span]), self.dtype)
        values = np.empty((len(rows), len(cols)), self.dtype.newbyteorder("="))
        is_written = np.array([span is not None for span in spans])
        values[is_written] = written.reshape(-1, len(cols), self.bands)[..., 0]
        if not is_written.all():
            values[~is_written] = self.fill
        return values

    def spans(self, rows: range, cols: range) -> list[Span]:
        """The bytes that `read` takes."""
        return [span for span in self._row_spans(rows, cols) if span]

    def _row_spans(self, rows: range, cols: range) -> list[Span | None]:
        pixel_bytes = self.bands * self.dtype.itemsize
        with opened(self.path) as dataset:
            height, width = dataset.block_shapes[0]
            strips = {number: block_span(dataset, number, 0) for number in _blocks(rows, height)}
        spans = []
        for row in rows:
            strip, before = strips[row // height], row % height * width
            spans.append(strip and tuple(strip[0] + (before + col) * pixel_bytes for col in (cols.start, cols.stop)))
        return spans


def block_span(dataset: DatasetReader, row: int, col: int) -> Span | None:
    """The bytes of a TIFF's block, counted in blocks; None if it was never written."""
    start, size = (dataset.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", 1) for item in ("OFFSET", "SIZE"))
    return (int(start), int(start) + int(size)) if start and size else None


def _blocks(span: range, side: int) -> range:
    return range(span.start // side, (span.stop - 1) // side + 1)
