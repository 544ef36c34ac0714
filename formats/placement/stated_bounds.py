"""Checking where a label's projection puts an image against the latitudes and longitudes that the label states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyproj
from affine import Affine
from pyproj.exceptions import ProjError

from ...schemas.arrays import Floats
from ...schemas.mapped import transformed
from ..stored_image import StoredImage

_NODES = 17
_AGREED_PX = 3.0  # bounds may mark centres or edges, and offsets may count from 0 or 1
_ROUNDING_DEG = 0.006
_MOST_PX, _MOST_SHARE = 100.0, 0.25  # a miss of more than either is no rounding


class Bounds(NamedTuple):
    """In east longitudes, which a label may leave out."""

    south_deg: float
    north_deg: float
    west_deg: float | None
    east_deg: float | None

    @classmethod
    def stated(cls, south: float | None, north: float | None, *lons: float | None, is_west: bool) -> "Bounds | None":
        """From a label's numbers, if it has both latitudes. West longitudes are found in either order."""
        if south is None or north is None or max(abs(south), abs(north)) > 90.5 or south == north == 0:
            return None
        west, east = lons
        if west is None or east is None or max(abs(west), abs(east)) > 720:
            west = east = None
        elif is_west:
            west, east = -west, -east
            if (east - west) % 360 > 180:
                west, east = east, west
        return cls(max(min(south, north), -90), min(max(south, north), 90), west, east)


@dataclass(frozen=True)
class Reading:
    """One way to read a label's projection keywords. `how` tells the user of any but the usual one."""

    crs: str
    transform: Affine
    how: str = ""


class _Fit(NamedTuple):
    miss_px: float  # beyond what rounding explains
    is_nested: bool = False
    overlaps: bool = False


def placed(image: StoredImage, readings: Sequence[Reading], bounds: Bounds | None, *, firm: bool = True) -> StoredImage:
    """The image at the first reading that agrees with the bounds. If none does it has no place, or gets a warning.

    An image within its bounds, or round them, was cut or padded after they were written. Unless they are `firm`,
    any overlap is put down to that.
    """
    usual = readings[0]
    image = replace(image, crs=usual.crs, transform=usual.transform)
    if bounds is None or (fit := _fit(usual, image.shape, bounds)).miss_px <= 0:
        return image
    for other in readings[1:]:
        if _fit(other, image.shape, bounds).miss_px <= 0:
            doubt = f"its projection keywords miss its own bounds, so it was placed by the bounds, {other.how}."
            return replace(image, crs=other.crs, transform=other.transform, warnings=(*image.warnings, doubt))
    if fit.is_nested:
        return image
    by = f"by {fit.miss_px + _AGREED_PX:,.0f} pixels" if math.isfinite(fit.miss_px) else "altogether"
    fault = f"its projection keywords miss the latitudes and longitudes that its label states {by}"
    if fit.miss_px < min(_MOST_PX, _MOST_SHARE * max(image.shape)) or (fit.overlaps and not firm):
        return replace(image, warnings=(*image.warnings, f"{fault}. The keywords were used."))
    return replace(image, crs=None, transform=None, unplaced=f"{fault}. Correct the offsets, or remove the bounds.")


@lru_cache(maxsize=4096)
def _fit(reading: Reading, shape: tuple[int, int], bounds: Bounds) -> _Fit:
    """Labels give the extremes of the image, or a box that the image just holds. Either may fit."""
    if (projection := _projection(reading.crs)) is None or reading.transform.is_degenerate:
        return _Fit(0)
    to_map, degree = projection
    pixel_deg = math.sqrt(abs(reading.transform.determinant)) / degree
    with np.errstate(all="ignore"):
        misses_px = [_extremes_miss_deg(to_map, reading.transform, shape, bounds) / pixel_deg]
        boxes = _boxes_px(to_map, reading.transform, bounds, shape)
        misses_px += [float(np.abs((low + high - shape) / 2).max()) for low, high in boxes]
    slack = _AGREED_PX + _ROUNDING_DEG / pixel_deg
    return _Fit(
        min(misses_px) - slack,
        any(
            ((low < slack) & (high + slack > shape)).all() or ((low > -slack) & (high - slack < shape)).all()
            for low, high in boxes
        ),
        any(((low < shape) & (high > 0)).all() for low, high in boxes),
    )


def _extremes_miss_deg(to_map: pyproj.Transformer, transform: Affine, shape: tuple[int, int], bounds: Bounds) -> float:
    cols, rows = np.meshgrid(*(np.linspace(0, side, _NODES) for side in shape[::-1]))
    lon_deg, lat_deg = to_map.transform(*transformed(transform, cols, rows), direction="INVERSE")
    if not (real := np.isfinite(lon_deg) & (np.abs(lat_deg) < 90.5)).any():
        return math.inf
    misses = [lat_deg[real].min() - bounds.south_deg, lat_deg[real].max() - bounds.north_deg]
    if (span_deg := _span_deg(bounds)) < 359 and bounds.west_deg is not None:
        east_deg = (lon_deg[real] - bounds.west_deg - span_deg / 2 + 180) % 360 - 180
        shrink = math.cos(math.radians((bounds.south_deg + bounds.north_deg) / 2))
        misses += [shrink * (east_deg.min() + span_deg / 2), shrink * (east_deg.max() - span_deg / 2)]
    return float(np.abs(misses).max())


def _boxes_px(
    to_map: pyproj.Transformer, transform: Affine, bounds: Bounds, shape: tuple[int, int]
) -> list[tuple[Floats, Floats]]:
    """The least and greatest row and column of the bounds, on each turn of a map that may run on past its edge."""
    lats_deg = np.linspace(bounds.south_deg, bounds.north_deg, _NODES)
    if bounds.west_deg is None:
        lon_deg = to_map.transform(*(transform @ (shape[1] / 2, shape[0] / 2)), direction="INVERSE")[0]
        arcs_deg = [np.full(_NODES, lon_deg)]
    else:
        arcs_deg = [bounds.west_deg + turn + np.linspace(0, _span_deg(bounds), _NODES) for turn in (0, -360, 360)]
    boxes = []
    for arc_deg in arcs_deg:
        places = np.array(transformed(~transform, *to_map.transform(*np.meshgrid(arc_deg, lats_deg))))[::-1].reshape(
            2, -1
        )
        if (places := places[:, np.isfinite(places).all(axis=0)]).size:
            boxes.append((places.min(axis=1), places.max(axis=1)))
    return boxes


def _span_deg(bounds: Bounds) -> float:
    if bounds.west_deg is None or bounds.east_deg is None:
        return 360.0
    difference = bounds.east_deg - bounds.west_deg
    return 360.0 if abs(difference) >= 360 or difference == 0 else difference % 360


@lru_cache(maxsize=256)
def _projection(wkt: str) -> tuple[pyproj.Transformer, float] | None:
    """From longitude and latitude to a map, and the length of a degree in its units."""
    try:
        crs = pyproj.CRS(wkt)
        to_map = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True, force_over=True)
    except ProjError:
        return None
    if crs.ellipsoid is None:
        return None
    unit_m = crs.axis_info[0].unit_conversion_factor
    return to_map, 1.0 if crs.is_geographic else math.radians(crs.ellipsoid.semi_major_metre) / unit_m
