"""The facts that `cytherea info` gives about a file."""

import math
import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from affine import Affine
from pyproj.exceptions import ProjError

from ..formats.cameras.jpl_reseau import read_jpl_reseau, read_resloc
from ..formats.cameras.readers import frame_header
from ..formats.identify import identify
from ..formats.images import inspect_image, offline_warning
from ..formats.magellan.arcdr import arcdr_files, read_arcdr
from ..formats.magellan.fbidr import bidr_file, is_compressed, read_bidr, strip_crs, strip_transform
from ..formats.pds.spice import spk_spans
from ..formats.stored_image import AbsentPixels
from ..formats.tables.table import read_records
from ..formats.venera.altimetry import read_altimetry
from ..formats.venera.strip import is_telemetry, read_strip, strip_files, strip_name
from ..methods.cartography.bounds import image_bounds, place_bounds
from ..methods.mapped.overrun import overrun_lon_deg
from ..schemas.address import located
from ..schemas.errors import UnusableDataError
from ..schemas.magellan import DB_A_COUNT, DB_AT_ZERO, J2000, PIXEL_M, cycle_of
from ..schemas.venera import FULL_SCALE, CatalogueRow, ControlPoint
from ..schemas.venus import RADIUS_KM

Facts = dict[str, Any]

_LONGEST_AGO_S = 3e10  # within the calendar


def describe(path: Path) -> Facts:
    """What a file holds, as values that strict JSON can carry. Bounds whose west exceeds their east cross 0."""
    describers = {
        "image": _image,
        "strip": _strip,
        "altimetry": _altimetry,
        "catalogue": _catalogue,
        "control": _control,
        "arcdr": _arcdr,
        "bidr": _bidr,
        "kernel": _kernel,
        "reseau": _reseau,
        "resloc": _resloc,
    }
    path = located(path)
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
    if header := frame_header(image.path):
        facts |= header.model_dump(mode="json", exclude_none=True)
    if image.datum_km:
        facts["height_datum_km"] = image.datum_km
    absent = image.pixels.error.cause if isinstance(image.pixels, AbsentPixels) else ""
    if warning := " ".join(filter(None, (absent, image.unplaced, *image.warnings, *offline_warning(path)))):
        facts["warning"] = warning
    return facts


def _placement(wkt: str, transform: Affine, shape: tuple[int, int]) -> Facts:
    try:
        crs = pyproj.CRS(wkt)
        runs_on = overrun_lon_deg(wkt, transform[:6], shape) is not None
        to_map = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True, force_over=runs_on)
        with warnings.catch_warnings(action="ignore"):  # a PROJ string leaves out names, which is why it is short
            facts: Facts = {"crs": crs.to_proj4()}
    except (ProjError, UnusableDataError):  # a CRS that is on no planet
        return {"crs": wkt}
    pixel = math.hypot(transform.a, transform.d)
    if crs.ellipsoid:
        facts["radius_km"] = crs.ellipsoid.semi_major_metre / 1000
    facts |= {"pixel_deg": pixel} if crs.is_geographic else {"pixel_m": pixel * crs.axis_info[0].unit_conversion_factor}
    return facts | {"bounds": image_bounds(to_map, transform, shape)}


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
        "bounds": place_bounds(lat_deg, lon_deg),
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
        "bounds": place_bounds(*np.array([(point.lat_deg, point.lon_deg) for point in points]).T),
    }


def _arcdr(path: Path) -> Facts:
    table = read_arcdr(path)
    usable = table.columns["usable"]
    facts = {
        "format": f"Magellan ARCDR {table.kind}",
        "files": list(map(str, arcdr_files(path))),
        "orbit": table.orbit,
        "navigation_id": table.navigation_id,
        "rows": len(usable),
        "flagged_rows": int((~usable).sum()),
    }
    if not usable.any():
        return facts
    sound = {name: values[usable] for name, values in table.columns.items()}
    facts |= {"cycle": cycle_of(float(sound["time_s"].min())), **_times(sound["time_s"].min(), sound["time_s"].max())}
    for name in ("radius_km", "incidence_deg"):
        if name in sound and np.isfinite(sound[name]).any():
            facts |= {f"min_{name}": float(np.nanmin(sound[name])), f"max_{name}": float(np.nanmax(sound[name]))}
    return facts | {"bounds": place_bounds(sound["lat_deg"], sound["lon_deg"])}


def _bidr(path: Path) -> Facts:
    data = bidr_file(path) or path
    strip = read_bidr(data)
    layout, first_pixel = strip.layout, strip.rows.first_pixel
    left, samples = strip.extent_px()
    facts = {
        "format": "Magellan C-BIDR (untried on a real file)" if is_compressed(layout) else "Magellan F-BIDR",
        "files": [str(data)],
        "orbit": layout.orbit,
        "navigation_id": layout.navigation_id,
        "records": len(strip.rows.burst),
        "lines": layout.rows,
        "samples": samples,
        "dtype": strip.counts.dtype.name,
        "scale": DB_A_COUNT,
        "offset": DB_AT_ZERO,
        "units": "dB",
        "nodata": 0,
        "crs": strip_crs(layout),
        "transform": list(strip_transform(layout, left)[:6]),
        "radius_km": RADIUS_KM,
        "pixel_m": PIXEL_M,
        "bounds": None,
    }
    lit = strip.counts > 0
    if len(rows := np.flatnonzero(lit.any(axis=1))):  # the swath's own bounds, as it fills little of its rectangle
        ends = np.array([lit.argmax(axis=1), lit.shape[1] - 1 - lit[:, ::-1].argmax(axis=1)]) + first_pixel
        lat_rad, east_rad = (px * layout.pixel_km / RADIUS_KM for px in (layout.top_line - rows, ends[:, rows]))
        facts["bounds"] = place_bounds(
            np.degrees(lat_rad), layout.meridian_deg + np.degrees(east_rad / np.cos(lat_rad))
        )
    return facts


def _kernel(path: Path) -> Facts:
    spans = spk_spans(path)
    return {"format": "SPICE SPK", "spans": len(spans), **_times(spans[0][0], spans[-1][1])}


def _reseau(path: Path) -> Facts:
    marks = read_jpl_reseau(path)
    x, y = [mark.x for mark in marks], [mark.y for mark in marks]
    return {"format": "JPL tie points", "marks": len(marks), "x_px": [min(x), max(x)], "y_px": [min(y), max(y)]}


def _resloc(path: Path) -> Facts:
    return {"format": "JPL reseau places (RESLOC)", "marks": len(read_resloc(path))}


def _times(first_s: float, last_s: float) -> Facts:
    return {
        name: (J2000 + timedelta(seconds=float(time_s))).isoformat(timespec="seconds")
        for name, time_s in (("first_time_tdb", first_s), ("last_time_tdb", last_s))
        if abs(time_s) < _LONGEST_AGO_S
    }
