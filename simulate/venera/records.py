"""What comes with the strips, errors included: the catalogue, control points and altimetry."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...methods.geometry.sphere import lat_lon_deg
from ...methods.venera.beam import beam_across_rad
from ...methods.venera.sensor import StripModel
from ...schemas.venera import (
    ELEMENT_KM,
    ELEMENTS,
    NOMINAL_LOOK_DEG,
    ORBIT_COLUMNS,
    AltimetryPass,
    CatalogueRow,
    ControlPoint,
    Ephemeris,
)
from ...schemas.venus import RADIUS_KM
from ..planet.surface import Surface, look_up, to_pixels
from .orbits import Pass
from .radar import Radar
from .rough import Unrest

# For each column: the standard error of tracking, and the least size of a gross error.
_ERRORS = {
    "energy_km2_s2": (0.003, 0.6),
    "pericentre_height_km": (1.5, 320.0),
    "peripole_deg": (0.03, 0.9),
    "peripole_line": (2.5, 90.0),
    "longitude_deg": (0.06, 4.0),
}
_POLAR_ERRORS = 3.0  # times those of an ordinary pass
_FRAME_ERROR_DEG = 0.2  # in every longitude alike, so only control points can reveal it
_ROWS_PER_EMPTY, _ROWS_PER_WRONG = 12, 24
_CONTROL_SIGMA_KM = 0.3
_STRIPS_PER_CONTROL, _FEWEST_CONTROL = 4, 5
_SOUNDING_LINES = 4
_FOOTPRINT_KM = np.array([(0, 0), (9, 0), (-9, 0), (0, 9), (0, -9)])
_SOUNDING_SIGMA_KM = 0.03
_BLUNDER_SHARE, _BLUNDER_KM = 0.01, (1.5, 6.0)


@dataclass(frozen=True)
class PlantedCatalogue:
    """A catalogue, and by id the column that was left empty or made grossly wrong."""

    rows: list[CatalogueRow]
    empty: dict[str, str]
    wrong: dict[str, str]


def tracked_ephemeris(rng: np.random.Generator, flown: Pass, worse: float = 1.0) -> Ephemeris:
    """The orbit as tracking from Earth gives it, with errors so many times `worse` than usual."""
    scale = worse * (_POLAR_ERRORS if flown.polar else 1.0)
    values = {name: getattr(flown.ephemeris, name) + rng.normal(0, scale * _ERRORS[name][0]) for name in ORBIT_COLUMNS}
    values["longitude_deg"] = (values["longitude_deg"] + _FRAME_ERROR_DEG) % 360
    values["look_deg"] = -NOMINAL_LOOK_DEG if flown.polar else NOMINAL_LOOK_DEG
    return flown.ephemeris.model_copy(update={name: round(float(value), 4) for name, value in values.items()})


def make_catalogue(rng: np.random.Generator, tracked: dict[str, Ephemeris]) -> PlantedCatalogue:
    """The tracked orbits, by id, as a table with at most one fault in a row. A very short one has none."""
    table = {name: orbit.model_dump(include={*ORBIT_COLUMNS, "look_deg"}) for name, orbit in tracked.items()}
    names, columns = rng.permutation(list(table)).tolist(), rng.permutation(ORBIT_COLUMNS).tolist()
    faults = [(name, columns[index % len(columns)]) for index, name in enumerate(names)]
    empty = dict(faults[: len(names) // _ROWS_PER_EMPTY])
    wrong = dict(faults[len(empty) :][: len(names) // _ROWS_PER_WRONG])
    for name, column in empty.items():
        table[name][column] = None
    for name, column in wrong.items():
        error = rng.choice([-1, 1]) * rng.uniform(1, 2) * _ERRORS[column][1]
        table[name][column] = round(table[name][column] + float(error), 4)
    rows = [CatalogueRow(serial=serial, id=name, **values) for serial, (name, values) in enumerate(table.items(), 1)]
    return PlantedCatalogue(rows, empty, wrong)


def control_points(
    rng: np.random.Generator,
    surface: Surface,
    passes: list[Pass],
    radars: dict[int, Radar],
    unrest: Mapping[str, Unrest] | None = None,
) -> list[ControlPoint]:
    """Landmarks spread evenly over the passes, each placed in its strip by the true orbit and relief."""
    points = []
    count = max(len(passes) // _STRIPS_PER_CONTROL, _FEWEST_CONTROL)
    for number in range(count):
        flown = passes[number * len(passes) // count]
        model, line = StripModel(flown.ephemeris), flown.lines * rng.uniform(0.05, 0.95, 1)
        toward = model.direction(line[:, None], beam_across_rad(model, line, rng.uniform(-18, 18, 1)))
        radius_km = RADIUS_KM + float(look_up(surface.height_km, to_pixels(surface.grid, toward))[0, 0])
        seen_line, sample = model.to_image(toward[0, 0] * radius_km).tolist()
        if unrest:
            strayed, row = unrest[flown.id], int(seen_line)
            early_line = seen_line - float(strayed.ahead_lines[row])
            climbed_km = float(np.diff(model.station_radius_km(np.array([seen_line, early_line])))[0])
            seen_line, sample = early_line, sample + climbed_km / ELEMENT_KM + float(strayed.late_elements[row])
        ascending = radars[flown.station].range_grows_with_element
        element = ((sample if ascending else ELEMENTS - 1 - sample) + 0.5) % ELEMENTS + 0.5
        lat_deg, lon_deg = lat_lon_deg(toward[0, 0] * radius_km + rng.normal(0, _CONTROL_SIGMA_KM, 3))
        place = {"lat_deg": round(float(lat_deg), 5), "lon_deg": round(float(lon_deg), 5)}
        name = f"Landmark {number + 1}"
        points.append(
            ControlPoint(name=name, id=flown.id, line=round(seen_line, 2), element=round(element, 2), **place)
        )
    return points


def altimetry_pass(rng: np.random.Generator, surface: Surface, flown: Pass, tracked: Ephemeris) -> AltimetryPass:
    """Radii beneath the true orbit, with noise and blunders, reported where the tracked orbit puts them."""
    line = np.arange(1.0, flown.lines + 1, _SOUNDING_LINES)
    nadir = to_pixels(surface.grid, StripModel(flown.ephemeris).direction(line, 0.0))
    height_km = look_up(surface.height_km, nadir[:, None] + _FOOTPRINT_KM * 1000 / surface.grid.pixel).mean(axis=1)
    blunder_km = rng.choice([-1, 1], len(line)) * rng.uniform(*_BLUNDER_KM, len(line))
    error_km = rng.normal(0, _SOUNDING_SIGMA_KM, len(line)) + blunder_km * (rng.random(len(line)) < _BLUNDER_SHARE)
    lat_deg, lon_deg = lat_lon_deg(StripModel(tracked).direction(line, 0.0))
    return AltimetryPass(
        flown.station, CatalogueRow(id=flown.id).date, lat_deg, lon_deg, error_km + height_km + RADIUS_KM
    )
