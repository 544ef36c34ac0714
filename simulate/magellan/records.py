"""The ARCDR tables of a simulated Magellan block."""

from collections.abc import Sequence

import numpy as np

from ...formats.simulated import SIMULATED_NAVIGATION
from ...methods.geometry.projection import grid_positions
from ...methods.geometry.sphere import lat_lon_deg, length, unit
from ...schemas.arrays import Array, Floats
from ...schemas.magellan import ArcdrTable
from ...schemas.venus import RADIUS_KM
from ..planet.surface import look_up
from .ground import Landscape, axes_deg
from .orbits import SWATH_KM, Flight, Imaging, east_of, flights_over

_ALWAYS_SET, _DISCARD = 0x8000, 0x20
_SPARE_ROWS = 6  # beyond each end of the strip
_EDGE_KM = 20.0  # keeps every footprint within the region
_FOOTPRINT_KM, _FOOTPRINT_GROWTH = np.array([8.0, 12.0]), np.array([0.63, 0.5])  # at periapsis; the power of altitude
_PERIAPSIS_KM = 294.0
_SPACING = 0.7  # of a footprint's length
_NOISE_KM, _ORBIT_BIAS_KM = 0.02, 0.015
_PIT_KM = 3.0
_PIT_SHARE = _FLAGGED_SHARE = 0.04


def radiometry(one: Imaging) -> ArcdrTable:
    """A row for every second burst, between the records' times and numbered from the periapsis, as in real files."""
    flight, step_s = one.flight, 2 * float(np.diff(one.time_s).mean())
    time_s = one.time_s[0] + step_s * (np.arange(-_SPARE_ROWS, one.records // 2 + _SPARE_ROWS) + 0.2)
    columns = _columns(flight, time_s, flight.aim(time_s), step_s) | {
        "along_km": np.full(len(time_s), SWATH_KM),
        "across_km": np.full(len(time_s), SWATH_KM),
        "radius_km": np.full(len(time_s), RADIUS_KM),
        "incidence_deg": flight.incidence_deg(lat_lon_deg(flight.states(time_s)[0])[0]),
    }
    return ArcdrTable("radiometry", flight.orbit, SIMULATED_NAVIGATION, columns)


def altimeter_flights(region: Landscape, block: Sequence[Imaging]) -> list[Flight]:
    """The orbits of both cycles whose altimeters cross the region."""
    lat_deg, lon_deg = axes_deg(region.grid)
    edge, middle_deg = round(1000 * _EDGE_KM / region.grid.pixel), float(lat_deg.mean())
    west_deg = float(lon_deg[edge])
    east_deg = west_deg + float(east_of(lon_deg[-edge], west_deg))
    firsts = (block[0].flight, block[len(block) // 2].flight)
    return [flight for first in firsts for flight in flights_over(first, middle_deg, west_deg, east_deg)]


def altimetry(rng: np.random.Generator, region: Landscape, flight: Flight) -> ArcdrTable:
    """The mean heights of footprints. Some are flagged rubbish. Some are unflagged pits, marked in the column `pit`."""
    edge = round(1000 * _EDGE_KM / region.grid.pixel)
    ends_deg = axes_deg(region.grid)[0][[edge, -edge]]
    ends_s = flight.time_at(ends_deg, nadir=True)
    altitude_km = length(flight.states(ends_s)[0]).mean() - RADIUS_KM
    size_km = _FOOTPRINT_KM * (altitude_km / _PERIAPSIS_KM) ** _FOOTPRINT_GROWTH
    count = round(np.radians(np.ptp(ends_deg)) * RADIUS_KM / (_SPACING * size_km[0]))
    step_s = float(np.ptp(ends_s)) / count
    time_s = ends_s[0] + step_s * (np.arange(count) + rng.random())

    position_km, velocity = flight.states(time_s)
    centre, across = unit(position_km), unit(np.cross(position_km, velocity))
    square = np.mgrid[-1:1:15j, -1:1:15j].reshape(2, -1).T
    offsets_km = square[length(square) <= 1] * size_km / 2 @ np.stack([np.cross(across, centre), across], axis=1)
    rows, cols = grid_positions(region.grid, centre[:, None] + offsets_km / RADIUS_KM)
    height_km = look_up(region.height_km.astype(np.float32), np.stack([cols, rows], axis=-1)).mean(axis=1, dtype=float)
    height_km += rng.normal(0, _NOISE_KM, count) + rng.normal(0, _ORBIT_BIAS_KM)

    fate = rng.random(count)
    pit, flagged = fate < _PIT_SHARE, fate > 1 - _FLAGGED_SHARE
    radius_km = RADIUS_KM + height_km - _PIT_KM * pit + flagged * rng.uniform(2, 9, count)
    columns = _columns(flight, time_s, centre, step_s) | {
        "along_km": np.full(count, size_km[0]),
        "across_km": np.full(count, size_km[1]),
        "radius_km": radius_km,
        "range_km": length(position_km) - radius_km,
        "flags": _ALWAYS_SET + _DISCARD * flagged,
        "pit": pit,
    }
    return ArcdrTable("altimetry", flight.orbit, SIMULATED_NAVIGATION, columns)


def _columns(flight: Flight, time_s: Floats, footprint: Floats, step_s: float) -> dict[str, Array]:
    lat_deg, lon_deg = lat_lon_deg(footprint)
    number = round((time_s[0] - flight.periapsis_s) / step_s) + np.arange(len(time_s))
    columns = {"number": number, "flags": 0 * number, "time_s": time_s, "lat_deg": lat_deg, "lon_deg": lon_deg}
    for name, vectors in zip(
        ("position_{}_j2000_km", "velocity_{}_j2000_km_s"), flight.states_j2000(time_s), strict=True
    ):
        columns |= {name.format(axis): values for axis, values in zip("xyz", vectors.T, strict=True)}
    return columns
