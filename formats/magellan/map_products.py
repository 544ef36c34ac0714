"""What Magellan's map products share: their sphere, their projection keywords and their brightness scale."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import pyproj
from affine import Affine

from ...schemas.magellan import DB_A_COUNT, DB_AT_ZERO
from ...schemas.venus import RADIUS_KM
from ..pds.label import Label

# The grids lie on this sphere, whatever A_AXIS_RADIUS and MAP_RESOLUTION say (MIDR labels give 6051.92 and 1407.4).
RADIUS_M = RADIUS_KM * 1000

PROJECTION_OBJECTS = ("IMAGE_MAP_PROJECTION", "IMAGE_MAP_PROJECTION_CATALOG")


class Scaling(NamedTuple):
    """physical = stored * scale + offset."""

    scale: float
    offset: float
    units: str


BACKSCATTER = Scaling(DB_A_COUNT, DB_AT_ZERO, "dB")  # relative to Muhleman's law, in MIDR and FMAP

# A MIDR's version is 1 or 1xx in cycle 1, and 2xx or 3xx later. FMAP ids start FL (left), FR (right) or FS (stereo).
_CYCLE_1_LEFT = re.compile(r"\S*MIDR\S*;1(?:\d\d)?|FL\d\d[NS]\d{3}\w*", re.IGNORECASE)


@dataclass(frozen=True)
class MagellanMap:
    """How to place and read one product. In all of them a stored 0 is missing."""

    format: str
    crs: str
    transform: Affine
    scaling: Scaling


@dataclass(frozen=True)
class Grid:
    """A label's projection keywords, whichever of PDS3 and VICAR spelt them. Each product reads them its own way."""

    keys: Label
    projection_key: str
    centre_lon_deg: float
    pixel_m: float
    line_offset: float
    sample_offset: float

    @property
    def projection(self) -> str:
        """The projection's name in upper case, or "" if the label has none."""
        return self.keys.text(self.projection_key, "").upper()

    def crs(self, projection: str) -> str:
        """WKT for a projection in PROJ's words, about this grid's meridian."""
        return _wkt(f"+proj={projection} +lon_0={self.centre_lon_deg} +R={RADIUS_M} +units=m")

    def transform(self, north_px: float, west_px: float) -> Affine:
        """For a first pixel whose outer corner is so many pixels north and west of the projection's origin."""
        return Affine(self.pixel_m, 0, -west_px * self.pixel_m, 0, -self.pixel_m, north_px * self.pixel_m)


def is_cycle_1_left(product_id: str) -> bool:
    """Whether an id is that of a SAR mosaic which looked left, with the nominal incidence profile of cycle 1."""
    return bool(_CYCLE_1_LEFT.fullmatch(product_id))


def read_grid(label: Label) -> Grid:
    """The grid of a PDS3 or VICAR label."""
    if label.is_vicar:
        keys, names = label, ("MAP_PROJ", "PROJ_LON", "PIXSIZ", "SPECLINE", "PROJSAMP")
    else:
        keys = label.object(*PROJECTION_OBJECTS)
        axes = ("LINE", "SAMPLE") if "LINE_PROJECTION_OFFSET" in keys else ("X_AXIS", "Y_AXIS")  # X is the line
        names = ("MAP_PROJECTION_TYPE", "CENTER_LONGITUDE", "MAP_SCALE", *(f"{a}_PROJECTION_OFFSET" for a in axes))
    projection, lon_key, pixel_key, *offset_keys = names
    lon_deg, pixel, unit = keys.number(lon_key), keys.number(pixel_key), keys.item(pixel_key).unit
    # With no unit, PDS3 means km and the older labels mean m. No product has pixels under 75 m or over 38 km.
    pixel_m = pixel * 1000 if unit.startswith("K") or (not unit and pixel < 50) else pixel
    if not 1 <= pixel_m <= RADIUS_M:
        raise keys.refuse(pixel_key, "which is no size for a pixel")
    if abs(lon_deg) > 360:
        raise keys.refuse(lon_key, "which is not a longitude")
    if keys.text("POSITIVE_LONGITUDE_DIRECTION", "EAST").upper() != "EAST":
        raise keys.refuse("POSITIVE_LONGITUDE_DIRECTION", "but Magellan's longitudes run east")
    if keys.number("MAP_PROJECTION_ROTATION", 0.0) != 0:
        raise keys.refuse("MAP_PROJECTION_ROTATION", "but Magellan's maps are not rotated")
    for key in offset_keys:
        if abs(keys.number(key)) * pixel_m > 10 * RADIUS_M:
            raise keys.refuse(key, "which is off the planet")
    return Grid(keys, projection, lon_deg, pixel_m, *map(keys.number, offset_keys))


def sinusoidal_crs(grid: Grid) -> str:
    """WKT for a product that is read in no other projection."""
    if grid.projection not in ("", "SINUSOIDAL"):
        raise grid.keys.refuse(grid.projection_key, "but this product is read in SINUSOIDAL only")
    return grid.crs("sinu")


def label_scaling(label: Label, usual: Scaling) -> Scaling:
    """The scaling that a label's IMAGE object states, or else the product's usual one."""
    if (image := label.find("IMAGE")) is None:  # in a VICAR label these keys could be any program's parameters
        return usual
    if (scale := image.number("SCALING_FACTOR", usual.scale)) == 0:
        raise image.refuse("SCALING_FACTOR", "which would make every pixel the same")
    return Scaling(scale, image.number("OFFSET", usual.offset), usual.units)


@lru_cache(maxsize=256)
def _wkt(proj_text: str) -> str:
    return pyproj.CRS(proj_text).to_wkt()
