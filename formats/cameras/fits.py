"""The first image of a FITS file, plain, gzipped or tile-compressed. rasterio's GDAL has no driver for it."""

import math
import threading
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...schemas.arrays import Array
from ...schemas.errors import CythereaError, InputError
from ..files import read_head, reading, size_bytes
from ..pds.label import Item, Label
from ..stored_image import StoredImage

_START, _GZIP = b"SIMPLE  =", b"\x1f\x8b"
_TYPES = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}
_COPY_AGAIN = "Copy it again from its source."
_lock = threading.Lock()  # the filters of warnings are the whole process's


@dataclass(frozen=True)
class _FitsPixels:
    path: Path
    unit: int
    is_bottom_up: bool

    def read(self, rows: range, cols: range) -> Array:
        with _units(self.path) as units:
            *planes, lines, _ = (unit := units[self.unit]).shape
            stored = slice(lines - rows.stop, lines - rows.start) if self.is_bottom_up else slice(rows.start, rows.stop)
            # Whole lines are one read, where part of each would be a seek for every line.
            values = unit.section[(*(0 for _ in planes), stored)].reshape(len(rows), -1)
        values = values[:: -1 if self.is_bottom_up else 1, cols.start : cols.stop]
        values = values.astype(values.dtype.newbyteorder("="))
        if values.dtype.kind == "f":
            values[np.isinf(values)] = math.nan
        return values


def is_fits(path: Path) -> bool:
    """Whether a file starts as FITS does, once any gzip is undone."""
    head = read_head(path, 4096)
    try:
        return (zlib.decompressobj(31).decompress(head, 80) if head.startswith(_GZIP) else head).startswith(_START)
    except zlib.error:
        return False


def open_frame(path: Path) -> StoredImage | None:
    """The image of a FITS file."""
    return open_fits(path)[0] if is_fits(path) else None


def open_fits(path: Path) -> tuple[StoredImage, Label]:
    """The first plane of the first image, and its keywords with the primary header's.

    Line 1 is the last row stored, unless ROWORDER is TOP-DOWN.
    """
    with _units(path) as units:
        images = ((n, unit) for n, unit in enumerate(units) if unit.is_image and len(unit.shape) > 1)
        number, unit = next(((n, unit) for n, unit in images if all(unit.shape)), (0, None))
        if unit is None:
            raise InputError(path, "this FITS file holds no image, or is cut short before it. Check the file.")
        label, shape = _label(path, unit.header, units[0].header), unit.shape
        place, is_tiled = unit.fileinfo(), type(unit).__name__ == "CompImageHDU"
    if (code := _TYPES.get(int(label.number("BITPIX")))) is None:
        raise label.refuse("BITPIX", f"which is none of {', '.join(map(str, _TYPES))}")
    if min(shape) < 0:
        raise InputError(path, f"the FITS header gives an axis of {min(shape)} pixels. {_COPY_AGAIN}")
    if (scale := label.number("BSCALE", 1.0)) == 0:
        raise label.refuse("BSCALE", "which would make every pixel the same")
    dtype, planes = np.dtype(code), math.prod(shape[:-2])
    needed = place["datLoc"] + (place["datSpan"] - 2879 if is_tiled else math.prod(shape) * dtype.itemsize)
    if read_head(path, 2) != _GZIP and (size := size_bytes(path)) < needed:
        raise InputError(path, f"the file is cut short: it has {size:,} of {needed:,} bytes. {_COPY_AGAIN}")
    is_bottom_up = label.text("ROWORDER", "").upper() != "TOP-DOWN"
    image = StoredImage(
        path=path,
        files=(path,),
        format=f"FITS, {f'plane 1 of {planes}, ' * (planes > 1)}first stored row at the "
        + ("bottom" if is_bottom_up else "top"),
        product_id=path.stem,
        shape=shape[-2:],
        dtype=dtype,
        scale=scale,
        offset=label.number("BZERO", 0.0),
        nodata=math.nan if dtype.kind == "f" else _blank(label, dtype),
        units=label.text("BUNIT", ""),
        pixels=_FitsPixels(path, number, is_bottom_up),
    )
    return image, label


def _blank(label: Label, dtype: np.dtype[Any]) -> float | None:
    """A BLANK that no pixel can hold marks none."""
    blank, limits = label.item("BLANK").number if "BLANK" in label else None, np.iinfo(dtype)
    return blank if blank is not None and blank.is_integer() and limits.min <= blank <= limits.max else None


@contextmanager
def _units(path: Path) -> Iterator[Any]:
    """The file's header and data units. astropy is handed an open file, so it cannot take a name for an address."""
    from astropy.io import fits  # slow to import

    with _lock, warnings.catch_warnings(), reading(path) as file:
        warnings.simplefilter("ignore")  # of cards that break the standard, as many real ones do
        try:
            with fits.open(file, memmap=False, do_not_scale_image_data=True, uint=False) as units:
                yield units
        except CythereaError:
            raise
        except Exception as error:  # astropy and its codecs raise a dozen kinds for a damaged file
            detail = " ".join(str(error).split())[:80]
            raise InputError(path, f"the FITS file is cut short or damaged ({detail}). {_COPY_AGAIN}") from None


def _label(path: Path, own: Any, primary: Any) -> Label:
    from astropy.io.fits import VerifyError

    label = Label(path)
    inherited = (card for card in primary.cards if card.keyword not in ("BSCALE", "BZERO", "BLANK"))
    for card in (*own.cards, *inherited):
        try:
            text = str(card.value) if isinstance(card.value, str | int | float) else "N/A"
        except VerifyError:
            text = "unreadable"
        label.values.setdefault(card.keyword.upper(), (Item(text.strip()),))
    return label
