"""The sinusoidal image records of a Magellan F-BIDR (FILE_15). The layout past byte 31 has not met a real file."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from affine import Affine

from ...schemas.arrays import Array
from ...schemas.errors import InputError
from ...schemas.magellan import PIXEL_M, WIDEST_STRIP_PX, Strip, StripLayout, StripRows
from ...schemas.venus import RADIUS_KM
from ..files import find_beside, read_head, reading
from ..pds.vax import decode_vax

TAG = b"NJPL1I000"
_HEADER = struct.Struct("<12s8s3H2B2H16s2iI32s")
_IMAGE_TYPE = 2
_OBLIQUE_CLASSES = (66, 98)
_PIXEL_KM = PIXEL_M / 1000
_PREFIX_BYTES = 4
_LINES_A_DEG = np.radians(RADIUS_KM / _PIXEL_KM)
_MISPLACED_DEG = 0.1


@dataclass(frozen=True)
class _Record:
    orbit: int
    meridian_deg: float
    line: int
    pixel: int
    burst: int
    navigation_id: str
    counts: Array
    spans: Array  # of each line, its first valid pixel and the one after its last

    def valid(self, excess: int) -> Array:
        columns = np.arange(self.counts.shape[1]) + excess
        return (columns >= self.spans[:, :1]) & (columns < self.spans[:, 1:])


def bidr_file(path: Path) -> Path | None:
    """The file of F-BIDR records that `path` is, or is the label of."""
    data = find_beside(path, path.stem) if path.suffix.lower() == ".lbl" else path
    return data if data and data.is_file() and read_head(data, len(TAG)) == TAG else None


def read_bidr(path: Path, latitudes_deg: tuple[float, float] = (-90, 90)) -> Strip:
    """The records of a file that start between two latitudes, as one image."""
    south, north = np.multiply(latitudes_deg, _LINES_A_DEG)
    records = sorted((r for r in _records(path) if south <= r.line <= north), key=lambda record: -record.line)
    if not records:
        raise InputError(path, "it has no image record between {:g} and {:g} degrees north.".format(*latitudes_deg))
    first = records[0]
    if any((record.orbit, record.meridian_deg) != (first.orbit, first.meridian_deg) for record in records):
        raise InputError(path, "its records are of more than one orbit or meridian. Copy it again.")
    starts = np.array([first.line - record.line for record in records])
    rows = max(start + len(record.counts) for start, record in zip(starts.tolist(), records, strict=True))
    counts, first_pixel = np.zeros((rows, max(r.counts.shape[1] for r in records)), np.uint8), np.zeros(rows)
    excess = _prefix_excess(records)
    for start, record in zip(starts, records, strict=True):
        lines, width = record.counts.shape
        counts[start : start + lines], first_pixel[start : start + lines] = 0, record.pixel
        counts[start : start + lines, :width] = _masked(record, excess)
    layout = StripLayout(
        orbit=first.orbit,
        navigation_id=first.navigation_id,
        meridian_deg=first.meridian_deg,
        pixel_km=_PIXEL_KM,
        top_line=first.line,
        rows=rows,
    )
    return Strip(layout, StripRows(first_pixel, np.array([record.burst for record in records]), starts), counts)


def _prefix_excess(records: Sequence[_Record]) -> int:
    """Right-looking orbits count the prefix itself in their spans. The file does not say so, but its pixels show it."""
    sample = records[:: len(records) // 64 + 1]
    plain, shifted = (sum(np.count_nonzero(r.counts[r.valid(n)]) for r in sample) for n in (0, _PREFIX_BYTES))
    return _PREFIX_BYTES if shifted - plain > sum(len(record.counts) for record in sample) else 0


def _masked(record: _Record, excess: int) -> Array:
    valid = record.valid(excess)
    # The first line has the second's span. Where all else outside the spans is 0, its own pixels tell its span better.
    if len(valid) > 1 and not record.counts[1:][~valid[1:]].any():
        valid[0] = True
    return record.counts * valid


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
    width = line_bytes - _PREFIX_BYTES
    if data_class in _OBLIQUE_CLASSES:
        raise InputError(path, "it is in the oblique projection, whose equations are not known. Use FILE_15.")
    if not (lines and 0 < width <= WIDEST_STRIP_PX and _HEADER.size + lines * line_bytes == len(raw)):
        raise InputError(path, "a record's size does not match its lines. Copy the file again.", f"byte {at:,}")
    body = np.frombuffer(raw, np.uint8, offset=_HEADER.size).reshape(lines, line_bytes)
    _, meridian_deg, lat_deg, _ = decode_vax(np.frombuffer(floats, np.uint8), 4).tolist()
    if (
        abs(line / _LINES_A_DEG - lat_deg) > _MISPLACED_DEG
        or abs(pixel) > 180 * _LINES_A_DEG
        or abs(meridian_deg) > 360
    ):
        cause = "a record's place is not on the 75 m grid. The file is damaged, or is a C-BIDR, which is not read."
        raise InputError(path, cause, f"byte {at:,}")
    name = navigation.decode("ascii", "replace").removeprefix("ID =").strip(" \0")
    spans = body[:, :_PREFIX_BYTES].view("<u2").astype(int)
    return _Record(orbit, meridian_deg, line, pixel, burst, name, body[:, _PREFIX_BYTES:], spans)


def strip_crs(layout: StripLayout) -> str:
    """An orbit's own sinusoidal projection, in PROJ's words."""
    return f"+proj=sinu +lon_0={layout.meridian_deg} +R={RADIUS_KM * 1000:.0f} +units=m"


def strip_transform(layout: StripLayout, first_pixel: int) -> Affine:
    """From the pixel corners of a raster whose column 0 is this pixel of the grid, to `strip_crs`."""
    pixel_m = layout.pixel_km * 1000
    return Affine(pixel_m, 0, (first_pixel - 0.5) * pixel_m, 0, -pixel_m, (layout.top_line + 0.5) * pixel_m)
