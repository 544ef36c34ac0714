"""JPL's reseau tables, which are VICAR (IBIS) files: tie points of a camera (GEOMA), and marks of a frame (RESLOC)."""

import re
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from ...schemas.arrays import Array, Floats
from ...schemas.errors import InputError
from ...schemas.fidelity import ReseauMark
from ..files import read_head
from ..pds.label import Label
from ..pds.raw_raster import RawRaster
from ..pds.vax import decode_vax
from ..pds.vicar import is_vicar, read_vicar_label

_TABULAR = re.compile(rb"\sTYPE *= *'TABULAR'")
_CELL_BYTES = 4
_TIE_COLUMNS = 4  # corrected line and sample, then raw line and sample
_RESLOC_HEAD_COLUMNS = 5  # integers that identify the frame
_IEEE_TYPES = {"IEEE": ">f4", "RIEEE": "<f4"}
_VOYAGER_MESH = (23, 24)
_DECIMALS = 4  # about all that a 32-bit real holds of a place in a frame


def is_jpl_table(path: Path) -> bool:
    """Whether a file is a VICAR table, as tie-point tables and RESLOC files are."""
    return is_vicar(path) and bool(_TABULAR.search(read_head(path, 512)))


def is_resloc(path: Path) -> bool:
    """Whether a VICAR table is one row of integers followed by pairs of line and sample."""
    return _is_resloc(read_vicar_label(path))


def read_jpl_reseau(path: Path) -> list[ReseauMark]:
    """The marks of a tie-point table, numbered from 1. x is the corrected sample and y minus the corrected line."""
    label = read_vicar_label(path)
    if _is_resloc(label):
        cause = "this RESLOC file has one frame's marks, but not their calibrated places. Name the GEOMA table."
        raise InputError(path, cause)
    if label.count("NC") != _TIE_COLUMNS:
        raise label.refuse("NC", f"but a tie-point table has {_TIE_COLUMNS} columns")
    points = _reals(label, _cells(label))
    places: dict[tuple[float, float], tuple[float, float]] = {}
    for true_line, true_sample, line, sample in points[_is_mark(label)].tolist():
        places.setdefault((true_sample, -true_line), (line, sample))
    try:
        return [
            ReseauMark(mark=str(number), x=x, y=y, line=line, sample=sample)
            for number, ((x, y), (line, sample)) in enumerate(places.items(), 1)
        ]
    except ValidationError:
        raise InputError(path, "some tie points lie far outside any frame. Copy the table again.") from None


def read_resloc(path: Path) -> Floats:
    """The line and sample of each mark in one frame, a row for each, from mark 1."""
    label = read_vicar_label(path)
    if not _is_resloc(label):
        raise InputError(path, "this table is not one row of reseau places. Name a RESLOC file.")
    return _reals(label, _cells(label)[:, _RESLOC_HEAD_COLUMNS * _CELL_BYTES :]).reshape(-1, 2)


def _is_resloc(label: Label) -> bool:
    numbers = label.count("NC") - _RESLOC_HEAD_COLUMNS
    return label.count("NR") == 1 and numbers > 0 and numbers % 2 == 0


def _cells(label: Label) -> Array:
    """The bytes of each row. They lie in the binary header."""
    rows, columns = label.count("NR"), label.count("NC")
    offsets = [item.number for item in label.values.get("COFFSET", ())]
    if len(offsets) != columns or offsets != list(range(0, columns * _CELL_BYTES, _CELL_BYTES)):
        raise label.refuse("COFFSET", "but only tables of 4-byte numbers stored by rows are read")
    row_bytes = columns * _CELL_BYTES
    padding_bytes = label.count("SEGMENT", row_bytes, least=row_bytes) - row_bytes
    if rows * (row_bytes + padding_bytes) > label.count("NLB") * label.count("RECSIZE"):
        raise label.refuse("NR", "which is more rows than the file holds")
    raster = RawRaster(label.path, label.count("LBLSIZE"), (rows, row_bytes), np.dtype("u1"), 0, padding_bytes)
    raster.check()
    return raster.read(range(rows), range(row_bytes))


def _reals(label: Label, cells: Array) -> Floats:
    kind = label.text("BREALFMT", "VAX").upper()
    if kind != "VAX" and kind not in _IEEE_TYPES:
        raise label.refuse("BREALFMT", "which is none of VAX, IEEE, RIEEE")
    values = decode_vax(cells, _CELL_BYTES) if kind == "VAX" else np.ascontiguousarray(cells).view(_IEEE_TYPES[kind])
    if not np.isfinite(values).all():
        raise InputError(label.path, "the table holds values that are not numbers. Copy it again.")
    return values.astype(float).round(_DECIMALS)


def _is_mark(label: Label) -> Array:
    """Which rows are marks. The rows are a mesh of triangles, each made a quadrilateral by repeating a corner.

    Mariner's and Viking's marks are a whole mesh. Voyager's are sparse in the middle and indented at the sides, and
    JPL filled those gaps with interpolated points. Their values do not set them apart: on so regular a pattern a true
    mark also lies midway between its neighbours. Their places in the mesh do.
    """
    rows = label.count("NR")
    width = label.count("NUMBER_OF_AREAS_HORIZONTAL", _VOYAGER_MESH[1] - 1) + 1
    if (rows / width, width) != _VOYAGER_MESH:
        return np.ones(rows, bool)
    is_mark = np.ones(_VOYAGER_MESH, bool)
    is_mark[1::2, [0, -1]] = False
    is_mark[4:-4:2, 4:-4] = False
    return is_mark.ravel()
