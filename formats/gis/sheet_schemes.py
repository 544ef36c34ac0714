"""Sheet schemes: tables of quadrangles, ours or a user's."""

from pathlib import Path

from ...schemas.errors import InputError
from ...schemas.sheet import Quadrangle
from ..tables.table import read_records


def read_scheme(scheme: str | Path) -> list[Quadrangle]:
    """The quadrangles of "venera27", of "usgs62", or in a file."""
    path = scheme if isinstance(scheme, Path) else Path(__file__).with_name("schemes") / f"{scheme}.csv"
    quadrangles = read_records(path, Quadrangle, unique="name")
    for sheet in quadrangles:
        if sheet.south_deg >= sheet.north_deg:
            raise InputError(path, "south_deg is not less than north_deg. Exchange them.", f"sheet {sheet.name}")
        if sheet.crs is None and sheet.north_deg - sheet.south_deg > 90:
            raise InputError(path, "it spans over 90° of latitude. Divide it, or give it a crs.", f"sheet {sheet.name}")
    return quadrangles
