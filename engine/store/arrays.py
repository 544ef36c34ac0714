"""Arrays in the store, as chunked zarr."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...methods.tables import Table
from ...schemas.arrays import Array
from .chunked import RASTER_DIMENSIONS, ChunkedArray

Bundle = TypeVar("Bundle")
_CHUNK_BYTES = 4 * 2**20
CHUNK_PX = 1024
create_array, open_array = ChunkedArray.create, ChunkedArray.open


def save_array(path: Path, values: Array, dimensions: Sequence[str] = ()) -> None:
    """Write a whole array, in chunks of some megabytes."""
    row_bytes = max(values.nbytes // max(len(values), 1), 1) if values.ndim else 1
    chunks = tuple(
        max(min(side, _CHUNK_BYTES // row_bytes if axis == 0 else side), 1) for axis, side in enumerate(values.shape)
    )
    create_array(path, values.shape, values.dtype, chunks, dimensions)[...] = values


def load_array(path: Path) -> Array:
    """A whole array."""
    return open_array(path)[...]


def field_path(folder: Path, kind: type, name: str) -> Path:
    """Where one field of a saved dataclass lies."""
    return folder / kind.__name__.lower() / f"{name}.zarr"


def save_bundle(folder: Path, bundle: Any) -> None:
    """Write a dataclass of arrays, one zarr array for each field."""
    arrays = {field.name: np.asarray(getattr(bundle, field.name)) for field in fields(bundle)}
    for name, dimensions in _dimensions(arrays, isinstance(bundle, Table)).items():
        save_array(field_path(folder, type(bundle), name), arrays[name], dimensions)


def load_bundle(folder: Path, kind: type[Bundle]) -> Bundle:
    """The inverse of `save_bundle`."""
    return kind(*(load_array(field_path(folder, kind, field.name)) for field in fields(kind)))  # pyright: ignore[reportArgumentType]


def _dimensions(arrays: Mapping[str, Array], is_table: bool) -> dict[str, list[str]]:
    """A table's fields share their entries, and others the rows and columns of the largest plane among them."""
    plane = max((array.shape for array in arrays.values() if array.ndim == 2), key=np.prod, default=None)
    found = {name: [f"{name}_axis_{axis}" for axis in range(array.ndim)] for name, array in arrays.items()}
    for name, array in arrays.items():
        if is_table:
            found[name][0] = "entry"
        elif array.shape[-2:] == plane:
            found[name][-2:] = RASTER_DIMENSIONS[-2:]
    return found
