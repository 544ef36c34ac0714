"""Writing Cloud Optimized GeoTIFFs, tile by tile."""

import errno
import math
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from affine import Affine
from numpy.typing import DTypeLike
from rasterio.enums import Resampling
from rasterio.errors import RasterioIOError
from rasterio.io import DatasetReader, MemoryFile
from rasterio.windows import Window

from ..schemas.arrays import Array
from ..schemas.errors import InputError
from .atomic import replacing, scratch
from .gdal_setup import GdalError, set_up_gdal

BLOCK_PX = 512
_IN_MEMORY_BYTES = 16 * 2**20


def write_cog(
    path: Path,
    tiles: Iterable[tuple[int, int, Array]],
    *,
    shape: tuple[int, int],
    dtype: DTypeLike,
    crs: str | None,
    transform: Affine | None,
    nodata: float | None,
    units: str = "",
    tags: Mapping[str, object] | None = None,
    scale: float = 1.0,
    offset: float = 0.0,
    overview_resampling: str = "average",
    threads: int = 1,
    rgba: bool = False,
) -> None:
    """Write one band from `tiles` of (first row, first column, values). What no tile covers is `nodata`, or else 0.

    With `rgba` there are four bands, red, green, blue and alpha, on the first axis of each tile's values.
    `transform` maps pixel corners to the CRS. The same input gives the same bytes, whatever `threads` is.
    A failed write raises OSError and leaves `path` as it was.
    """
    set_up_gdal()
    dtype, bands = np.dtype(dtype), 4 if rgba else 1
    profile = {"height": shape[0], "width": shape[1], "count": bands, "dtype": dtype.name, "nodata": nodata}
    profile |= {"photometric": "RGB", "alpha": "YES"} if rgba else {}
    layout = {"tiled": True, "blockxsize": BLOCK_PX, "blockysize": BLOCK_PX, "sparse_ok": True, "bigtiff": "YES"}
    levels = math.ceil(math.log2(max(*shape, BLOCK_PX) / BLOCK_PX))
    # A COG keeps its overviews first, so it can only be copied from a finished image.
    with replacing(path) as temporary, _draft(path, bands * math.prod(shape) * dtype.itemsize) as draft:
        with _writing(path):
            image = rasterio.open(draft, "w", "GTiff", crs=crs, transform=transform, **profile, **layout)
        with image:
            image.scales, image.offsets, image.units = (scale,) * bands, (offset,) * bands, (units,) * bands
            image.update_tags(**(tags or {}))
            for row, col, values in tiles:
                _check_inside(row, col, values.shape[-2:], shape)
                with _writing(path):
                    window = Window.from_slices((row, row + values.shape[-2]), (col, col + values.shape[-1]))
                    image.write(values.astype(dtype, copy=False).reshape(bands, *values.shape[-2:]), window=window)
            with _writing(path):
                if levels:
                    image.build_overviews([2 << level for level in range(levels)], Resampling[overview_resampling])
                rasterio.shutil.copy(
                    image,
                    temporary,
                    driver="COG",
                    compress="DEFLATE",
                    level=1,
                    predictor="YES" if overview_resampling != "nearest" else "NO",
                    blocksize=BLOCK_PX,
                    overviews="FORCE_USE_EXISTING",
                    bigtiff="IF_SAFER",
                    num_threads=threads,
                )
        with _writing(path):
            _check_written(path, temporary, levels, has_crs=crs is not None)


@contextmanager
def _draft(path: Path, size_bytes: int) -> Iterator[str]:
    if size_bytes <= _IN_MEMORY_BYTES:
        with MemoryFile() as memory:
            yield memory.name
    else:
        with scratch(path) as beside:
            yield str(beside)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Put GDAL's failures as OSError, and keep it from making side files that the rename would leave behind."""
    try:
        with rasterio.Env(GDAL_PAM_ENABLED=False):
            yield
    except (GdalError, RasterioIOError) as error:
        raise _failure(path, str(error.__cause__ or error)) from error


def _failure(path: Path, detail: str) -> OSError:
    is_full = path.parent.is_dir() and shutil.disk_usage(path.parent).free < _IN_MEMORY_BYTES
    cause = "No space left on device" if is_full else f"The GeoTIFF could not be written ({detail})"
    return OSError(errno.ENOSPC if is_full else errno.EIO, cause, str(path))


def _check_inside(row: int, col: int, size: tuple[int, ...], shape: tuple[int, int]) -> None:
    if not (0 <= row <= shape[0] - size[0] and 0 <= col <= shape[1] - size[1]):
        raise ValueError(f"a tile of {size} at ({row}, {col}) does not fit in {shape}")


def _check_written(path: Path, temporary: Path, levels: int, *, has_crs: bool) -> None:
    """GDAL does not report every failed write, so see that each block lies within the file."""
    size = temporary.stat().st_size
    with rasterio.open(temporary) as image:
        if has_crs and image.crs is None:
            raise InputError(path, "a GeoTIFF cannot hold this CRS. Choose another projection.")
        for level in range(levels + 1):
            if not all(0 < end <= size for end in _block_ends(image, level)):
                raise _failure(path, "it came out incomplete")


def _block_ends(image: DatasetReader, level: int) -> Iterator[int]:
    overview = level - 1 if level else None
    for y, x in np.ndindex(*(math.ceil(side / (BLOCK_PX << level)) for side in image.shape)):
        start, size = (image.get_tag_item(f"BLOCK_{key}_{x}_{y}", "TIFF", 1, overview) for key in ("OFFSET", "SIZE"))
        yield int(start) + int(size) if start and size else 0
