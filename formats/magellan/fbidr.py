"""The sinusoidal image records of a Magellan F-BIDR (FILE_15) or C-BIDR (IM2.DAT).

The F-BIDR's layout past byte 31 has not met a real file, and nor has any of the C-BIDR's.
"""

import hashlib
import os
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from affine import Affine

from ...schemas.arrays import Array, Floats
from ...schemas.errors import InputError
from ...schemas.magellan import DB_A_COUNT, DB_AT_ZERO, PIXEL_M, WIDEST_STRIP_PX, Strip, StripLayout, StripRows
from ...schemas.venus import KM_A_DEGREE, PROJ_SPHERE
from ..files import find_beside, read_head, reading
from ..pds.vax import decode_vax
from ..stored_image import StoredImage

TAG = b"NJPL1I000"
_HEADER = struct.Struct("<12s8s3H2B2H16s2iI32s")
_IMAGE_TYPE = 2
_OBLIQUE_CLASSES = (66, 98)
_PIXELS_KM = np.array([PIXEL_M, 3 * PIXEL_M]) / 1000  # of an F-BIDR and of a C-BIDR
_PREFIX_BYTES = 4
_MISPLACED_DEG = 0.1
_ACROSS = np.array([0, 0.2, 0.5, 0.8, 1])


@dataclass(frozen=True)
class _Header:
    at: int  # the record's first byte
    orbit: int
    floats: bytes  # VAX: the projection's latitude and longitude, then the first pixel's
    line: int
    pixel: int
    lines: int
    line_bytes: int
    burst: int
    navigation_id: str


@dataclass(frozen=True)
class _Record:
    counts: Array
    spans: Array  # of each line, its first valid pixel and the one after its last

    def valid(self, excess: int) -> Array:
        columns = np.arange(self.counts.shape[1]) + excess
        return (columns >= self.spans[:, :1]) & (columns < self.spans[:, 1:])


@dataclass(frozen=True)
class BidrPart:
    """The records of a file that start between two latitudes. As a stage's argument, its key covers those alone."""

    path: Path
    latitudes_deg: tuple[float, float]

    def content_digest(self) -> str:
        """Of the records, or else of why they cannot be read."""
        digest = hashlib.sha256()
        try:
            with reading(self.path) as file:
                headers, pixel_km = _chosen(self.path, file, self.latitudes_deg)
                for header in headers:
                    digest.update(os.pread(file.fileno(), _HEADER.size + header.lines * header.line_bytes, header.at))
                digest.update(str(pixel_km).encode())
        except InputError as error:
            digest.update(f"{self.path.name} {error.cause}".encode())
        return digest.hexdigest()


def bidr_file(path: Path) -> Path | None:
    """The file of BIDR records that `path` is, or is the label of."""
    is_label = path.suffix.lower() == ".lbl"
    data = (find_beside(path, path.stem) or find_beside(path, f"{path.stem}.dat")) if is_label else path
    return data if data and data.is_file() and read_head(data, len(TAG)) == TAG else None


def bidr_orbit(path: Path) -> int:
    """The orbit of the first image record."""
    with reading(path) as file:
        for header in _headers(path, file):
            return header.orbit
    raise InputError(path, "it has no image record. Name each orbit's FILE_15.")


def bidr_track(part: BidrPart) -> tuple[int, Floats, Floats]:
    """From the headers alone: the orbit, and the latitudes and longitudes of places across each record's first line.

    The first and last of each row are the record's edges, which lie outside its swath.
    """
    with reading(part.path) as file:
        headers, pixel_km = _chosen(part.path, file, part.latitudes_deg)
    line, pixel, width = np.array([(h.line, h.pixel, h.line_bytes - _PREFIX_BYTES) for h in headers]).T[..., None]
    lat_deg, east_deg = line * pixel_km / KM_A_DEGREE, (pixel + width * _ACROSS) * pixel_km / KM_A_DEGREE
    lon_deg = _angles_deg(headers)[0][:, None] + east_deg / np.cos(np.radians(lat_deg))
    return headers[0].orbit, np.broadcast_to(lat_deg, lon_deg.shape), lon_deg


