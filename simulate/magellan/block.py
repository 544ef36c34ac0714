"""Writing a simulated Magellan block with its truth."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...formats.tables.table import write_table
from ...methods.magellan.sensor import PARAMETERS
from ...schemas.grid import MapGrid
from ...schemas.magellan import ArcdrTable
from ..folder import check_limits, claim_folder, write_campaign, write_invented
from . import ground, records
from .features import plan_features, truth_files, with_dunes, with_relief, write_features
from .orbits import Imaging, plan_block
from .radar import Faults, image_strip
from .rough import altimetry_map_km, badly_navigated, departures, glinting, lost_orbits, roughened
from .writers import write_arcdr, write_bidr

TINY: dict[str, Any] = {"orbits": 2, "lines": 560}

_STRIP, _RADIOMETRY, _ALTIMETRY = "bidr/F{:04d}_1/FILE_15", "arcdr/rdf{:05d}.1", "arcdr/adf{:05d}.1"
_TOPOGRAPHY = "topography.tif"
_DEM, _ORBITS, _CHANGES, _PITS = "truth/dem.tif", "truth/orbits.csv", "truth/changes.csv", "truth/pits.csv"
_KEYS = {
    "kind": "magellan",
    "strips": "bidr/*/FILE_15",
    "ephemeris": "arcdr/rdf*.lbl",
    "altimetry": "arcdr/adf*.lbl",
    "processing_topography": _TOPOGRAPHY,
}
_LIMITS = {
    "seed": (0, 2**32 - 1),
    "orbits": (1, 12),
    "lines": (320, 4000),
    "lat_deg": (-70, 70),
    "lon_deg": (-360, 360),
}


def simulate_magellan(
    out: Path,
    *,
    seed: int = 1,
    orbits: int = 4,
    lines: int = 1200,
    lat_deg: float = -5.0,
    lon_deg: float = 80.0,
    right_looking: bool = False,
    on_strip: Callable[[int, int], None] | None = None,
    rough: Collection[str] | str = (),
) -> Path:
    """Write a block of so many orbits in each of two cycles, about a point, and return its campaign file.

    The later cycle is the stereo cycle 3, or cycle 2 if `right_looking`. Lines are rounded up to whole records.
    `on_strip` is told how many strips are done, and of how many. `rough` names any `DEPARTURES` and `FEATURES`;
    "all" stands for the former.
    """
    given = {"seed": seed, "orbits": orbits, "lines": lines, "lat_deg": lat_deg, "lon_deg": lon_deg}
    check_limits(out, "block", given, _LIMITS)
    rng, rough_rng, rough = np.random.default_rng([seed, 2]), np.random.default_rng([seed, 3]), departures(rough)
    planned = plan_block(rng, lat_deg, lon_deg, orbits, lines, right_looking)
    if "orbits" in rough:
        planned = badly_navigated(rough_rng, planned)
    block = [one for one in planned if "gaps" not in rough or one.flight.orbit not in lost_orbits(planned)]
    faults = [Faults.draw(rng, one.records) for one in block]
    grid = ground.block_grid(block, lat_deg, lon_deg)
    region = ground.draw_region(seed, grid)
    features = plan_features(seed, planned[:orbits], rough)
    surveyed = with_relief(region, features)
    altimetry = [records.altimetry(rng, surveyed, flight) for flight in records.altimeter_flights(region, planned)]
    tables = {_ALTIMETRY.format(table.orbit): table for table in altimetry}
    tables |= {_RADIOMETRY.format(one.flight.orbit): records.radiometry(one) for one in block}
    strips = [_STRIP.format(one.flight.orbit) for one in block]
    labels = [name.removesuffix(".1") + ".lbl" for name in tables]
    claim_folder(out, [_TOPOGRAPHY, _DEM, _ORBITS, _CHANGES, _PITS, *strips, *tables, *labels, *truth_files(rough)])

    topography = ground.processing_topography(seed, region)
    before = with_relief(roughened(seed, ground.draw_block(seed, region, grid), rough), features)
    after, changes = ground.plant_changes(rng, before, planned)
    after = with_dunes(seed, after, features)
    if "glints" in rough:
        after = glinting(rough_rng, after)
    for done, (name, one, own_faults) in enumerate(zip(strips, block, faults, strict=True), 1):
        strip = image_strip(rng, before if one.flight.cycle == 1 else after, topography, one, own_faults, rough)
        write_bidr(out / name, strip, one.flight.looks_left)
        if on_strip:
            on_strip(done, len(block))

    for name, table in tables.items():
        write_arcdr(out / name, table)
    assert isinstance(topography.place, MapGrid)
    given_km = altimetry_map_km(topography.place, altimetry) if "gtdr" in rough else topography.heights.height_km
    write_invented(out / _TOPOGRAPHY, topography.place, 1000 * given_km.astype(np.float32), "m")
    write_invented(out / _DEM, grid, 1000 * before.height_km, "m")
    _write_orbits(out / _ORBITS, block, faults)
    write_table(out / _CHANGES, map(asdict, changes), list(asdict(changes[0])))
    _write_pits(out / _PITS, altimetry)
    write_features(out, features)
    return write_campaign(out, seed, _KEYS)


def _write_orbits(path: Path, block: Sequence[Imaging], faults: Sequence[Faults]) -> None:
    rows = [
        {"orbit": one.flight.orbit, "cycle": one.flight.cycle, "looks_left": one.flight.looks_left}
        | dict(zip(PARAMETERS, one.errors.round(4).tolist(), strict=True))
        | {"gain_db": round(own.gain_db, 3), "ramp_db": round(own.ramp_db, 3), "lost_bursts": len(own.lost)}
        for one, own in zip(block, faults, strict=True)
    ]
    write_table(path, rows, list(rows[0]))


def _write_pits(path: Path, altimetry: Sequence[ArcdrTable]) -> None:
    names = ("number", "lat_deg", "lon_deg")
    rows = [
        {"orbit": table.orbit} | {name: table.columns[name][row] for name in names}
        for table in altimetry
        for row in np.flatnonzero(table.columns["pit"])
    ]
    write_table(path, rows, ["orbit", *names])
