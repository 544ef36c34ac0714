"""Where the pixels of a PDS3 IMAGE object lie."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...schemas.address import is_address
from ...schemas.errors import InputError
from ..files import find_beside, quoted, size_bytes
from ..unpack import GZIP_SUFFIX, unpacked
from .label import Label
from .raw_raster import RawRaster

_LITTLE_ENDIAN = ("LSB_", "PC_", "VAX_")
_BIG_ENDIAN = ("MSB_", "SUN_", "MAC_", "IEEE_")
_ORDERS = ("BAND_SEQUENTIAL", "LINE_INTERLEAVED", "SAMPLE_INTERLEAVED")
_KINDS = {"UNSIGNED_INTEGER": "u", "INTEGER": "i", "REAL": "f", "FLOAT": "f"}


class NoPixelsError(InputError):
    """A label was parted from its image: its pointer leads back into it, or to a file that is not there."""


def image_shape(label: Label) -> tuple[int, int]:
    """Lines and samples."""
    image = label.object("IMAGE")
    return image.count("LINES"), image.count("LINE_SAMPLES")


def sample_dtype(label: Label) -> np.dtype[Any]:
    """The type of a stored pixel."""
    image = label.object("IMAGE")
    return stored_type(image, "SAMPLE_TYPE", "SAMPLE_BITS", image.count("SAMPLE_BITS"))


def stored_type(keys: Label, type_key: str, size_key: str, bits: int) -> np.dtype[Any]:
    """PDS3 is big-endian unless the type's name says otherwise. A VAX real is given as an IEEE real of its size."""
    name = keys.text(type_key).upper().replace(" ", "_")
    kind = _KINDS.get(name.partition("_")[2] if name.startswith(_LITTLE_ENDIAN + _BIG_ENDIAN) else name)
    if kind is None:
        raise keys.refuse(type_key, "which is neither an integer nor an IEEE or VAX real")
    if bits not in ((32, 64) if kind == "f" else (8, 16, 32, 64)):
        raise keys.refuse(size_key, f"which is no size for {name}")
    return np.dtype(f"{'<' if name.startswith(_LITTLE_ENDIAN) else '>'}{kind}{bits // 8}")


def image_raster(label: Label, label_bytes: int) -> RawRaster:
    """Follow ^IMAGE, and check that the file holds the pixels. `label_bytes` is the length of the label itself."""
    image = label.object("IMAGE")
    if image.count("BANDS", 1) != 1:
        raise image.refuse("BANDS", "but only images of one band are read")
    if image.text("SAMPLE_TYPE").upper() == "VAX_REAL":
        raise image.refuse("SAMPLE_TYPE", "which is neither an integer nor an IEEE real")
    return first_band(label, label_bytes)


def first_band(label: Label, label_bytes: int) -> RawRaster:
    """As `image_raster`, of any number of bands. Where they alternate by sample, its lines hold them all."""
    image = label.object("IMAGE")
    if not image.text("ENCODING_TYPE", "NONE").upper().endswith(("NONE", "DECOMPRESSED", "UNCOMPRESSED")):
        raise image.refuse("ENCODING_TYPE", "but only uncompressed images are read")
    (lines, samples), dtype, bands = image_shape(label), sample_dtype(label), image.count("BANDS", 1)
    prefix_bytes, suffix_bytes = (image.count(f"LINE_{end}_BYTES", 0, least=0) for end in ("PREFIX", "SUFFIX"))
    path, start_byte = follow_pointer(label, "^IMAGE")
    if path == label.path:
        label_bytes = max(label_bytes, label.count("LABEL_RECORDS", 0, least=0) * label.count("RECORD_BYTES", 1))
        if start_byte < label_bytes:
            error = label.refuse("^IMAGE", "which points into the label itself, so the pixels are not there")
            raise NoPixelsError(error.path, error.cause)
    if band_order(image) == "LINE_INTERLEAVED":
        suffix_bytes += (bands - 1) * samples * dtype.itemsize
    elif band_order(image) == "SAMPLE_INTERLEAVED":
        samples *= bands
    raster = RawRaster(path, start_byte, (lines, samples), dtype, prefix_bytes, suffix_bytes)
    padding_bytes = label.count("RECORD_BYTES", 0, least=0) - raster.line_bytes
    if bands == 1 and padding_bytes > 0 and lines > 1:  # a line to a record, if the file's length bears that out
        padded = replace(raster, suffix_bytes=suffix_bytes + padding_bytes)
        raster = padded if size_bytes(path) == start_byte + lines * padded.line_bytes else raster
    raster.check()
    return raster


def band_order(image: Label) -> str:
    """How an IMAGE object's bands are stored."""
    order = image.text("BAND_STORAGE_TYPE", _ORDERS[0]).upper().replace(" ", "_").replace("PIXEL_", "SAMPLE_")
    if order not in _ORDERS and image.count("BANDS", 1) > 1:
        raise image.refuse("BAND_STORAGE_TYPE", f"which is none of {', '.join(_ORDERS)}")
    return order


def check_pointer(label: Label, pointer: str) -> None:
    """Refuse a pointer that leads out of the label's folder."""
    name = label.text(pointer)
    if any(sign in name for sign in "/\\:[") or name in ("", ".", ".."):
        raise label.refuse(pointer, "but a pointer may only name a file in the label's own folder")


def check_name(label: Path, name: str) -> None:
    """As `check_pointer`, for the name in a PDS4 or ISIS 3 label."""
    if any(sign in name for sign in "/\\:"):
        raise InputError(label, f"it points to {quoted(name)}, but a label may only name a file in its own folder.")


def follow_pointer(label: Label, pointer: str) -> tuple[Path, int]:
    """The file and the byte, from 0, that a pointer names. It counts records or <BYTES> from 1."""
    first, path = label.item(pointer), label.path
    places = label.values[pointer]
    if first.number is None:
        path, places = unpacked(pointed_file(label, pointer)), places[1:]
    if not places:
        return path, 0
    place = places[0].number
    if place is None or place < 1 or place != int(place):
        raise label.refuse(pointer, "which is not a place counted from 1")
    return path, (int(place) - 1) * (1 if places[0].unit == "BYTES" or place == 1 else label.count("RECORD_BYTES"))


def pointed_file(label: Label, pointer: str) -> Path:
    """The file that a pointer names, in any letter case, or that file packed by gzip."""
    check_pointer(label, pointer)
    return file_beside(label.path, label.text(pointer))


def file_beside(label: Path, name: str) -> Path:
    """The file of pixels that a label names."""
    if is_address(label):
        cause = f"its pixels are in {quoted(name)}, and only what is named is fetched. Name that, or download both."
        raise NoPixelsError(label, cause)
    if (path := find_beside(label, name) or find_beside(label, name + GZIP_SUFFIX)) is None:
        raise NoPixelsError(label, f"its pixels are in {quoted(name)}, which is not there. Put it beside the label.")
    return path
