"""A raster's values as heights above the archives' sphere, whatever its unit and datum."""

import math

import numpy as np
import pyproj

from ..schemas.arrays import Array, Bools, Floats
from ..schemas.errors import InputError
from ..schemas.tags import HEIGHT_DATUM
from ..schemas.venus import RADIUS_KM
from .stored_image import StoredImage
from .units import METRES_IN, plain_units

_RADIUS_M = 1000 * RADIUS_KM
_LOWEST_M, _HIGHEST_M = -4000, 12_600  # the GTDR spans -2951 to 11687, and either datum may be 800 m from it
_DEEPEST_KEPT_M, _HIGHEST_KEPT_M = -8000, 25_000  # beyond these, no mistake of datum explains a value
_HIGHEST_MEAN_M = 7000  # of any tract but Maxwell Montes
_MAXWELL_DEG, _MAXWELL_REACH_DEG = (65.2, 3.3), 7.0
_USUAL_FILLS = (9999, -999)  # those that a height could be
_FILL_APART_M = 500


class HeightReader:
    """Reads windows as metres above 6051 km, and notes what is doubtful in them.

    Heights are above `datum_km`: the one given, or else the file's tag, or else the sphere of its CRS. Values near the
    planet's radius are radii, which have no datum.
    """

    def __init__(self, image: StoredImage, datum_km: float | None = None) -> None:
        self._image, self._units = image, plain_units(image.units)
        if self._units == "dB":
            raise InputError(image.path, "its values are in dB, so it holds brightness and not heights.")
        ellipsoid = pyproj.CRS(image.crs).ellipsoid if image.crs else None
        sphere_km = round(ellipsoid.semi_major_metre / 1000, 6) if ellipsoid else RADIUS_KM
        self.datum_km: float = datum_km or image.datum_km or sphere_km
        self.are_radii = self._are_radii_in_km = False
        self._posts, self._total_m, self._least_m, self._most_m = 0, 0.0, math.inf, -math.inf
        self._dropped, self._dropped_value = 0, 0.0

    def read(self, rows: slice, cols: slice) -> Floats:
        """Float32, with NaN for missing posts and for values that no height on Venus could be."""
        image = self._image
        stored = image.read(rows, cols)
        values = np.where(stored == image.nodata, np.nan, stored.astype(float)) * image.scale + image.offset
        height_m = self._heights_m(values)
        kept = (height_m > _DEEPEST_KEPT_M) & (height_m < _HIGHEST_KEPT_M) & ~_is_lone_fill(stored, height_m)
        if (dropped := ~kept & ~np.isnan(values)).any():
            self._dropped += int(dropped.sum())
            self._dropped_value = float(np.quantile(values[dropped], 0.5, method="lower"))
        if len(found_m := height_m[kept]):
            self._posts, self._total_m = self._posts + len(found_m), self._total_m + float(found_m.sum())
            self._least_m, self._most_m = min(self._least_m, found_m.min()), max(self._most_m, found_m.max())
        return np.where(kept, height_m, np.nan).astype(np.float32)

    def warnings(self) -> list[str]:
        """What is doubtful in the file, and in all that has been read of it."""
        doubts = (*self._image.warnings, self._doubt_of_unit(), self._doubt_of_dropped(), self._doubt_of_level())
        return [f"{self._image.path.name}: {doubt}" for doubt in doubts if doubt]

    def _heights_m(self, values: Floats) -> Floats:
        value_m = values * METRES_IN.get(self._units, 1.0)
        if _are_mostly_radii(value_m):
            self.are_radii = True
        elif self._units in ("", "m") and not self._posts and _are_mostly_radii(1000 * values, share=0.999):
            self.are_radii = self._are_radii_in_km = True
        if not self.are_radii:
            return value_m + 1000 * (self.datum_km - RADIUS_KM)
        return (1000 * values if self._are_radii_in_km else value_m) - _RADIUS_M

    def _doubt_of_unit(self) -> str:
        if self._are_radii_in_km:
            return "all its values are near 6051, so they were taken for radii in km. Set its unit to km."
        if self._units and self._units not in METRES_IN:
            return f'its unit, "{self._units}", is not known as a length, so its values were taken for metres.'
        largest_m = max(abs(end - 1000 * (self.datum_km - RADIUS_KM)) for end in (self._least_m, self._most_m))
        if not (self._units or self.are_radii) and self._least_m < self._most_m and largest_m < _HIGHEST_M / 1000:
            return f"it states no unit, and no height is over {largest_m:.1f} m. If they are in km, set its unit to km."
        return ""

    def _doubt_of_dropped(self) -> str:
        if not self._dropped:
            return ""
        value = self._dropped_value
        cause = "a fill value that the file does not declare: set its nodata"
        if self._dropped > self._posts and self._units == "km" and abs(value) < 9998:
            cause = "metres that are labelled as km: correct its unit"
        elif self._dropped > self._posts:
            cause += ", or else its scale or unit"
        return (
            f"{self._dropped:,} posts hold values such as {value:g}, which cannot be heights on Venus, and were taken "
            f"as missing. The likely cause is {cause}."
        )

    def _doubt_of_level(self) -> str:
        if not self._posts:
            return ""
        span = f"its heights run from {self._least_m:,.0f} to {self._most_m:,.0f} m above {RADIUS_KM:g} km"
        if self._total_m / self._posts > _HIGHEST_MEAN_M and (self._most_m > _HIGHEST_M or not self._is_on_maxwell()):
            return (
                f"{span}, higher than Venus is there. The likely cause is a lost offset, as in a DEM of radius less "
                f"6040 km without its label. Put the label beside it, or set its tag {HEIGHT_DATUM}."
            )
        if self._least_m < _LOWEST_M or self._most_m > _HIGHEST_M:
            return f"{span}, and Venus spans about -3,000 to 12,000. Check its unit, scale, nodata and datum."
        return ""

    def _is_on_maxwell(self) -> bool:
        image = self._image
        if not (image.crs and image.transform):
            return False
        x, y = image.transform @ (image.shape[1] / 2, image.shape[0] / 2)
        crs = pyproj.CRS(image.crs)
        lon_deg, lat_deg = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(x, y)
        east_deg = ((lon_deg - _MAXWELL_DEG[1] + 180) % 360 - 180) * math.cos(math.radians(_MAXWELL_DEG[0]))
        return math.hypot(lat_deg - _MAXWELL_DEG[0], east_deg) < _MAXWELL_REACH_DEG


def _are_mostly_radii(value_m: Floats, share: float = 0.5) -> bool:
    """Zeros and negative values are left out of the count, as among radii they are fill."""
    near = np.abs(value_m - _RADIUS_M) < -2 * _LOWEST_M + _HIGHEST_M
    return bool(near.any() and near.sum() >= share * (value_m > 0).sum())


def _is_lone_fill(stored: Array, height_m: Floats) -> Bools:
    """Posts at a customary fill value, where no other post is near that height."""
    lone = np.zeros(stored.shape, bool)
    for fill in _USUAL_FILLS:
        if (at := stored == fill).any() and not (np.abs(height_m[~at] - height_m[at][0]) < _FILL_APART_M).any():
            lone |= at
    return lone
