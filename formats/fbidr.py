"""The sinusoidal image records of a Magellan F-BIDR (FILE_15). The layout past byte 31 has not met a real file."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..schemas.arrays import Array
from ..schemas.errors import InputError
from ..schemas.magellan import PIXEL_M, Strip, StripLayout, StripRows
from ..schemas.venus import RADIUS_KM
from .files import reading
from .vax import decode_vax

TAG = b"NJPL1I000"
_HEADER = struct.Struct("<12s8s3H2B2H16s2iI32s")
_IMAGE_TYPE = 2
_OBLIQUE_CLASSES = (66, 98)
_PIXEL_KM = PIXEL_M / 1000
_WIDEST_PX = 1024


@dataclass(frozen=True)
class _Record:
    orbit: int
    meridian_deg: float
    line: int
    pixel: int
    burst: int
    navigation_id: str
    counts: Array


def read_bidr(path: Path, latitudes_deg: tuple[float, float] = (-90, 90)) -> Strip:
    """The records of a file that start between two latitudes, as one image."""
    south, north = np.radians(latitudes_deg) * RADIUS_KM / _PIXEL_KM
    records = sorted((r for r in _records(path) if south <= r.line <= north), key=lambda record: -record.line)
    if not records:
        raise InputError(path, "it has no image record between {:g} and {:g} degrees north.".format(*latitudes_deg))
    first = records[0]
    if any((record.orbit, record.meridian_deg) != (first.orbit, first.meridian_deg) for record in records):
        raise InputError(path, "its records are of more than one orbit or meridian. Copy it again.")
    starts = np.array([first.line - record.line for record in records])
    rows = max(start + len(record.counts) for start, record in zip(starts.tolist(), records, strict=True))
    counts, first_pixel = np.zeros((rows, max(r.counts.shape[1] for r in records)), np.uint8), np.zeros(rows)
    for start, record in zip(starts, records, strict=True):
        lines, width = record.counts.shape
        counts[start : start + lines, :width], first_pixel[start : start + lines] = record.counts, record.pixel
    layout = StripLayout(
        orbit=first.orbit,
        navigation_id=first.navigation_id,
        meridian_deg=first.meridian_deg,
        pixel_km=_PIXEL_KM,
        top_line=first.line,
        rows=rows,
    )
    return Strip(layout, StripRows(first_pixel, np.array([record.burst for record in records]), starts), counts)


def _records(path: Path) -> Iterator[_Record]:
    with reading(path) as file:
        content = file.read()
    if not content.startswith(TAG):
        raise InputError(path, "it does not start with an F-BIDR record. Name each orbit's FILE_15.")
    at = 0
    while content.startswith(TAG, at):
        digits = content[at + 12 : at + 20]
        stop = at + 20 + int(digits) if digits.isdigit() else len(content) + 1
        if stop > len(content):
            raise InputError(path, "the file is cut short or damaged here. Copy it again.", f"byte {at:,}")
        if stop - at >= _HEADER.size and struct.unpack_from("<H", content, at + 20)[0] == _IMAGE_TYPE:
            yield _image_record(path, memoryview(content)[at:stop], at)
        at = stop
    if content[at:].strip(b"^\0 "):
        raise InputError(path, "what follows is neither a record nor padding. Copy the file again.", f"byte {at:,}")


def _image_record(path: Path, raw: memoryview, at: int) -> _Record:
    *_, orbit, data_class, _, lines, line_bytes, floats, line, pixel, burst, navigation = _HEADER.unpack_from(raw)
    if data_class in _OBLIQUE_CLASSES:
        raise InputError(path, "it is in the oblique projection, whose equations are not known. Use FILE_15.")
    if not (lines and 4 < line_bytes <= _WIDEST_PX + 4 and _HEADER.size + lines * line_bytes == len(raw)):
        raise InputError(path, "a record's size does not match its lines. Copy the file again.", f"byte {at:,}")
    body = np.frombuffer(raw, np.uint8, offset=_HEADER.size).reshape(lines, line_bytes)
    meridian_deg = float(decode_vax(np.frombuffer(floats, np.uint8), 4)[1])
    name = navigation.decode("ascii", "replace").removeprefix("ID =").strip(" \0")
    spans, columns = body[:, :4].view("<u2").astype(int), np.arange(line_bytes - 4)
    return _Record(
        orbit,
        meridian_deg,
        line,
        pixel,
        burst,
        name,
        body[:, 4:] * ((columns >= spans[:, :1]) & (columns < spans[:, 1:])),
    )
