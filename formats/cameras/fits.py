"""The first image of a FITS file. rasterio's GDAL is built without a driver for it."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...schemas.arrays import Array
from ...schemas.errors import InputError
from ..files import read_head
from ..pds.label import MAX_LABEL_BYTES, Item, Label
from ..pds.raw_raster import RawRaster
from ..stored_image import StoredImage

_CARD_BYTES = 80
_BLOCK_BYTES = 2880
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", -32: ">f4", -64: ">f8"}


@dataclass(frozen=True)
class _FitsPixels:
    raster: RawRaster
    is_bottom_up: bool

    def read(self, rows: range, cols: range) -> Array:
        if self.is_bottom_up:
            lines = self.raster.shape[0]
            values = self.raster.read(range(lines - rows.stop, lines - rows.start), cols)[::-1].copy()
        else:
            values = self.raster.read(rows, cols)
        if values.dtype.kind == "f":
            values[np.isinf(values)] = math.nan
        return values


def is_fits(path: Path) -> bool:
    """Whether a file starts as FITS does."""
    return read_head(path, 9) == b"SIMPLE  ="


def open_fits(path: Path) -> StoredImage:
    """The primary image, or else the first extension's. Line 1 is the last row stored, unless ROWORDER is TOP-DOWN."""
    head = read_head(path, MAX_LABEL_BYTES).decode("latin-1")
    label, start_byte = _header(path, head, 0)
    if label.count("NAXIS", least=0) == 0 and head.startswith("XTENSION= 'IMAGE", start_byte):
        label, start_byte = _header(path, head, start_byte)
    axes = label.count("NAXIS", least=0)
    if axes < 2 or any(label.count(f"NAXIS{axis}") > 1 for axis in range(3, axes + 1)):
        raise label.refuse("NAXIS", "but only an uncompressed image of one plane is read")
    if (code := _TYPES.get(int(label.number("BITPIX")))) is None:
        raise label.refuse("BITPIX", f"which is none of {', '.join(map(str, _TYPES))}")
    if (scale := label.number("BSCALE", 1.0)) == 0:
        raise label.refuse("BSCALE", "which would make every pixel the same")
    raster = RawRaster(path, start_byte, (label.count("NAXIS2"), label.count("NAXIS1")), np.dtype(code))
    raster.check()
    is_bottom_up = label.text("ROWORDER", "").upper() != "TOP-DOWN"
    blank = label.number("BLANK") if "BLANK" in label else None
    return StoredImage(
        path=path,
        files=(path,),
        format=f"FITS, first stored row at the {'bottom' if is_bottom_up else 'top'}",
        product_id=path.stem,
        shape=raster.shape,
        dtype=raster.dtype.newbyteorder("="),
        crs=None,
        transform=None,
        scale=scale,
        offset=label.number("BZERO", 0.0),
        nodata=math.nan if raster.dtype.kind == "f" else blank,
        units=label.text("BUNIT", ""),
        pixels=_FitsPixels(raster, is_bottom_up),
    )


def _header(path: Path, head: str, start_byte: int) -> tuple[Label, int]:
    """The header at `start_byte`, and the byte at which its data start."""
    label = Label(path)
    for at in range(start_byte, len(head), _CARD_BYTES):
        card = head[at : at + _CARD_BYTES]
        if card.rstrip() == "END":
            return label, (at // _BLOCK_BYTES + 1) * _BLOCK_BYTES
        if card[8:9] == "=":
            value = card[9:].strip()
            text = value[1:].partition("'")[0] if value.startswith("'") else value.partition("/")[0]
            label.values.setdefault(card[:8].strip().upper(), (Item(text.strip()),))
    raise InputError(path, "the FITS header has no END, so the file is cut short or damaged. Copy it again.")
