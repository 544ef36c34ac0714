"""A zarr array whose chunks are read and written in the calling thread.

The zarr package passes every call through an event loop, which holds the GIL for milliseconds. Here it only describes
the array. What is written is plain zarr 3, which that package opens.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from types import EllipsisType
from typing import Any, Self

import numpy as np
from numcodecs import blosc  # pyright: ignore[reportAttributeAccessIssue]

from ...schemas.arrays import Array

Part = EllipsisType | slice | tuple[slice, ...]
_METADATA = "zarr.json"
RASTER_DIMENSIONS = ("layer", "row", "col")
_LEVEL = 5
blosc.use_threads = False


@dataclass(frozen=True)
class ChunkedArray:
    """Indexed by slices with a step of 1. Two threads must not write one chunk."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]

    @classmethod
    def create(
        cls, path: Path, shape: tuple[int, ...], dtype: Any, chunks: tuple[int, ...], dimensions: Sequence[str] = ()
    ) -> Self:
        """An array of zeros, by default of layers, rows and columns. Its folder becomes a group, for xarray."""
        array = cls(path, tuple(map(int, shape)), np.dtype(dtype).newbyteorder("<"), tuple(map(int, chunks)))
        grid = {"name": "regular", "configuration": {"chunk_shape": array.chunks}}
        path.mkdir(parents=True, exist_ok=True)
        own = {"shape": array.shape, "chunk_grid": grid}
        own["dimension_names"] = list(dimensions or RASTER_DIMENSIONS[len(RASTER_DIMENSIONS) - len(shape) :])
        (path / _METADATA).write_text(json.dumps(_described(array.dtype) | own))
        if not (group := path.parent / _METADATA).exists():  # ext4 flushes a file that is written over
            group.write_text(json.dumps({"zarr_format": 3, "node_type": "group"}))
        return array

    @classmethod
    def open(cls, path: Path) -> Self:
        """An array that `create` made."""
        metadata = json.loads((path / _METADATA).read_bytes())
        chunks = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        return cls(path, tuple(metadata["shape"]), np.dtype(metadata["data_type"]).newbyteorder("<"), tuple(chunks))

    def __getitem__(self, part: Part) -> Array:
        spans = self._spans(part)
        values = np.empty([len(span) for span in spans], self.dtype)
        for file, in_chunk, in_part in self._pieces(spans):
            values[in_part] = self._read(file)[in_chunk]
        return values

    def __setitem__(self, part: Part, values: Any) -> None:
        spans = self._spans(part)
        values = np.broadcast_to(values, [len(span) for span in spans])
        for file, in_chunk, in_part in self._pieces(spans):
            chunk = values[in_part]
            if chunk.shape != self.chunks:
                chunk = self._read(file).copy()
                chunk[in_chunk] = values[in_part]
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(blosc.compress(np.ascontiguousarray(chunk, self.dtype), b"lz4", _LEVEL, blosc.SHUFFLE))

    def _read(self, file: Path) -> Array:
        try:
            return np.frombuffer(blosc.decompress(file.read_bytes()), self.dtype).reshape(self.chunks)
        except FileNotFoundError:  # never written; one that was lost is caught by the manifest
            return np.zeros(self.chunks, self.dtype)

    def _spans(self, part: Part) -> list[range]:
        given = () if isinstance(part, EllipsisType) else part if isinstance(part, tuple) else (part,)
        slices = (*given, *[slice(None)] * (len(self.shape) - len(given)))
        spans = [range(side)[cut] for side, cut in zip(self.shape, slices, strict=True)]
        if any(span.step != 1 for span in spans):
            raise IndexError("a chunked array takes slices with a step of 1")
        return spans

    def _pieces(self, spans: list[range]) -> Iterator[tuple[Path, tuple[slice, ...], tuple[slice, ...]]]:
        """The file of each chunk that a part touches, and what they share, counted in each."""
        for cuts in product(*map(_cuts, spans, self.chunks)):
            numbers, in_chunk, in_part = zip(*cuts, strict=True) if cuts else ((), (), ())
            yield self.path.joinpath("c", *numbers), in_chunk, in_part


def _cuts(span: range, side: int) -> Iterator[tuple[str, slice, slice]]:
    for first in range(span.start - span.start % side, span.stop, side) if span else ():
        start, stop = max(first, span.start), min(first + side, span.stop)
        yield str(first // side), slice(start - first, stop - first), slice(start - span.start, stop - span.start)


@cache
def _described(dtype: np.dtype[Any]) -> dict[str, Any]:
    import zarr
    from zarr.codecs import BloscCodec

    kept = {}
    zarr.create_array(
        kept, shape=(), dtype=dtype, compressors=BloscCodec(cname="lz4", clevel=_LEVEL, shuffle="shuffle")
    )
    return json.loads(kept[_METADATA].to_bytes())
