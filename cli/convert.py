"""`cytherea convert`: an image to a GeoTIFF, a table to CSV."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..engine.store.edited import keeping_copies
from ..formats.any_table import read_any_table
from ..formats.gis.geotiff import BLOCK_PX, write_cog
from ..formats.identify import identify
from ..formats.images import open_image
from ..formats.magellan.fbidr import bidr_file, read_bidr, strip_image
from ..formats.stored_image import CYCLE_1_LEFT_TAG, StoredImage
from ..formats.tables.table import write_table
from ..formats.venera.strip import read_strip, strip_files, strip_name
from ..schemas.arrays import Array
from ..schemas.errors import InputError
from ..schemas.tags import HEIGHT_DATUM, ROTATION_MODEL
from .progress import progress_bars

_CARRIED_TAGS = ("NOTE", ROTATION_MODEL, "ORBIT", "NAVIGATION_SOLUTION_ID")
_IMAGE_SUFFIXES = (".tif", ".tiff")
_TABLE_SUFFIXES = (".csv",)
_TILE_COLS = 16 * BLOCK_PX


def convert(source: Path, target: Path) -> None:
    """Write `source` as `target`. Stored values are unchanged; scale, offset and nodata become metadata."""
    match identify(source):
        case "image":
            _image(open_image(source), target)
        case "bidr":
            data = bidr_file(source) or source
            _image(replace(strip_image(data, read_bidr(data)), files=(data, source)), target)
        case "strip":
            _strip(source, target)
        case _:
            table = read_any_table(source)
            _check_target(target, _TABLE_SUFFIXES, table.files)
            with _keeping_copy(target):
                write_table(target, table.rows, table.columns)


@contextmanager
def _keeping_copy(target: Path) -> Iterator[None]:
    with keeping_copies(target.parent, [target.name]) as warnings:
        yield
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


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


def _image(image: StoredImage, target: Path) -> None:
    _check_target(target, _IMAGE_SUFFIXES, image.files)
    for warning in filter(None, (*image.warnings, image.unplaced)):
        print(f"{image.path}: {warning}", file=sys.stderr)
    tags = {name: text for name, text in image.tags.items() if name in _CARRIED_TAGS}
    tags |= {HEIGHT_DATUM: f"{image.datum_km:.10g}"} if image.datum_km else {}
    with progress_bars():
        image.fetch()
    with _keeping_copy(target):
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
    with _keeping_copy(target):
        write_cog(
            target, [(0, 0, lines)], shape=shape, dtype=lines.dtype, crs=None, transform=None, nodata=0, tags=tags
        )
