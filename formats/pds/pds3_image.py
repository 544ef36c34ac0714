"""Where the pixels of a PDS3 IMAGE object lie."""

from pathlib import Path
from typing import Any

import numpy as np

from ...schemas.errors import InputError
from ..files import find_beside, quoted
from .label import Label
from .raw_raster import RawRaster

_LITTLE_ENDIAN = ("LSB_", "PC_", "VAX_")
_BIG_ENDIAN = ("MSB_", "SUN_", "MAC_", "IEEE_")
_KINDS = {"UNSIGNED_INTEGER": "u", "INTEGER": "i", "REAL": "f", "FLOAT": "f"}


class NoPixelsError(InputError):
    """A label's pointer leads back into the label: it was cut away from its image."""


def image_shape(label: Label) -> tuple[int, int]:
    """Lines and samples."""
    image = label.object("IMAGE")
    return image.count("LINES"), image.count("LINE_SAMPLES")


def sample_dtype(label: Label) -> np.dtype[Any]:
    """The type of a stored pixel. PDS3 is big-endian unless the type's name says otherwise."""
    image = label.object("IMAGE")
    name, bits = image.text("SAMPLE_TYPE").upper().replace(" ", "_"), image.count("SAMPLE_BITS")
    kind = _KINDS.get(name.partition("_")[2] if name.startswith(_LITTLE_ENDIAN + _BIG_ENDIAN) else name)
    if kind is None or name == "VAX_REAL":
        raise image.refuse("SAMPLE_TYPE", "which is neither an integer nor an IEEE real")
    if bits not in ((32, 64) if kind == "f" else (8, 16, 32)):
        raise image.refuse("SAMPLE_BITS", f"which is no size for {name}")
    return np.dtype(f"{'<' if name.startswith(_LITTLE_ENDIAN) else '>'}{kind}{bits // 8}")


def image_raster(label: Label, label_bytes: int) -> RawRaster:
    """Follow ^IMAGE, and check that the file holds the pixels. `label_bytes` is the length of the label itself."""
    image = label.object("IMAGE")
    if image.count("BANDS", 1) != 1:
        raise image.refuse("BANDS", "but only images of one band are read")
    if "ENCODING_TYPE" in image:
        raise image.refuse("ENCODING_TYPE", "but only uncompressed images are read")
    path, start_byte = follow_pointer(label, "^IMAGE")
    if path == label.path:
        label_bytes = max(label_bytes, label.count("LABEL_RECORDS", 0, least=0) * label.count("RECORD_BYTES", 1))
        if start_byte < label_bytes:
            error = label.refuse("^IMAGE", "which points into the label itself, so the pixels are not there")
            raise NoPixelsError(error.path, error.cause)
    margins = (image.count(key, 0, least=0) for key in ("LINE_PREFIX_BYTES", "LINE_SUFFIX_BYTES"))
    raster = RawRaster(path, start_byte, image_shape(label), sample_dtype(label), *margins)
    raster.check()
    return raster


def check_pointer(label: Label, pointer: str) -> None:
    """Refuse a pointer that leads out of the label's folder."""
    name = label.text(pointer)
    if any(sign in name for sign in "/\\:[") or name in ("", ".", ".."):
        raise label.refuse(pointer, "but a pointer may only name a file in the label's own folder")


def follow_pointer(label: Label, pointer: str) -> tuple[Path, int]:
    """The file and the byte, from 0, that a pointer names. It counts records or <BYTES> from 1."""
    first, path = label.item(pointer), label.path
    places = label.values[pointer]
    if first.number is None:
        path, places = _pointed_file(label, pointer), places[1:]
    if not places:
        return path, 0
    place = places[0].number
    if place is None or place < 1 or place != int(place):
        raise label.refuse(pointer, "which is not a place counted from 1")
    return path, (int(place) - 1) * (1 if places[0].unit == "BYTES" or place == 1 else label.count("RECORD_BYTES"))


def _pointed_file(label: Label, pointer: str) -> Path:
    check_pointer(label, pointer)
    name = label.text(pointer)
    if (path := find_beside(label.path, name)) is None:
        raise InputError(label.path, f"its pixels are in {quoted(name)}, which is not there. Put it beside the label.")
    return path
