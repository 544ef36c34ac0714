"""Restating a CRS in east longitudes from the planet's own meridian, in degrees, as the rest of Cytherea takes them."""

import math
import warnings
from functools import lru_cache

import pyproj
from affine import Affine
from pyproj.exceptions import CRSError

_MERIDIAN_KEYS = ("lon_0", "lonc", "lon_1", "lon_2")


@lru_cache(maxsize=256)
def eastward(wkt: str) -> tuple[str, Affine]:
    """A CRS for the same ground, and what takes the coordinates of the given one to it. Most need no change."""
    try:
        crs = pyproj.CRS(wkt)
        base, meridian = crs.geodetic_crs, crs.prime_meridian
        if base is None or meridian is None or not (crs.is_geographic or crs.is_projected):
            return wkt, Affine.identity()
        meridian_deg = math.degrees(meridian.longitude * float(meridian.unit_conversion_factor))
        unit_deg = math.degrees(base.axis_info[0].unit_conversion_factor)
        if not (meridian_deg or _runs_west(base) or _runs_west(crs)) and math.isclose(unit_deg, 1):
            return wkt, Affine.identity()
        keys = {key: value for key, value in _proj_keys(crs).items() if key not in ("pm", "axis")}
        sign = -1 if _runs_west(crs) else 1
        if crs.is_geographic:
            return pyproj.CRS(keys).to_wkt(), Affine(sign * unit_deg, 0, meridian_deg, 0, unit_deg, 0)
        keys |= {key: keys[key] + meridian_deg for key in _MERIDIAN_KEYS if key in keys}
        is_southing = any(axis.direction == "south" for axis in crs.axis_info) and sign < 0
        return pyproj.CRS(keys).to_wkt(), Affine.scale(sign, -1 if is_southing else 1)
    except CRSError:
        return wkt, Affine.identity()


def about_meridian(wkt: str, lon_deg: float) -> str:
    """The same projection about another central meridian."""
    return pyproj.CRS(_proj_keys(pyproj.CRS(wkt)) | {"lon_0": lon_deg}).to_wkt()


def _runs_west(crs: pyproj.CRS) -> bool:
    return any(axis.direction == "west" for axis in crs.axis_info)


def _proj_keys(crs: pyproj.CRS) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore"):  # that the names are lost
        return crs.to_dict()
