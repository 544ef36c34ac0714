"""Names for a CRS of Venus that was given as a PROJ string, which a GIS would list as "unknown"."""

from functools import lru_cache
from typing import Any

import pyproj

from ...schemas.crs import venus_crs

_NO_NAMES = ("unknown", "unnamed", "undefined")


@lru_cache(maxsize=256)
def named_crs(crs: str) -> str:
    """The same CRS as WKT, called for instance "Venus 6051 km / Sinusoidal". Any other body's is left as it is."""
    try:
        parsed = pyproj.CRS(venus_crs(crs))
    except ValueError:
        return crs
    whole = parsed.to_json_dict()
    base = whole.get("base_crs", whole)
    if not (_is_nameless(whole) and parsed.ellipsoid and "datum" in base):
        return crs
    figure = f"Venus {parsed.ellipsoid.semi_major_metre / 1000:.7g} km"
    for part in filter(_is_nameless, (base, base["datum"], base["datum"]["ellipsoid"])):
        part["name"] = figure
    if conversion := whole.get("conversion"):
        conversion["name"] = conversion["method"]["name"].split(" (")[0].removeprefix("PROJ ")
        whole["name"] = f"{figure} / {conversion['name']}"
    return pyproj.CRS.from_json_dict(whole).to_wkt()


def _is_nameless(part: dict[str, Any]) -> bool:
    return part.get("name", "unknown").lower().startswith(_NO_NAMES)
