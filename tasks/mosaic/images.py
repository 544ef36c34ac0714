"""Map-projected images, from their files to the store."""

import math
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...engine.stage import stage
from ...engine.store.arrays import CHUNK_PX, create_array, save_bundle
from ...engine.store.product import Inputs
from ...formats.images import open_placed
from ...formats.stored_image import StoredImage
from ...formats.values import physical
from ...methods.destripe import BIN, find_stripes
from ...methods.mapped.extent import covering_grid
from ...methods.mapped.model import MappedModel, regridded
from ...methods.mosaicking.reduce import block_means
from ...schemas.arrays import Array
from ...schemas.errors import InputError, StoreError
from ...schemas.grid import MapGrid
from ...schemas.mapped import MappedImage
from ..pixels import PIXELS
from .source import FrameSource

_READ_PX = 4 * CHUNK_PX
_FEWEST_REDUCED_PX = 8


@dataclass(frozen=True)
class _Reduction:
    """Reading an image as the means of squares of `factor` pixels."""

    image: StoredImage
    factor: int

    def read(self, row: int, col: int) -> Array:
        """The chunk that starts here in the reduced image."""
        image, factor = self.image, self.factor
        rows, cols = (
            range(start * factor, min((start + CHUNK_PX) * factor, side), max(_READ_PX, factor))
            for start, side in zip((row, col), image.shape, strict=True)
        )

        def part(top: int, left: int) -> Array:
            stored = image.read(
                slice(top, min(top + rows.step, rows.stop)), slice(left, min(left + cols.step, cols.stop))
            )
            if factor == 1:
                return stored
            return block_means(physical(stored, image.scale, image.offset, image.nodata), factor, factor)

        return np.block([[part(top, left) for left in cols] for top in rows])


@stage("ingest", version=2, sets_aside=True)
def ingest(work: Path, files: Inputs, pixel_m: float) -> MappedImage:
    """Copy the image that the first file names. One much finer than the map is averaged down, so it does not alias."""
    if os.path.isdir(files.paths[0]):  # noqa: PTH112, as Path's raises for a long name
        raise InputError(files.paths[0], "this folder holds no image. To search the folders in it, add /**/*.lbl.")
    image, crs, transform = open_placed(files.paths[0])
    finer = pixel_m / 1000 / MappedModel(crs, transform, image.shape).pixel_km
    most = min(finer, min(image.shape) / _FEWEST_REDUCED_PX)
    factor = 2 ** max(math.floor(math.log2(most) + 1e-6), 0)
    shape = (-(-image.shape[0] // factor), -(-image.shape[1] // factor))
    dtype = image.dtype if factor == 1 else np.dtype(np.float32)
    if (needed := math.prod(shape) * dtype.itemsize) > shutil.disk_usage(work).total:
        raise StoreError(
            f"{image.path} needs {needed / 1e9:,.1f} GB, which is more than the disk holds. Raise pixel_m."
        )
    pixels = create_array(work / PIXELS, shape, dtype, (CHUNK_PX, CHUNK_PX))
    for row in range(0, shape[0], CHUNK_PX):
        for col in range(0, shape[1], CHUNK_PX):
            pixels[row : row + CHUNK_PX, col : col + CHUNK_PX] = _Reduction(image, factor).read(row, col)
    return MappedImage(
        crs=crs,
        transform=regridded(transform, factor=factor),
        shape=shape,
        scale=image.scale if factor == 1 else 1,
        offset=image.offset if factor == 1 else 0,
        nodata=image.nodata if factor == 1 and image.nodata is not None and math.isfinite(image.nodata) else None,
        units=image.units,
        cycle_1_left=image.cycle_1_left,
    )


@stage("destripe", version=2)
def destripe(work: Path, source: FrameSource) -> float:
    """Save a frame's `Stripes`, and return their rms."""
    rows, cols = source.image.shape
    bands = (source.read(range(top, min(top + CHUNK_PX, rows)), range(cols)) for top in range(0, rows, CHUNK_PX))
    stripes = find_stripes(np.vstack([block_means(band, *BIN) for band in bands]), source.model().pixel_km)
    save_bundle(work, stripes)
    return stripes.rms_db


@stage("grid", version=1)
def grid(
    _work: Path, sources: list[FrameSource], crs: str, pixel_m: float, bounds: tuple[float, float, float, float] | None
) -> MapGrid:
    """The mosaic's grid."""
    return covering_grid([source.model() for source in sources], crs, pixel_m, bounds)
