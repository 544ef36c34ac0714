"""Writing Cloud Optimized GeoTIFFs, tile by tile.

GDAL words the tags. The blocks are written here, since its COG driver can only copy a finished image.
"""

import errno
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np
import rasterio
from affine import Affine
from numpy.typing import DTypeLike
from rasterio.errors import RasterioIOError
from rasterio.io import MemoryFile

from ...schemas.arrays import Array
from ...schemas.errors import InputError
from ..atomic import replacing
from .gdal_setup import GdalError, set_up_gdal
from .tiff_blocks import BlockStore
from .tiff_codec import BLOCK_PX, FLOAT_PREDICTOR, INTEGER_PREDICTOR, NO_PREDICTOR, Codec
from .tiff_layout import read_fields, write_levels
from .tiff_overviews import add_overviews, level_shapes

__all__ = ["BLOCK_PX", "write_cog"]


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
    rgba: bool = False,
) -> None:
    """Write one band from `tiles` of (first row, first column, values). What no tile covers is `nodata`, or else 0.

    With `rgba` there are four bands, red, green, blue and alpha, on the first axis of each tile's values.
    `transform` maps pixel corners to the CRS. Overviews are "average" or "nearest". The same input gives the same
    bytes. A failed write raises OSError and leaves `path` as it was.
    """
    set_up_gdal()
    dtype, bands = np.dtype(dtype).newbyteorder("="), 4 if rgba else 1
    profile = {"count": bands, "dtype": dtype.name, "nodata": nodata, "crs": crs, "transform": transform}
    profile |= {"photometric": "RGB", "alpha": "YES"} if rgba else {}
    # Without side files, what the tags cannot hold is seen to be lost.
    with _writing(path), rasterio.Env(GDAL_PAM_ENABLED=False), MemoryFile() as memory:
        with memory.open(driver="GTiff", height=1, width=1, endianness="LITTLE", **profile) as model:
            model.scales, model.offsets, model.units = (scale,) * bands, (offset,) * bands, (units,) * bands
            model.update_tags(**(tags or {}))
        fields = read_fields(bytes(memory.getbuffer()))
        with memory.open() as model:
            if crs is not None and model.crs is None:
                raise InputError(path, "a GeoTIFF cannot hold this CRS. Choose another projection.")

    average = {"average": True, "nearest": False}[overview_resampling]
    predictor = (FLOAT_PREDICTOR if dtype.kind == "f" else INTEGER_PREDICTOR) if average else NO_PREDICTOR
    shapes = level_shapes(shape)
    with ExitStack() as stack:
        with _writing(path):
            spill = TemporaryFile(dir=path.parent)  # noqa: SIM115
        stack.callback(_discard, spill)
        blocks = BlockStore(Codec(dtype, bands, predictor), nodata or 0, spill)
        for row, col, values in tiles:
            _check_inside(row, col, values.shape[-2:], shape)
            values = values.astype(dtype, copy=False).reshape(bands, *values.shape[-2:])
            with _writing(path):
                blocks.write(0, row, col, np.moveaxis(values, 0, -1))
        with _writing(path), replacing(path) as temporary, temporary.open("wb") as file:
            add_overviews(blocks, shapes, nodata, average)
            write_levels(file, blocks, shapes, fields)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Put a failure as an OSError that names the target, and not a temporary file."""
    try:
        yield
    except (GdalError, RasterioIOError) as error:
        raise OSError(errno.EIO, f"The GeoTIFF could not be written ({error.__cause__ or error})", str(path)) from error
    except OSError as error:
        raise OSError(error.errno, f"The GeoTIFF could not be written ({error.strerror})", str(path)) from error


def _discard(spill: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, closing would fail again to write what nothing will read
        spill.close()


def _check_inside(row: int, col: int, size: tuple[int, ...], shape: tuple[int, int]) -> None:
    if not (0 <= row <= shape[0] - size[0] and 0 <= col <= shape[1] - size[1]):
        raise ValueError(f"a tile of {size} at ({row}, {col}) does not fit in {shape}")
