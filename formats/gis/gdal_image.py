"""Any raster that GDAL opens."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import CRSError, RasterioError
from rasterio.io import DatasetReader

from ...schemas.arrays import Array
from ...schemas.errors import InputError
from ..magellan.map_products import BACKSCATTER, Scaling
from ..pds.raw_raster import RawRaster
from ..stored_image import CYCLE_1_LEFT_TAG, DATUM_TAG, StoredImage
from .gdal_setup import GdalError, set_up_gdal

_SEQUENTIAL_DRIVERS = ("PNG", "JPEG", "GIF")  # their last pixel cannot be had without all the others
_LABEL_DRIVERS = ("PDS", "PDS4", "ISIS2", "ISIS3", "VICAR")
MAX_PIXELS = 2**38  # twice all of Venus at 75 m
_MAX_BLOCK_BYTES = 2**30  # GDAL holds a whole block to read any pixel of it
_USGS_RADAR = re.compile(r"Venus_Magellan_(Left|Right|Stereo)(_?Look)?_", re.IGNORECASE)
_USGS_TOPOGRAPHY = re.compile(r"Venus_Magellan_Topography_", re.IGNORECASE)


@dataclass(frozen=True)
class _GdalPixels:
    path: Path
    dtype: np.dtype[Any]
    nodata: float | None
    has_mask: bool

    def read(self, rows: range, cols: range) -> Array:
        window = ((rows.start, rows.stop), (cols.start, cols.stop))
        with _opened(self.path) as dataset:  # a GDAL dataset cannot be shared between threads
            values = dataset.read(1, window=window, out_dtype=self.dtype)
            if self.has_mask:
                values[dataset.read_masks(1, window=window) == 0] = self.nodata
        if self.dtype.kind == "f":
            values[~np.isfinite(values)] = self.nodata
        return values


def open_gdal_image(path: Path) -> StoredImage:
    """The first band. Integers that have a mask or alpha but no nodata value are read as floats, with NaN."""
    with _opened(path) as dataset:
        if dataset.count == 0 or dataset.dtypes[0].startswith("complex"):
            raise InputError(path, "the file has no plain band of real values. Extract one with gdal_translate.")
        _check_claims(path, dataset)
        files = _files(path, dataset, {})
        dtype, nodata = np.dtype(dataset.dtypes[0]), dataset.nodata
        has_mask = MaskFlags.per_dataset in dataset.mask_flag_enums[0]
        if nodata is None and (has_mask or dtype.kind == "f"):
            dtype, nodata = np.promote_types(dtype, np.float32), math.nan
        bands = sum(meaning != ColorInterp.alpha for meaning in dataset.colorinterp)
        scaling = _scaling(path, dataset)
        if scaling == BACKSCATTER and nodata is None:
            nodata = 0.0
        image = StoredImage(
            path=path,
            files=files,
            format=dataset.driver if bands < 2 else f"{dataset.driver}, band 1 of {bands}",
            product_id=dataset.tags().get("PRODUCT_ID", path.stem),
            shape=dataset.shape,
            dtype=dtype,
            crs=dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else None,
            transform=dataset.transform if _is_placed(dataset) else None,
            scale=scaling.scale,
            offset=scaling.offset,
            nodata=nodata,
            units=scaling.units,
            pixels=_GdalPixels(path, dtype, nodata, has_mask),
            cycle_1_left=dataset.tags().get(CYCLE_1_LEFT_TAG) == "True",
            datum_km=_datum_km(dataset.tags().get(DATUM_TAG, "")),
        )
        _check_whole(path, dataset)
    return image


def _check_claims(path: Path, dataset: DatasetReader) -> None:
    """Refuse, before a pixel is read, a size beyond reason and a label that leads out of its folder."""
    block_bytes = math.prod(dataset.block_shapes[0]) * dataset.count * np.dtype(dataset.dtypes[0]).itemsize
    if dataset.height * dataset.width > MAX_PIXELS or block_bytes > _MAX_BLOCK_BYTES:
        cause = f"it claims {dataset.height:,} lines of {dataset.width:,} samples, or blocks of over 1 GiB."
        raise InputError(path, f"{cause} Check it against its source, or save it in tiles.")
    for file in map(Path, dataset.files) if dataset.driver in _LABEL_DRIVERS else ():
        if file.parent != path.absolute().parent:
            raise InputError(path, f"it points to {file}, but a label may only name a file in its own folder.")


def _check_whole(path: Path, dataset: DatasetReader) -> None:
    """Refuse a file that is cut short. GDAL opens it cleanly, and may give zeros for what is not there."""
    header = dataset.tags(ns="ENVI")
    if dataset.driver == "ENVI" and header.get("file_compression", "0") == "0":  # taken for sparse, never for short
        start = header.get("header_offset", "0")
        shape = (dataset.count * dataset.height, dataset.width)
        RawRaster(path, int(start) if start.isdecimal() else 0, shape, np.dtype(dataset.dtypes[0])).check()
    elif dataset.driver not in _SEQUENTIAL_DRIVERS:
        with rasterio.Env(GDAL_ONE_BIG_READ="NO"):  # its short cut for very long or short lines reports no failure
            dataset.read(1, window=tuple((side - 1, side) for side in dataset.shape))


@contextmanager
def _opened(path: Path) -> Iterator[DatasetReader]:
    set_up_gdal()
    try:
        with rasterio.open(path.absolute()) as dataset:
            yield dataset
    except (RasterioError, GdalError, CRSError, UnicodeError) as error:
        detail = " ".join(str(error.__cause__ or error).split())
        if "not recognized as" in detail:
            cause = "this is in no format that Cytherea or GDAL reads. If it has a label or header, put that beside it."
        else:
            cause = f"this is cut short, damaged or not an image (GDAL: {detail[:200]}). Check it against its source."
        raise InputError(path, cause) from None


def _files(path: Path, dataset: DatasetReader, seen: dict[Path, Path]) -> tuple[Path, ...]:
    """A dataset's own files, and those of every source of a VRT. `seen` is keyed by real path."""
    seen.setdefault(path.resolve(), path)
    for file in map(Path, dataset.files):
        if file.resolve() in seen:
            continue
        if not file.exists():
            raise InputError(path, f"it draws on {file}, which is not a file here. Restore it, or correct the path.")
        seen[file.resolve()] = file
        if dataset.driver == "VRT":
            try:
                source = rasterio.open(file)
            except RasterioError:  # bare pixels, which only the VRT describes
                continue
            with source:
                _files(file, source, seen)
    return tuple(seen.values())


def _is_placed(dataset: DatasetReader) -> bool:
    transform = dataset.transform
    return all(map(math.isfinite, transform[:6])) and not (transform.is_identity or transform.is_degenerate)


def _scaling(path: Path, dataset: DatasetReader) -> Scaling:
    """The file's own scale. The USGS's Magellan mosaics may leave out their unit or their scale."""
    stated = Scaling(dataset.scales[0], dataset.offsets[0], dataset.units[0] or "")
    if not (math.isfinite(stated.scale) and math.isfinite(stated.offset) and stated.scale):
        raise InputError(path, f"its scale is {stated.scale} and its offset {stated.offset}. Correct them.")
    if stated.units:
        return stated
    is_unscaled = stated[:2] == (1, 0)
    if dataset.dtypes[0] == "uint8" and (
        np.allclose(stated[:2], BACKSCATTER[:2]) or (is_unscaled and _USGS_RADAR.match(path.name))
    ):
        return BACKSCATTER
    return stated._replace(units="m") if _USGS_TOPOGRAPHY.match(path.name) else stated


def _datum_km(tag: str) -> float | None:
    return float(tag) if re.fullmatch(r"60\d\d(\.\d+)?", tag) else None
