"""The facts that `cytherea info` gives about a file."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from affine import Affine
from pyproj.exceptions import ProjError

from ..formats.identify import identify
from ..formats.images import AbsentPixels, inspect_image
from ..formats.table import read_records
from ..formats.venera_altimetry import read_altimetry
from ..formats.venera_strip import is_telemetry, read_strip, strip_files, strip_name
from ..schemas.arrays import Floats
from ..schemas.venera import FULL_SCALE, CatalogueRow, ControlPoint

Facts = dict[str, Any]

_BOUNDS_SAMPLES = 257
_FULL_CIRCLE_GAP_DEG = 3.0


def describe(path: Path) -> Facts:
    """What a file holds, as values that strict JSON can carry. Bounds whose west exceeds their east cross 0."""
    describers = {
        "image": _image,
        "strip": _strip,
        "altimetry": _altimetry,
        "catalogue": _catalogue,
        "control": _control,
    }
    kind = identify(path)
    return {"path": str(path), "kind": kind} | describers[kind](path)


def _image(path: Path) -> Facts:
    image = inspect_image(path)
    facts = {
        "format": image.format,
        "product_id": image.product_id,
        "files": list(map(str, image.files)),
        "lines": image.shape[0],
        "samples": image.shape[1],
        "dtype": image.dtype.name,
        "scale": image.scale,
        "offset": image.offset,
        "units": image.units,
        "nodata": image.nodata if image.nodata is None or math.isfinite(image.nodata) else str(image.nodata),
        "cycle_1_left": image.cycle_1_left,
        "crs": None,
        "transform": list(image.transform[:6]) if image.transform else None,
        "has_pixels": not isinstance(image.pixels, AbsentPixels),
    }
    if image.crs and image.transform:
        facts |= _placement(image.crs, image.transform, image.shape)
    if isinstance(image.pixels, AbsentPixels):
        facts["warning"] = image.pixels.error.cause
    return facts


def _placement(wkt: str, transform: Affine, shape: tuple[int, int]) -> Facts:
    try:
        crs = pyproj.CRS(wkt)
        to_map = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
        with warnings.catch_warnings(action="ignore"):  # a PROJ string leaves out names, which is why it is short
            facts: Facts = {"crs": crs.to_proj4()}
    except ProjError:  # a CRS that is on no planet
        return {"crs": wkt}
    pixel = math.hypot(transform.a, transform.d)
    if crs.ellipsoid:
        facts["radius_km"] = crs.ellipsoid.semi_major_metre / 1000
    facts |= {"pixel_deg": pixel} if crs.is_geographic else {"pixel_m": pixel * crs.axis_info[0].unit_conversion_factor}
    return facts | {"bounds": _image_bounds(to_map, transform, shape)}


def _image_bounds(to_map: pyproj.Transformer, transform: Affine, shape: tuple[int, int]) -> Facts | None:
    """The bounds of the outer edges of the pixels, or None if the image is off the planet."""
    cols, rows = np.meshgrid(*(np.linspace(0, side, _BOUNDS_SAMPLES) for side in shape[::-1]))
    a, b, c, d, e, f = transform[:6]
    x, y = a * cols + b * rows + c, d * cols + e * rows + f
    lon_deg, lat_deg = to_map.transform(x, y, direction="INVERSE")
    # Beyond the rim of a sinusoidal map the inverse gives a place, but one that does not project back.
    back_x, back_y = to_map.transform(lon_deg, lat_deg)
    with np.errstate(invalid="ignore"):
        real = (np.hypot(back_x - x, back_y - y) < math.hypot(a, d)) & (np.abs(lat_deg) <= 90)
    if not (real & (np.abs(lat_deg) < 90)).any():
        return None
    bounds = _bounds(lat_deg[real], lon_deg[real & (np.abs(lat_deg) < 90)])
    for edge, pole_deg in (("north_deg", 90.0), ("south_deg", -90.0)):
        pole_x, pole_y = to_map.transform(0.0, pole_deg)
        col, row = ((e * (pole_x - c) - b * (pole_y - f)), (a * (pole_y - f) - d * (pole_x - c)))
        if 0.5 < row / transform.determinant < shape[0] - 0.5 and 0.5 < col / transform.determinant < shape[1] - 0.5:
            bounds |= {edge: pole_deg, "west_deg": 0.0, "east_deg": 360.0}
    return bounds


def _bounds(lat_deg: Floats, lon_deg: Floats) -> Facts:
    """The span of latitudes, and the shortest arc eastward that holds the longitudes."""
    around = np.unique(lon_deg % 360)
    gaps = np.diff(around, append=around[0] + 360)
    widest = gaps.argmax()
    west, east = (0, 360) if gaps[widest] < _FULL_CIRCLE_GAP_DEG else (around[(widest + 1) % len(gaps)], around[widest])
    edges = {"south_deg": lat_deg.min(), "north_deg": lat_deg.max(), "west_deg": west, "east_deg": east}
    return {edge: round(float(value), 6) for edge, value in edges.items()}


def _strip(path: Path) -> Facts:
    files = strip_files(path)
    values = read_strip(files)
    return {
        "format": "Venera telemetry" if is_telemetry(path.name) else "Venera strip",
        "product_id": strip_name(path),
        "files": list(map(str, files)),
        "lines": values.shape[0],
        "samples": values[0].size,
        "channels": values.shape[1],
        "elements": values.shape[2],
        "dtype": values.dtype.name,
        "lost_lines": int((~values.any(axis=(1, 2))).sum()),
        "lines_above_12_bits": int((values > FULL_SCALE).any(axis=(1, 2)).sum()),
    }


def _altimetry(path: Path) -> Facts:
    passes = read_altimetry(path)
    lat_deg, lon_deg, radius_km = np.hstack([(one.lat_deg, one.lon_deg, one.radius_km) for one in passes])
    return {
        "format": "Venera altimetry",
        "passes": len(passes),
        "rows": len(radius_km),
        "stations": sorted({one.station for one in passes}),
        "first_date": min(one.date for one in passes).isoformat(),
        "last_date": max(one.date for one in passes).isoformat(),
        "min_radius_km": float(radius_km.min()),
        "max_radius_km": float(radius_km.max()),
        "bounds": _bounds(lat_deg, lon_deg),
    }


def _catalogue(path: Path) -> Facts:
    rows = read_records(path, CatalogueRow, unique="id")
    empty = {name: sum(getattr(row, name) is None for row in rows) for name in CatalogueRow.model_fields}
    return {
        "format": "Venera catalogue",
        "rows": len(rows),
        "stations": sorted({row.station for row in rows}),
        "first_date": min(row.date for row in rows).isoformat(),
        "last_date": max(row.date for row in rows).isoformat(),
        "polar_strips": sum(row.polar for row in rows),
        "empty_cells": {name: count for name, count in empty.items() if count},
    }


def _control(path: Path) -> Facts:
    points = read_records(path, ControlPoint)
    return {
        "format": "Venera control points",
        "rows": len(points),
        "strips": len({point.id for point in points}),
        "bounds": _bounds(*np.array([(point.lat_deg, point.lon_deg) for point in points]).T),
    }
