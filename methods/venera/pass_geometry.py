"""The compiled loops of a strip's sensor model. `values` are its parameters in their order, then the side looked at."""

from typing import NamedTuple

import numba
import numpy as np

from ...schemas.arrays import Floats
from ...schemas.venera import ELEMENT_KM, LINE_S
from ...schemas.venus import RADIUS_KM, SPIN_DEG_PER_DAY
from .orbit import (
    Angle,
    Ellipse,
    eccentric_anomaly,
    ellipse,
    jitable,
    line_at,
    radius_and_climb,
    refined,
    true_anomaly,
    turned,
)

_SPIN_RAD_PER_LINE = np.radians(SPIN_DEG_PER_DAY) * LINE_S / 86400
_compiled = numba.njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract", "arcp"})
Vector = tuple[float, float, float]


class _Pass(NamedTuple):
    """Each angle is held as its cosine and sine."""

    orbit: Ellipse
    height_km: float
    gate: float
    peripole_line: float
    peripole: tuple[float, float]  # its true anomaly
    tilt: tuple[float, float]
    node: tuple[float, float]
    side: float


@_compiled
def ground_km(values: Floats, line: Floats, sample: Floats, radius_km: Floats) -> Floats:
    """Shape (points, 3)."""
    flown, points = _pass(values), np.empty((len(line), 3))
    for i in range(len(line)):
        at = eccentric_anomaly(flown.orbit, line[i])
        points[i, 0], points[i, 1], points[i, 2] = _ground(flown, at, line[i], sample[i], radius_km[i])
    return points


@_compiled
def ground_derivatives(values: Floats, steps: Floats, line: Floats, sample: Floats, radius_km: Floats) -> Floats:
    """Shape (points, 3, steps), by differences. The last step is of the radius."""
    flown, start, slopes = _pass(values), np.empty((6, len(line))), np.empty((len(line), 3, len(steps)))
    for i in range(len(line)):
        start[0, i], start[1, i], start[2, i] = at = eccentric_anomaly(flown.orbit, line[i])
        start[3, i], start[4, i], start[5, i] = _ground(flown, at, line[i], sample[i], radius_km[i])
    for p in range(len(steps)):
        changed, is_radius = values.copy(), p == len(steps) - 1
        changed[p] += 0.0 if is_radius else steps[p]
        nudged, rise_km, per_step = _pass(changed), steps[p] if is_radius else 0.0, 1 / steps[p]
        for i in range(len(line)):
            at = refined(nudged.orbit, line[i], (start[0, i], start[1, i], start[2, i]))
            moved = _ground(nudged, at, line[i], sample[i], radius_km[i] + rise_km)
            for axis in range(3):
                slopes[i, axis, p] = (moved[axis] - start[3 + axis, i]) * per_step
    return slopes


@_compiled
def bare_directions(values: Floats, line: Floats, across_rad: Floats) -> Floats:
    """Shape (points, 4): the direction of the bare ground, then the station's distance from the centre in km."""
    flown, points, cos, sin = _pass(values), np.empty((len(line), 4)), 1.0, 0.0
    for i in range(len(line)):
        if i == 0 or line[i] != line[i - 1]:
            cos, sin = true_anomaly(flown.orbit, eccentric_anomaly(flown.orbit, line[i]))
        toward = (np.cos(across_rad[i]), 0.0, np.sin(across_rad[i]))
        points[i, 0], points[i, 1], points[i, 2] = _to_body(flown, line[i], cos, sin, toward)
        points[i, 3] = radius_and_climb(flown.orbit, cos, sin)[0]
    return points


