"""Venera 15/16 altimetry, in the layout of the archive's mpi-venus-alt.dat.

Each pass is a line "index count VENERA station year month day", then `count` lines "latitude longitude radius_km".
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.errors import InputError
from ...schemas.venera import AltimetryPass
from ...schemas.venus import RADIUS_KM
from ..atomic import replacing
from ..files import quoted
from ..tables.text import PLAIN_SIGNS
from ..tables.worksheets import read_worksheets

_HEADER = re.compile(r"^ *\d+ +(\d{1,9}) +VENERA[ -]*(1[56]) +(\d{4})[ -]+(\d\d?)[ -]+(\d\d?) *$")
# Loose enough that a damaged header is reported as one, and tight enough to pass over a note that names the craft.
_MEANT_AS_HEADER = re.compile(r"^ *\d\S* +\d\S* +VENERA", re.MULTILINE)

_RELIEF_LIMIT_KM = 100.0  # far beyond any blunder's pull on a median, and far short of a change of unit


def is_altimetry(path: Path) -> bool:
    """Whether a pass's header stands near the start of a file."""
    return bool(_MEANT_AS_HEADER.search(_plain_columns(_text(path)[:100_000])))


def read_altimetry(path: Path) -> list[AltimetryPass]:
    """The passes that have soundings, in the file's order. Blunders in radius are left for the methods to find."""
    lines = _plain_columns(_text(path)).split("\n")
    starts = [at for at, line in enumerate(lines) if "VENERA" in line and _MEANT_AS_HEADER.match(line)]
    if not starts:
        raise InputError(path, 'no line reads like "1 1587 VENERA 16 1983 11 1". Check that this is Venera altimetry.')
    for at, line in enumerate(lines[: starts[0]]):  # a title may stand here, but a sounding would be lost
        if _soundings([line]) is not None:
            raise InputError(path, "this sounding comes before any header. Add its pass's header.", f"line {at + 1}")
    if not any(_has_data(line) and "VENERA" not in line for line in lines[starts[0] :]):
        cause = (
            f"it lists the headers of {len(starts)} passes but no soundings. The archive's are in mpi-venus-alt.dat."
        )
        raise InputError(path, cause)
    ends = [*starts[1:], len(lines)]
    passes = [_read_pass(path, lines[start:end], start + 1) for start, end in zip(starts, ends, strict=True)]
    passes = [one for one in passes if len(one.radius_km)]
    median_km = np.median(np.concatenate([one.radius_km for one in passes]))
    if abs(median_km - RADIUS_KM) > _RELIEF_LIMIT_KM:
        raise InputError(path, f"the third column is typically {median_km:g}. Give the planet's radius there, in km.")
    return passes


def write_altimetry(path: Path, passes: Iterable[AltimetryPass]) -> None:
    """Write passes to the archive's precision: 0.001 degree and 1 m."""
    with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="\n") as file:
        for index, one in enumerate(passes, 1):
            table, day = np.column_stack([one.lat_deg, one.lon_deg, one.radius_km]), one.date
            file.write(f"{index:3d} {len(table):4d} VENERA {one.station} {day.year} {day.month:2d} {day.day:2d}\n")
            file.write("%6.3f %8.3f %8.3f\n" * len(table) % tuple(table.ravel().tolist()))


def _text(path: Path) -> str:
    return "\n".join(read_worksheets(path).values())


def _plain_columns(text: str) -> str:
    """Text in upper case with spaces between its columns and decimal points, whatever a spreadsheet made of it."""
    text = (text if text.isascii() else text.translate(PLAIN_SIGNS)).upper()
    if "," in text:  # they part the columns if a header has them, or if the numbers have points
        parts_columns = re.search(r'\d"?,[ "]*VENERA', text) or text.count(".") > text.count(",") / 2
        text = text.replace(",", " " if parts_columns else ".")
    return text.replace("\t", " ").replace(";", " ").replace('"', " ")


def _read_pass(path: Path, lines: list[str], first_line: int) -> AltimetryPass:
    where = f"line {first_line}"
    header = _HEADER.match(lines[0])
    try:
        count, station, *day = map(int, header.groups() if header else ())
        taken = date(*day)
    except ValueError:
        cause = f'{quoted(lines[0].strip())} is not "index count VENERA 15|16 year month day". Correct it.'
        raise InputError(path, cause, where) from None
    table = _soundings(lines[1:]) if any(map(_has_data, lines[1:])) else np.empty((0, 3))
    if table is None:
        at = next(at for at, line in enumerate(lines) if at and _has_data(line) and _soundings([line]) is None)
        cause = f"{quoted(lines[at].strip())} is not a latitude, a longitude and a radius. Correct it."
        raise InputError(path, cause, f"line {first_line + at}")
    if len(table) != count:
        cause = f"the header announces {count} soundings, but {len(table)} follow. Correct it, or copy the file again."
        raise InputError(path, cause, where)
    return AltimetryPass(station, taken, *np.ascontiguousarray(table.T))


def _has_data(line: str) -> bool:
    return line.lstrip()[:1] not in "#"


def _soundings(rows: list[str]) -> Floats | None:
    """Rows of latitude, longitude and radius, or None if any row is something else."""
    with suppress(ValueError):
        if any(map(_has_data, rows)):
            table = np.loadtxt(rows, ndmin=2)
            if table.shape[1] == 3 and (np.abs(table) <= (90, 360, 1e30)).all():
                return table
    return None
