"""The tables that a file holds, as delimited text: a text file's one, a workbook's sheets or a GeoPackage's layers."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ...schemas.errors import InputError
from ..files import quoted, read_head, reading
from .text import MAX_TEXT_BYTES, read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
MAX_CELLS = 5_000_000
_MOST_ROWS_SKIPPED = 5000
_ZIP, _SQLITE = b"PK\x03\x04", b"SQLite format 3\0"


def read_worksheets(path: Path) -> dict[str, str]:
    """Each by its name, which for a text file is empty. The content tells the kind of file, whatever its name."""
    head = read_head(path, len(_SQLITE))
    if head.startswith(_ZIP):
        return _workbook(path)
    return _layers(path) if head == _SQLITE else {"": read_text(path)}


def _workbook(path: Path) -> dict[str, str]:
    import openpyxl  # slow to import, and most tables are text

    try:
        with reading(path) as file, warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MAX_TEXT_BYTES:
                raise InputError(path, f"it unpacks to more than a table may be ({MAX_TEXT_BYTES:,} bytes). Split it.")
            shown, typed = (openpyxl.load_workbook(file, read_only=True, data_only=only) for only in (True, False))
            return {
                sheet.title: _delimited(_rows(path, sheet, typed[sheet.title]))
                for sheet in shown.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        raise InputError(path, "this is not an .xlsx workbook that can be read. Save it as .xlsx or CSV.") from None


def _rows(path: Path, shown: Any, typed: Any) -> Iterator[Sequence[object]]:
    for sheet in (shown, typed):
        sheet.reset_dimensions()  # some programs state them wrongly
    width, last_written = 0, 0
    for number, (cells, entries) in enumerate(zip(shown.iter_rows(), typed.values, strict=True), 1):
        width, last_written = max(width, len(cells)), number if cells else last_written
        if number * width > MAX_CELLS or number - last_written > _MOST_ROWS_SKIPPED:
            cause = f"it spans more than {MAX_CELLS:,} cells, or has some far below the rest."
            raise InputError(path, f"{cause} Remove stray ones, or save it as CSV.", f"sheet {quoted(shown.title)}")
        for cell, entry in zip(cells, entries, strict=True):
            if entry is not None and cell.value is None and cell.data_type == "n":
                cause = f"the formula {quoted(entry)} has no result. Open the workbook in a spreadsheet, and save it."
                raise InputError(path, cause, f"row {number}")
        yield [cell.value for cell in cells]


def _layers(path: Path) -> dict[str, str]:
    from ..gis.shapes import read_layers

    return {
        layer.name: _delimited([list(layer.columns), *zip(*layer.columns.values(), strict=True)])
        for layer in read_layers(path, geometry=False)
    }


def _delimited(rows: Iterable[Sequence[object]]) -> str:
    kept = [[_text(cell) for cell in row] for row in rows]
    width, text = max(map(len, kept), default=0), io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in kept)
    return text.getvalue()


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None or cell != cell else str(cell)
