"""Any archive's table, as named columns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..schemas.errors import InputError
from ..schemas.fidelity import ReseauMark
from ..schemas.venera import CatalogueRow, ControlPoint
from .cameras.jpl_reseau import read_jpl_reseau, read_resloc
from .identify import identify
from .magellan.arcdr import arcdr_files, read_arcdr
from .tables.table import read_records
from .venera.altimetry import read_altimetry


@dataclass(frozen=True)
class AnyTable:
    """Its columns in order, its rows, and the files that they were read from."""

    columns: list[str]
    rows: list[dict[str, Any]]
    files: tuple[Path, ...]


def read_any_table(path: Path) -> AnyTable:
    """Whichever table a file is."""
    match kind := identify(path):
        case "altimetry":
            return _venera_altimetry(path)
        case "catalogue" | "control":
            model = CatalogueRow if kind == "catalogue" else ControlPoint
            return AnyTable(list(model.model_fields), [row.model_dump() for row in read_records(path, model)], (path,))
        case "arcdr":
            return _arcdr(path)
        case "reseau":
            return AnyTable(list(ReseauMark.model_fields), [m.model_dump() for m in read_jpl_reseau(path)], (path,))
        case "resloc":
            places = enumerate(read_resloc(path).tolist(), 1)
            rows = [{"mark": mark, "line": line, "sample": sample} for mark, (line, sample) in places]
            return AnyTable(["mark", "line", "sample"], rows, (path,))
        case "kernel":
            raise InputError(path, "a SPICE kernel is neither an image nor a table. Read it with SpiceyPy.")
    raise InputError(path, "this is no table that Cytherea knows. If it is an image, use `open_image`.")


def _venera_altimetry(path: Path) -> AnyTable:
    rows = [
        {"lat_deg": lat, "lon_deg": lon, "radius_km": radius, "pass": index, "station": one.station, "date": one.date}
        for index, one in enumerate(read_altimetry(path), 1)
        for lat, lon, radius in zip(one.lat_deg.tolist(), one.lon_deg.tolist(), one.radius_km.tolist(), strict=True)
    ]
    return AnyTable(["lat_deg", "lon_deg", "radius_km", "pass", "station", "date"], rows, (path,))


def _arcdr(path: Path) -> AnyTable:
    """Rows that the archive says to discard are left out: they would pass for places on Venus."""
    table = read_arcdr(path)
    names = [name for name in dict.fromkeys(["lat_deg", "lon_deg", "radius_km", *table.columns]) if name != "usable"]
    columns = (table.columns[name][table.columns["usable"]].tolist() for name in names)
    rows = [dict(zip(names, row, strict=True), orbit=table.orbit) for row in zip(*columns, strict=True)]
    return AnyTable([*names, "orbit"], rows, arcdr_files(path))
