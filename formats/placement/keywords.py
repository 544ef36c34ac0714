"""The map that the keywords of a PDS3 or ISIS label describe.

GDAL's reading is not used where ours will do: it takes STEREOGRAPHIC for polar, ignores the direction of longitude,
and knows neither LAMBERT CONFORMAL nor ISIS's equal-area projections.
"""

import math
import re
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import pyproj
from affine import Affine
from pyproj.exceptions import ProjError

from ...schemas.errors import InputError
from ...schemas.venus import RADIUS_KM
from ..pds.label import Label
from ..stored_image import StoredImage
from .stated_bounds import Bounds, Reading, placed

Dialect = Literal["PDS3", "ISIS2", "ISIS3"]

# By name, in letters alone. Where programs differ over what a name means, the label's bounds choose.
_PROJECTIONS = {
    "SINUSOIDAL(EQUALAREA)?": ("sinu",),
    "EQUIRECTANGULAR(CYLINDRICAL)?|EQUIDISTANTCYLINDRICAL": ("eqc +lat_ts={lat}", "eqc"),
    "SIMPLECYLINDRICAL|PLATECARREE": ("eqc", "eqc +lat_ts={lat}", "eqc +lat_0={lat}"),
    "MERCATOR": ("merc +lat_ts={lat}", "merc"),
    "TRANSVERSEMERCATOR": ("tmerc +lat_0={lat} +k={k}",),
    "POLARSTEREOGRAPHIC": ("stere +lat_0={pole} +lat_ts={true}", "stere +lat_0={pole}"),
    "(OBLIQUE)?STEREOGRAPHIC": ("stere +lat_0={lat}",),
    "(POLAR)?ORTHOGRAPHIC": ("ortho +lat_0={lat}",),
    "LAMBERTCONFORMAL(CONIC)?": ("lcc +lat_0={lat} +lat_1={first} +lat_2={second}",),
    "ALBERS(CONIC(AL)?)?(EQUALAREA)?": ("aea +lat_0={lat} +lat_1={first} +lat_2={second}",),
    "LAMBERTAZIMUTHAL(EQUALAREA)?": ("laea +lat_0={lat}",),
    "AZIMUTHALEQUIDISTANT": ("aeqd +lat_0={lat}",),
    "CYLINDRICALEQUALAREA": ("cea +lat_ts={lat}",),
    "GNOMONIC": ("gnom +lat_0={lat}",),
    "MOLLWEIDE": ("moll",),
    "ROBINSON": ("robin",),
}
_SIGNS = {
    (1, 1): "",
    (1, -1): "with the sign of its sample offset turned",
    (-1, 1): "with the sign of its line offset turned",
    (-1, -1): "with the signs of both offsets turned",
}


class _Keys:
    """A label's keywords by their letters alone, so that CENTER_LONGITUDE is ISIS's CenterLongitude."""

    def __init__(self, label: Label) -> None:
        self.label, self._spelt = label, {key.replace("_", ""): key for key in label.values if key in label}

    def find(self, *names: str) -> str | None:
        return next(filter(None, (self._spelt.get(name.replace("_", "")) for name in names)), None)

    def text(self, *names: str) -> str:
        return self.label.text(self.find(*names) or names[0], "").upper()

    def number(self, *names: str, default: float | None = None) -> float:
        return self.label.number(self.find(*names) or names[0], default)

    def maybe(self, *names: str) -> float | None:
        return self.label.item(key).number if (key := self.find(*names)) else None

    def metres(self, *names: str, unit_m: float) -> float:
        """A length, in the unit after it or else in this one."""
        item = self.label.item(self.find(*names) or names[0])
        return self.number(*names) * (1000 if item.unit.startswith("K") else 1 if item.unit.startswith("M") else unit_m)


def place_by_keywords(image: StoredImage, label: Label, dialect: Dialect) -> StoredImage:
    """The image where its projection's keywords put it. One in a projection that we lack keeps any place it has."""
    keys = _Keys(label)
    try:
        readings = _readings(keys, dialect)
    except InputError as error:
        if not (image.crs and image.transform) or _is_west(keys):
            return replace(image, crs=None, transform=None, unplaced=error.cause)
        readings = [Reading(image.crs, image.transform)]
    return placed(image, readings, stated_bounds(label), firm=dialect != "ISIS3")


def stated_bounds(label: Label) -> Bounds | None:
    """The latitudes and longitudes that a projection's keywords say an image spans."""
    keys = _Keys(label)
    return Bounds.stated(
        keys.maybe("MINIMUM_LATITUDE"),
        keys.maybe("MAXIMUM_LATITUDE"),
        keys.maybe("WESTERNMOST_LONGITUDE", "MINIMUM_LONGITUDE"),
        keys.maybe("EASTERNMOST_LONGITUDE", "MAXIMUM_LONGITUDE"),
        is_west=_is_west(keys),
    )


def _is_west(keys: _Keys) -> bool:
    return "WEST" in keys.text("POSITIVE_LONGITUDE_DIRECTION", "LONGITUDE_DIRECTION")


