"""Writing a simulated Venera survey with its truth, and scoring a map against that truth."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import Resampling
from rasterio.warp import reproject

from ...formats.images import open_image
from ...formats.tables.table import write_table
from ...formats.venera.altimetry import write_altimetry
from ...formats.venera.strip import write_strip, write_telemetry
from ...methods.venera.layout import polar_grid
from ...schemas.errors import InputError, UnusableDataError
from ...schemas.venera import CatalogueRow, ControlPoint
from ..folder import check_limits, claim_folder, write_campaign, write_invented
from ..planet.surface import Surface, draw_surface
from ..planet.terrain import Planet
from . import records
from .accuracy import Accuracy, measure_accuracy
from .downlink import transmit
from .orbits import Pass, plan_survey
from .radar import RADARS, echo, ground_window, lit_ground
from .rough import PASS_HEIGHT_KM, TRACKING, Unrest, roughened, shading, with_gaps

# Five overlapping strips that run from the central sheet into the next.
TINY: dict[str, Any] = {"days": 9, "lines": 900, "step_days": 2, "broken": False}

_CATALOGUE, _CONTROL, _ALTIMETRY = "catalogue.csv", "control.csv", "altimetry.dat"
_BRIGHTNESS, _PASSES = "truth/brightness.tif", "truth/passes.csv"
_LIMITS = {"seed": (0, 2**32 - 1), "days": (1, 269), "lines": (400, 3000), "step_days": (1, 30)}
_TRUTH_PIXEL_M = 2500
_TELEMETRY_STRIPS = 2
_MOST_THREADS = 4


def simulate_venera(
    out: Path,
    *,
    seed: int = 1,
    days: int = 243,
    lines: int = 920,
    step_days: int = 3,
    broken: bool = True,
    rough: bool = False,
    on_strip: Callable[[int, int], None] | None = None,
) -> Path:
    """Write a survey of one strip every `step_days`, with polar strips besides, and return its campaign file.

    With `broken`, two more strips are listed: one has no file and one is cut short. `rough` adds shading from each
    pass's own side, hills, drift, roll, pitch, worse tracking and gaps. `on_strip` is told how many strips are done,
    and of how many.
    """
    check_limits(out, "survey", {"seed": seed, "days": days, "lines": lines, "step_days": step_days}, _LIMITS)
    rng = np.random.default_rng([seed, 1])
    passes = plan_survey(rng, days, lines, step_days, broken)
    passes, restless = with_gaps(passes) if rough else passes, np.random.default_rng([seed, 2])
    unrest = {flown.id: Unrest.draw(restless, lines) for flown in passes if rough}
    whole = [flown for flown in passes if flown.fate == "whole"]
    telemetry = {flown.id for flown in whole[:_TELEMETRY_STRIPS]}
    strip_files = [name for flown in passes for name in _strip_files(flown, flown.id in telemetry)]
    claim_folder(out, [_CATALOGUE, _CONTROL, _ALTIMETRY, _BRIGHTNESS, _PASSES, *strip_files])

    damage = []
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        surface = draw_surface(Planet(seed), ground_window(polar_grid(_TRUTH_PIXEL_M)[0], passes), pool.map, not rough)
        surface = roughened(restless, surface) if rough else surface

        def write(flown: Pass) -> dict[str, int]:
            return _write_pass(out, seed, surface, flown, flown.id in telemetry, unrest.get(flown.id))

        for counts in pool.map(write, passes):
            damage.append(counts)
            if on_strip:
                on_strip(len(damage), len(passes))

    tracked = {flown.id: records.tracked_ephemeris(rng, flown, TRACKING if rough else 1.0) for flown in passes}
    catalogue = records.make_catalogue(rng, tracked)
    control = records.control_points(rng, surface, whole, RADARS, unrest)
    write_table(out / _CATALOGUE, (row.model_dump() for row in catalogue.rows), list(CatalogueRow.model_fields))
    write_table(out / _CONTROL, (point.model_dump() for point in control), list(ControlPoint.model_fields))
    tracks = [records.altimetry_pass(rng, surface, flown, tracked[flown.id]) for flown in passes]
    for track in tracks if rough else []:
        track.radius_km[:] += restless.normal(0, PASS_HEIGHT_KM)
    write_altimetry(out / _ALTIMETRY, tracks)
    _write_passes(out / _PASSES, passes, damage, catalogue)
    _write_brightness(out / _BRIGHTNESS, surface, whole, rough)
    keys = {"kind": "venera", "strips": "strips", "catalogue": _CATALOGUE, "control": _CONTROL, "altimetry": _ALTIMETRY}
    return write_campaign(out, seed, keys)


def distance_from_truth(mosaic: Path, survey: Path) -> Accuracy:
    """The errors of a mosaic made from a simulated survey, which is given as its folder or its campaign file."""
    truth, image = open_image((survey.parent if survey.is_file() else survey) / _BRIGHTNESS), open_image(mosaic)
    if image.crs is None or image.transform is None:
        raise InputError(mosaic, "the image has no place on the planet. Give the mosaic.tif of a run.")
    mapped = np.full(truth.shape, np.nan, np.float32)
    reproject(
        image.read(slice(None), slice(None)),
        mapped,
        src_transform=image.transform,
        src_crs=image.crs,
        src_nodata=image.nodata,
        dst_transform=truth.transform,
        dst_crs=truth.crs,
        dst_nodata=np.nan,
        resampling=Resampling.bilinear,
    )
    try:
        return measure_accuracy(mapped, truth.read(slice(None), slice(None)))
    except UnusableDataError as error:
        raise InputError(mosaic, f"{error}. Check that it was made from {survey}.") from None


def _strip_files(flown: Pass, as_telemetry: bool) -> list[str]:
    endings = [] if flown.fate == "absent" else ["_50.dat", "_51.dat"] if as_telemetry else [".IMG"]
    return [f"strips/{flown.id}{ending}" for ending in endings]


def _write_pass(
    out: Path, seed: int, surface: Surface, flown: Pass, as_telemetry: bool, unrest: Unrest | None
) -> dict[str, int]:
    """Write one strip, and count its damaged lines."""
    if flown.fate == "absent":
        return {}
    rng = np.random.default_rng([seed, flown.station, flown.day])  # its own, so that threads may finish in any order
    strip = transmit(rng, echo(rng, surface, flown, RADARS[flown.station], unrest))
    if as_telemetry:
        write_telemetry(out / "strips", flown.id, strip.values)
    else:
        path = out / _strip_files(flown, as_telemetry)[0]
        write_strip(path, flown.id, strip.values, ~strip.lost)
        if flown.fate == "cut short":
            os.truncate(path, path.stat().st_size // 7)
    return {"lost_lines": int(strip.lost.sum()), "garbled_lines": int(strip.garbled.sum())}


def _write_passes(
    path: Path, passes: list[Pass], damage: list[dict[str, int]], catalogue: records.PlantedCatalogue
) -> None:
    rows = [
        {"id": flown.id, "file": flown.fate, "lines": flown.lines}
        | flown.ephemeris.model_dump()
        | {
            "range_grows_with_element": RADARS[flown.station].range_grows_with_element,
            "lag_lines_at_1000_km": RADARS[flown.station].lag_lines,
            "lost_lines": counts.get("lost_lines"),
            "garbled_lines": counts.get("garbled_lines"),
            "empty_in_catalogue": catalogue.empty.get(flown.id),
            "wrong_in_catalogue": catalogue.wrong.get(flown.id),
        }
        for flown, counts in zip(passes, damage, strict=True)
    ]
    write_table(path, rows, list(rows[0]))


def _write_brightness(path: Path, surface: Surface, passes: list[Pass], rough: bool) -> None:
    """Only ground that these passes lit has a value, so the file also says what a map should cover."""
    seen, level = lit_ground(surface.grid, passes), surface.level.copy()
    if rough:  # as on the map, polar passes light only what the others miss
        ordinary, polar = ([flown for flown in passes if flown.polar == kind] for kind in (False, True))
        usual = lit_ground(surface.grid, ordinary)
        for some, where in ((ordinary, usual), (polar, seen & ~usual)):
            if where.any():
                level[where] += shading(surface, some, where)
    lit = np.where(seen, np.exp(level), np.nan)
    write_invented(path, surface.grid, lit, "relative amplitude")