def is_compressed(layout: StripLayout) -> bool:
    """Whether a strip that `read_bidr` gave is a C-BIDR."""
    return bool(layout.pixel_km > _PIXELS_KM.mean())


def read_bidr(path: Path, latitudes_deg: tuple[float, float] = (-90, 90)) -> Strip:
    """The records of a file that start between two latitudes, as one image. Of the rest only the headers are read."""
    with reading(path) as file:
        headers, pixel_km = _chosen(path, file, latitudes_deg)
        records = [_record(file, header) for header in headers]
    first, meridians_deg = headers[0], _angles_deg(headers)[0]
    if any(header.orbit != first.orbit for header in headers) or np.ptp(meridians_deg):
        raise InputError(path, "its records are of more than one orbit or meridian. Copy it again.")
    starts = np.array([first.line - header.line for header in headers])
    rows = max(first.line - header.line + header.lines for header in headers)
    counts, first_pixel = np.zeros((rows, max(r.counts.shape[1] for r in records)), np.uint8), np.zeros(rows)
    excess = _prefix_excess(records)
    for start, header, record in zip(starts, headers, records, strict=True):
        lines, width = record.counts.shape
        counts[start : start + lines], first_pixel[start : start + lines] = 0, header.pixel
        counts[start : start + lines, :width] = _masked(record, excess)
    layout = StripLayout(
        orbit=first.orbit,
        navigation_id=first.navigation_id,
        meridian_deg=float(meridians_deg[0]),
        pixel_km=pixel_km,
        top_line=first.line,
        rows=rows,
    )
    return Strip(layout, StripRows(first_pixel, np.array([header.burst for header in headers]), starts), counts)


def _chosen(path: Path, file: BinaryIO, latitudes_deg: tuple[float, float]) -> tuple[list[_Header], float]:
    """The records that start between two latitudes, from north to south, and the size of their pixels."""
    headers = list(_headers(path, file))
    # No field states the size, but each record gives both its line and its latitude.
    lines, pixels = np.reshape([(header.line, header.pixel) for header in headers], (-1, 2)).T
    meridians_deg, lat_deg = _angles_deg(headers)
    miss_deg = np.abs(_PIXELS_KM[:, None] * lines / KM_A_DEGREE - lat_deg)
    best = np.minimum(miss_deg, 1).sum(axis=1).argmin()
    pixel_km = float(_PIXELS_KM[best])
    is_wild = (np.abs(pixels) * pixel_km > 180 * KM_A_DEGREE) | (np.abs(meridians_deg) > 360)
    if len(wrong := np.flatnonzero(is_wild | (miss_deg[best] > _MISPLACED_DEG))):
        cause = "a record's place is on neither the 75 m grid nor the 225 m one. The file is damaged: copy it again."
        raise InputError(path, cause, f"byte {headers[wrong[0]].at:,}")
    south, north = np.multiply(latitudes_deg, KM_A_DEGREE / pixel_km)
    if not (within := [header for header in headers if south <= header.line <= north]):
        raise InputError(path, "it has no image record between {:g} and {:g} degrees north.".format(*latitudes_deg))
    return sorted(within, key=lambda header: -header.line), pixel_km


def _angles_deg(headers: Sequence[_Header]) -> Floats:
    """Two rows: the records' meridians, and the latitudes of their first pixels."""
    return decode_vax(np.frombuffer(b"".join(header.floats for header in headers), np.uint8), 4).reshape(-1, 4).T[1:3]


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