def _readings(keys: _Keys, dialect: Dialect) -> list[Reading]:
    radius_m = _radius_m(keys, dialect)
    pixel_m = _pixel_m(keys, radius_m, dialect)
    if keys.maybe("MAP_PROJECTION_ROTATION", "ROTATION") not in (None, 0, 360):
        raise keys.label.refuse(keys.find("MAP_PROJECTION_ROTATION", "ROTATION") or "", "but turned maps are not read")
    corners = _corners_m(keys, pixel_m, dialect)
    return [
        Reading(crs, Affine(pixel_m, 0, x, 0, -pixel_m, y), " and ".join(filter(None, (how, f"as {words}" * (n > 0)))))
        for n, (words, crs) in enumerate(_systems(keys, radius_m).items())
        for how, (x, y) in corners.items()
    ]


def _systems(keys: _Keys, radius_m: float) -> dict[str, str]:
    """WKT by its PROJ words, the likeliest first."""
    name_key = keys.find("MAP_PROJECTION_TYPE", "PROJECTION_NAME") or "MAP_PROJECTION_TYPE"
    name = re.sub("[^A-Z]", "", keys.label.text(name_key).upper())
    forms = next((forms for names, forms in _PROJECTIONS.items() if re.fullmatch(names, name)), None)
    if forms is None:
        raise keys.label.refuse(name_key, "which is not a projection that is read")
    lat_deg, lon_deg = keys.number("CENTER_LATITUDE", default=0), keys.number("CENTER_LONGITUDE")
    first_deg = keys.number("FIRST_STANDARD_PARALLEL", default=lat_deg)
    pole_deg = math.copysign(90, lat_deg or keys.maybe("MAXIMUM_LATITUDE") or 1)
    numbers = {
        "lat": lat_deg,
        "pole": pole_deg,
        "true": lat_deg or pole_deg,
        "k": keys.number("SCALE_FACTOR", default=1),
        "first": first_deg,
        "second": keys.number("SECOND_STANDARD_PARALLEL", default=first_deg),
    }
    lon_deg = (180 - lon_deg) % 360 - 180 if _is_west(keys) else lon_deg
    texts = [f"+proj={form.format(**numbers)} +lon_0={lon_deg}" for form in forms]
    if not (systems := {text: wkt for text in texts if (wkt := _wkt(f"{text} +R={radius_m} +units=m"))}):
        raise keys.label.refuse(name_key, "but its centre and standard parallels describe no such map")
    return systems


def _radius_m(keys: _Keys, dialect: Dialect) -> float:
    names = ("A_AXIS_RADIUS", "EQUATORIAL_RADIUS")
    if not keys.find(*names) and keys.text("TARGET_NAME") == "VENUS":
        return 1000 * RADIUS_KM
    radius_m = keys.metres(*names, unit_m=1 if dialect == "ISIS3" or keys.number(*names) > 1e5 else 1000)
    if not 1 < radius_m < 1e9:
        raise keys.label.refuse(keys.find(*names) or "", "which is no radius")
    return radius_m


def _pixel_m(keys: _Keys, radius_m: float, dialect: Dialect) -> float:
    """The stated size. Pixels to a degree stand in for it, and tell km from m where it has no unit."""
    names, per_deg = ("MAP_SCALE", "PIXEL_RESOLUTION"), keys.maybe("MAP_RESOLUTION", "SCALE")
    implied_m = math.radians(radius_m) / per_deg if per_deg else None
    if implied_m and not keys.find(*names):
        pixel_m = implied_m
    else:
        in_m = dialect == "ISIS3" or (implied_m is not None and keys.number(*names) > implied_m / 30)
        pixel_m = keys.metres(*names, unit_m=1 if in_m else 1000)
    if not 1e-3 < pixel_m < radius_m:
        raise keys.label.refuse(keys.find(*names, "MAP_RESOLUTION", "SCALE") or "", "which is no size for a pixel")
    return pixel_m


def _corners_m(keys: _Keys, pixel_m: float, dialect: Dialect) -> dict[str, tuple[float, float]]:
    """The first pixel's outer corner, by each way to read the offsets."""
    if dialect == "ISIS3":
        return {"": (keys.metres("UPPER_LEFT_CORNER_X", unit_m=1), keys.metres("UPPER_LEFT_CORNER_Y", unit_m=1))}
    line = keys.number("LINE_PROJECTION_OFFSET", "X_AXIS_PROJECTION_OFFSET")
    sample = keys.number("SAMPLE_PROJECTION_OFFSET", "Y_AXIS_PROJECTION_OFFSET")
    if max(abs(line), abs(sample)) > 1e10:
        raise keys.label.refuse("LINE_PROJECTION_OFFSET", "and with its sample offset that is off the planet")
    sign = -1 if dialect == "ISIS2" else 1  # ISIS 2 counts from the origin to the image, and PDS3 the other way
    return {
        how: (-(sign * across * sample + 0.5) * pixel_m, (sign * down * line + 0.5) * pixel_m)
        for (down, across), how in _SIGNS.items()
    }


@lru_cache(maxsize=256)
def _wkt(proj_text: str) -> str | None:
    try:
        pyproj.Proj(proj_text)
        return pyproj.CRS(proj_text).to_wkt()
    except ProjError:
        return None
