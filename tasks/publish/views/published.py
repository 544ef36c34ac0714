"""Published rasters, read small for the report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....engine.findings import File
from ....formats.images import open_image
from ....formats.stored_image import StoredImage
from ....methods.mosaicking.reduce import block_means
from ....schemas.arrays import Floats
from ....schemas.grid import MapGrid

_WINDOW_PX = 2048


def path_of(file: File) -> Path:
    """Where it lies."""
    return file[0].folder / file[1]


def grid_of(image: StoredImage) -> MapGrid:
    """That of one of our own rasters."""
    assert image.crs and image.transform
    place, (rows, cols) = image.transform, image.shape
    return MapGrid(crs=image.crs, left=place.c, top=place.f, pixel=place.a, rows=rows, cols=cols)


def reduced(paths: Sequence[Path], grid: MapGrid, factor: int, average: bool = True) -> Floats:
    """The mean of rasters on `grid`'s pixels, in squares of `factor`; or else each square's first pixel."""
    images, coarse = [open_image(path) for path in paths], grid.coarser(factor)
    small = np.full(coarse.shape, np.nan, np.float32)
    for window in grid.sheets(max(_WINDOW_PX, factor)).values():
        if shared := [(image, parts) for image in images if (parts := window.overlap(grid_of(image)))]:
            total, count = np.zeros((2, *window.shape), np.float32)
            for image, (here, there) in shared:
                values = image.read(*there)
                known = np.isfinite(values) & (values != image.nodata)
                total[here] += np.where(known, values, 0)
                count[here] += known
            mean = total / np.where(count > 0, count, np.nan)
            tile = block_means(mean, factor, factor) if average else mean[::factor, ::factor]
            row, col = coarse.offset_of(window)
            small[row : row + tile.shape[0], col : col + tile.shape[1]] = tile
    return small
