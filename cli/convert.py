"""`cytherea convert`: an image to a GeoTIFF, a table to CSV."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..formats.cameras.jpl_reseau import read_jpl_reseau, read_resloc
from ..formats.gis.geotiff import BLOCK_PX, write_cog
from ..formats.identify import identify
from ..formats.images import open_image
from ..formats.magellan.arcdr import arcdr_files, read_arcdr
from ..formats.magellan.fbidr import bidr_file, read_bidr, strip_crs, strip_transform
from ..formats.stored_image import CYCLE_1_LEFT_TAG, DATUM_TAG, StoredImage
from ..formats.tables.table import read_records, write_table
from ..formats.venera.altimetry import read_altimetry
from ..formats.venera.strip import read_strip, strip_files, strip_name
from ..schemas.arrays import Array
from ..schemas.errors import InputError
from ..schemas.fidelity import ReseauMark
from ..schemas.magellan import DB_A_COUNT, DB_AT_ZERO, Strip
from ..schemas.tags import ROTATION_MODEL
from ..schemas.venera import CatalogueRow, ControlPoint
from .progress import progress_bars

_CARRIED_TAGS = ("NOTE", ROTATION_MODEL)
_IMAGE_SUFFIXES = (".tif", ".tiff")
_TABLE_SUFFIXES = (".csv",)
_TILE_COLS = 16 * BLOCK_PX


def convert(source: Path, target: Path) -> None:
    """Write `source` as `target`. Stored values are unchanged; scale, offset and nodata become metadata."""
    match identify(source):
        case "image":
            _image(source, target)
        case "strip":
            _strip(source, target)
        case "altimetry":
            _altimetry(source, target)
        case "catalogue":
            _table(source, target, CatalogueRow)
        case "control":
            _table(source, target, ControlPoint)
        case "arcdr":
            _arcdr(source, target)
        case "bidr":
            _bidr(source, target)
        case "reseau":
            _reseau(source, target)
        case "resloc":
            _resloc(source, target)
        case "kernel":
            raise InputError(source, "a SPICE kernel is neither an image nor a table. Read it with SpiceyPy.")


def _check_target(target: Path, suffixes: Sequence[str], inputs: Sequence[Path]) -> None:
    if target.suffix.lower() not in suffixes:
        cause = f"{inputs[0].name} converts to {suffixes[0]} only. Name the output {target.stem}{suffixes[0]}."
        raise InputError(target, cause)
    if target.is_dir():
        raise InputError(target, "this is a folder. Name a file.")
    if not target.parent.is_dir():
        raise InputError(target, f"there is no folder {target.parent}. Make it first.")
    if target.exists() and any(target.samefile(path) for path in inputs if path.exists()):
        raise InputError(target, "this is the input, which is never written to. Give the output another name.")


def _image(source: Path, target: Path) -> None:
    image = open_image(source)
    _check_target(target, _IMAGE_SUFFIXES, image.files)
    for warning in filter(None, (*image.warnings, image.unplaced)):
        print(f"{image.path}: {warning}", file=sys.stderr)
    tags = {name: text for name, text in image.tags.items() if name in _CARRIED_TAGS}
    tags |= {DATUM_TAG: f"{image.datum_km:.10g}"} if image.datum_km else {}
    with progress_bars():
        image.fetch()
    write_cog(
        target,
        _tiles(image),
        shape=image.shape,
        dtype=image.dtype,
        crs=image.crs,
        transform=image.transform,
        nodata=image.nodata,
        units=image.units,
        tags=tags | {"PRODUCT_ID": image.product_id, CYCLE_1_LEFT_TAG: image.cycle_1_left},
        scale=image.scale,
        offset=image.offset,
    )


def _tiles(image: StoredImage) -> Iterator[tuple[int, int, Array]]:
    for row in range(0, image.shape[0], BLOCK_PX):
        for col in range(0, image.shape[1], _TILE_COLS):
            yield row, col, image.read(slice(row, row + BLOCK_PX), slice(col, col + _TILE_COLS))


def _strip(source: Path, target: Path) -> None:
    """The three channels side by side, as they were received."""
    files = strip_files(source)
    _check_target(target, _IMAGE_SUFFIXES, files)
    values = read_strip(files)
    lines, tags = values.reshape(len(values), -1), {"PRODUCT_ID": strip_name(source)}
    shape = (len(lines), lines.shape[1])
    write_cog(target, [(0, 0, lines)], shape=shape, dtype=lines.dtype, crs=None, transform=None, nodata=0, tags=tags)


def _altimetry(source: Path, target: Path) -> None:
    _check_target(target, _TABLE_SUFFIXES, [source])
    rows = (
        {"lat_deg": lat, "lon_deg": lon, "radius_km": radius, "pass": index, "station": one.station, "date": one.date}
        for index, one in enumerate(read_altimetry(source), 1)
        for lat, lon, radius in zip(one.lat_deg.tolist(), one.lon_deg.tolist(), one.radius_km.tolist(), strict=True)
    )
    write_table(target, rows, ("lat_deg", "lon_deg", "radius_km", "pass", "station", "date"))


def _table(source: Path, target: Path, model: type[CatalogueRow | ControlPoint]) -> None:
    _check_target(target, _TABLE_SUFFIXES, [source])
    write_table(target, (record.model_dump() for record in read_records(source, model)), list(model.model_fields))


def _reseau(source: Path, target: Path) -> None:
    _check_target(target, _TABLE_SUFFIXES, [source])
    write_table(target, (mark.model_dump() for mark in read_jpl_reseau(source)), list(ReseauMark.model_fields))


def _resloc(source: Path, target: Path) -> None:
    _check_target(target, _TABLE_SUFFIXES, [source])
    places = enumerate(read_resloc(source).tolist(), 1)
    rows = ({"mark": mark, "line": line, "sample": sample} for mark, (line, sample) in places)
    write_table(target, rows, ("mark", "line", "sample"))


def _arcdr(source: Path, target: Path) -> None:
    """Rows that the archive says to discard are left out: they would pass for places on Venus."""
    _check_target(target, _TABLE_SUFFIXES, arcdr_files(source))
    table = read_arcdr(source)
    names = [name for name in dict.fromkeys(["lat_deg", "lon_deg", "radius_km", *table.columns]) if name != "usable"]
    columns = (table.columns[name][table.columns["usable"]].tolist() for name in names)
    rows = (dict(zip(names, row, strict=True), orbit=table.orbit) for row in zip(*columns, strict=True))
    write_table(target, rows, [*names, "orbit"])


def _bidr(source: Path, target: Path) -> None:
    data = bidr_file(source) or source
    _check_target(target, _IMAGE_SUFFIXES, [data, source])
    strip = read_bidr(data)
    left, width = strip.extent_px()
    write_cog(
        target,
        _records(strip, left),
        shape=(strip.layout.rows, width),
        dtype=np.uint8,
        crs=strip_crs(strip.layout),
        transform=strip_transform(strip.layout, left),
        nodata=0,
        units="dB",
        tags={"ORBIT": strip.layout.orbit, "NAVIGATION_SOLUTION_ID": strip.layout.navigation_id},
        scale=DB_A_COUNT,
        offset=DB_AT_ZERO,
    )


def _records(strip: Strip, left: int) -> Iterator[tuple[int, int, Array]]:
    """Each run of rows that start at one pixel, unless it is a gap."""
    first_pixel = strip.rows.first_pixel
    starts = np.flatnonzero(np.diff(first_pixel, prepend=np.inf))
    for start, counts in zip(starts.tolist(), np.split(strip.counts, starts[1:]), strict=True):
        if counts.any():
            yield start, round(first_pixel[start]) - left, counts