@_compiled
def views(values: Floats, position_km: Floats) -> Floats:
    """Shape (5, points): the fields of a `View`."""
    flown, seen = _pass(values), np.empty((5, len(position_km)))
    (cos_tilt, sin_tilt), (cos_node, sin_node) = flown.tilt, flown.node
    for i in range(len(position_km)):
        x, y, z = position_km[i, 0], position_km[i, 1], position_km[i, 2]
        radius_km = np.sqrt(x * x + y * y + z * z)
        to_node, east = x * cos_node + y * sin_node, y * cos_node - x * sin_node
        # The spin and the lean each move a point by under 2 km, so this first guess is good enough to find them.
        cos, sin = _anomaly_over(flown, east * sin_tilt + z * cos_tilt, to_node)
        station_km, climb = radius_and_climb(flown.orbit, cos, sin)
        ahead = _doppler_lean_km(station_km, climb, radius_km)
        spin_rad = _SPIN_RAD_PER_LINE * (line_at(flown.orbit, cos, sin) - flown.peripole_line)
        to_node, east = turned(to_node, east, -spin_rad)
        to_peripole, aside = east * sin_tilt + z * cos_tilt, flown.side * (east * cos_tilt - z * sin_tilt)
        up = np.sqrt(np.maximum(to_node**2 + to_peripole**2 - ahead**2, 1.0))
        cos, sin = _anomaly_over(flown, to_peripole, to_node)
        cos, sin = turned(cos, sin, -ahead / up)
        station_km, _ = radius_and_climb(flown.orbit, cos, sin)
        range_km = np.sqrt((station_km - up) ** 2 + ahead**2 + aside**2)
        seen[0, i], seen[1, i] = line_at(flown.orbit, cos, sin), (range_km - flown.height_km) / ELEMENT_KM + flown.gate
        seen[2, i], seen[3, i] = np.arctan2(aside, up), station_km
        seen[4, i] = np.degrees(np.arctan2(station_km * aside, station_km * up - radius_km**2))
    return seen


@jitable
def _pass(values: Floats) -> _Pass:
    orbit, tilt, node = ellipse(values[0], values[1], values[5]), np.radians(values[2]), np.radians(values[4])
    peripole = true_anomaly(orbit, eccentric_anomaly(orbit, values[3]))
    angles = (np.cos(tilt), np.sin(tilt)), (np.cos(node), np.sin(node))
    return _Pass(orbit, values[1], values[6], values[3], peripole, angles[0], angles[1], values[7])


@jitable
def _ground(flown: _Pass, eccentric: Angle, line: float, sample: float, radius_km: float) -> Vector:
    cos, sin = true_anomaly(flown.orbit, eccentric)
    station_km, climb = radius_and_climb(flown.orbit, cos, sin)
    range_km = (sample - flown.gate) * ELEMENT_KM + flown.height_km
    up = (station_km**2 + radius_km**2 - range_km**2) / (2 * station_km)
    ahead = _doppler_lean_km(station_km, climb, radius_km)
    return _to_body(flown, line, cos, sin, (up, ahead, np.sqrt(radius_km**2 - up**2 - ahead**2)))


@jitable
def _to_body(flown: _Pass, line: float, cos: float, sin: float, local: Vector) -> Vector:
    """From up, ahead and aside at a true anomaly."""
    (up, ahead, aside), (cos_pole, sin_pole), (cos_tilt, sin_tilt) = local, flown.peripole, flown.tilt
    cos_arc, sin_arc = cos * cos_pole + sin * sin_pole, sin * cos_pole - cos * sin_pole
    to_node, to_peripole = up * sin_arc + ahead * cos_arc, up * cos_arc - ahead * sin_arc
    east = to_peripole * sin_tilt + flown.side * aside * cos_tilt
    north = to_peripole * cos_tilt - flown.side * aside * sin_tilt
    cos_node, sin_node = turned(flown.node[0], flown.node[1], _SPIN_RAD_PER_LINE * (line - flown.peripole_line))
    return to_node * cos_node - east * sin_node, to_node * sin_node + east * cos_node, north


@jitable
def _anomaly_over(flown: _Pass, to_peripole: float, to_node: float) -> tuple[float, float]:
    (cos, sin), size = flown.peripole, np.sqrt(to_peripole**2 + to_node**2)
    return (cos * to_peripole - sin * to_node) / size, (sin * to_peripole + cos * to_node) / size


@jitable
def _doppler_lean_km(station_km: float, climb: float, radius_km: float) -> float:
    """How far ahead of its line's plane a point lies. A climbing station sees raised ground late."""
    return -climb * (radius_km**2 - RADIUS_KM**2) / (2 * station_km)