def _headers(path: Path, file: BinaryIO) -> Iterator[_Header]:
    """Those of the image records. Each is read by itself, since a buffer would fetch the pixels behind it."""
    size, at = file.seek(0, os.SEEK_END), 0
    while (head := os.pread(file.fileno(), _HEADER.size, at)).startswith(TAG):
        stop = at + 20 + int(head[12:20]) if head[12:20].isdigit() else size + 1
        if stop > size:
            raise InputError(path, "the file is cut short or damaged here. Copy it again.", f"byte {at:,}")
        if stop - at >= _HEADER.size and struct.unpack_from("<H", head, 20)[0] == _IMAGE_TYPE:
            yield _header(path, head, at, stop - at)
        at = stop
    if not at:
        raise InputError(path, "it does not start with an F-BIDR record. Name each orbit's FILE_15.")
    if os.pread(file.fileno(), size - at, at).strip(b"^\0 "):
        raise InputError(path, "what follows is neither a record nor padding. Copy the file again.", f"byte {at:,}")


def _header(path: Path, head: bytes, at: int, size: int) -> _Header:
    *_, orbit, data_class, _, lines, line_bytes, floats, line, pixel, burst, navigation = _HEADER.unpack(head)
    if data_class in _OBLIQUE_CLASSES:
        raise InputError(path, "it is in the oblique projection, whose equations are not known. Use FILE_15.")
    if not (lines and 0 < line_bytes - _PREFIX_BYTES <= WIDEST_STRIP_PX and _HEADER.size + lines * line_bytes == size):
        raise InputError(path, "a record's size does not match its lines. Copy the file again.", f"byte {at:,}")
    name = navigation.decode("ascii", "replace").removeprefix("ID =").strip(" \0")
    return _Header(at, orbit, floats, line, pixel, lines, line_bytes, burst, name)


def _record(file: BinaryIO, header: _Header) -> _Record:
    content = os.pread(file.fileno(), header.lines * header.line_bytes, header.at + _HEADER.size)
    body = np.frombuffer(content, np.uint8).reshape(header.lines, header.line_bytes)
    return _Record(body[:, _PREFIX_BYTES:], body[:, :_PREFIX_BYTES].view("<u2").astype(int))


@dataclass(frozen=True)
class _StripPixels:
    """Each row of a strip starts at a pixel of its own."""

    strip: Strip
    left_pixel: int

    def read(self, rows: range, cols: range) -> Array:
        counts = self.strip.counts[rows.start : rows.stop]
        starts = np.rint(self.strip.rows.first_pixel[rows.start : rows.stop]).astype(int) - self.left_pixel
        values = np.zeros((len(rows), len(cols)), np.uint8)
        for row, start in enumerate((starts - cols.start).tolist()):
            if (first := max(start, 0)) < (stop := min(start + counts.shape[1], len(cols))):
                values[row, first:stop] = counts[row, first - start : stop - start]
        return values


def strip_image(path: Path, strip: Strip) -> StoredImage:
    """A strip on its own sinusoidal grid."""
    layout, (left, width) = strip.layout, strip.extent_px()
    return StoredImage(
        path=path,
        files=(path,),
        format="C-BIDR" if is_compressed(layout) else "F-BIDR",
        product_id=f"orbit {layout.orbit}",
        shape=(layout.rows, width),
        dtype=np.dtype(np.uint8),
        crs=strip_crs(layout),
        transform=strip_transform(layout, left),
        scale=DB_A_COUNT,
        offset=DB_AT_ZERO,
        nodata=0,
        units="dB",
        pixels=_StripPixels(strip, left),
        tags={"ORBIT": str(layout.orbit), "NAVIGATION_SOLUTION_ID": layout.navigation_id},
    )


def strip_crs(layout: StripLayout) -> str:
    """An orbit's own sinusoidal projection, in PROJ's words."""
    return f"+proj=sinu +lon_0={layout.meridian_deg} {PROJ_SPHERE} +units=m"


def strip_transform(layout: StripLayout, first_pixel: int) -> Affine:
    """From the pixel corners of a raster whose column 0 is this pixel of the grid, to `strip_crs`."""
    pixel_m = layout.pixel_km * 1000
    return Affine(pixel_m, 0, (first_pixel - 0.5) * pixel_m, 0, -pixel_m, (layout.top_line + 0.5) * pixel_m)
