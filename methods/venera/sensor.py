"""The sensor model of a Venera strip.

On the bare sphere, a line of the middle channel sees the plane through the station and the planet's centre that is
perpendicular to the orbit plane. Other ground appears where the bare sphere has the same range and Doppler.

An image position is (line, sample). Lines count from 1. The sample is the slant range in elements, unfolded and
growing with range; modulo 63 it is the 0-based element of a strip whose elements are in that order.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.venera import ELEMENT_KM, LINE_S, Ephemeris
from ...schemas.venus import RADIUS_KM, SPIN_DEG_PER_DAY
from ..geometry.sphere import length
from .orbit import Orbit, Values

# What is adjusted, each with a step that moves the ground by some metres.
_STEPS = {
    "energy_km2_s2": 1e-4,
    "pericentre_height_km": 1e-2,
    "peripole_deg": 1e-4,
    "peripole_line": 1e-2,
    "longitude_deg": 1e-4,
    "pericentre_line": 1e-3,
    "gate_elements": 1e-3,
}
PARAMETERS = tuple(_STEPS)
_RADIUS_STEP_KM = 1e-3
_SPIN_RAD_PER_LINE = np.radians(SPIN_DEG_PER_DAY) * LINE_S / 86400


@dataclass(frozen=True)
class View:
    """How the station sees some points. `across_rad` is from the orbit plane, positive on the side looked at."""

    line: Floats
    sample: Floats
    across_rad: Floats
    station_radius_km: Floats
    incidence_deg: Floats


class StripModel:
    """A `SensorModel` for one pass."""

    parameters = PARAMETERS

    def __init__(self, ephemeris: Ephemeris) -> None:
        self.ephemeris = ephemeris
        self._values = np.array([getattr(ephemeris, name) for name in PARAMETERS])
        self._pass = _Pass(self._values, ephemeris.look_deg)
        self.orbit = self._pass.orbit

    def corrected(self, corrections: Floats) -> Self:
        """The model with these amounts added to its parameters."""
        values = dict(zip(PARAMETERS, (self._values + corrections).tolist(), strict=True))
        return type(self)(self.ephemeris.model_copy(update=values))

    def to_ground(self, image: Floats, radius_km: Floats) -> Floats:
        """The points, in km, at the given distance from the centre that appear at these positions. NaN if none."""
        return self._pass.to_ground(image[..., 0], image[..., 1], radius_km)

    def derivatives(self, image: Floats, radius_km: Floats) -> Floats:
        """Of `to_ground`, by each parameter and last by the radius: shape (points, 3, parameters + 1)."""
        steps = np.array([*_STEPS.values(), _RADIUS_STEP_KM])
        nudges = np.vstack([np.zeros(len(steps)), np.diag(steps)]).T[..., None]
        nudged = _Pass(self._values[:, None, None] + nudges[:-1], self.ephemeris.look_deg)
        ground = nudged.to_ground(image[:, 0], image[:, 1], radius_km + nudges[-1])
        return np.moveaxis(ground[1:] - ground[0], 0, -1) / steps

    def to_image(self, position_km: Floats) -> Floats:
        """Where points of the body frame appear."""
        view = self.view(position_km)
        return np.stack([view.line, view.sample], axis=-1)

    def view(self, position_km: Floats) -> View:
        """The line, range and angles at which points of the body frame are seen."""
        return self._pass.view(position_km)

    def station_radius_km(self, line: Values) -> Floats:
        """The station's distance from the centre."""
        return self.orbit.radius_and_climb(self.orbit.anomaly_rad(line))[0]

    def direction(self, line: Values, across_rad: Values) -> Floats:
        """The direction of the bare ground in a line, at an angle from the orbit plane toward the side looked at."""
        return self._pass.to_body(line, self.orbit.anomaly_rad(line), np.cos(across_rad), 0.0, np.sin(across_rad))

    def sample(self, range_km: Values) -> Floats:
        """The sample that receives a slant range."""
        return (np.asarray(range_km) - self.ephemeris.pericentre_height_km) / ELEMENT_KM + self.ephemeris.gate_elements


def beam_range_km(station_radius_km: Floats, look_deg: Values) -> Floats:
    """Distance along the beam axis to the bare sphere."""
    look = np.radians(look_deg)
    return station_radius_km * np.cos(look) - np.sqrt(RADIUS_KM**2 - (station_radius_km * np.sin(look)) ** 2)


def slant_range_km(station_radius_km: Floats, across_rad: Floats, radius_km: Values = RADIUS_KM) -> Floats:
    """Distance from the station to ground at an angle from the point beneath it."""
    return np.sqrt(
        (station_radius_km - radius_km) ** 2 + 4 * station_radius_km * radius_km * np.sin(across_rad / 2) ** 2
    )


def across_rad(station_radius_km: Floats, range_km: Floats) -> Floats:
    """The inverse of `slant_range_km` on the bare sphere; 0 for a range that does not reach it."""
    excess = np.maximum(range_km**2 - (station_radius_km - RADIUS_KM) ** 2, 0)
    return 2 * np.arcsin(np.sqrt(excess / (4 * station_radius_km * RADIUS_KM)))


class _Pass:
    """The geometry itself. Parameters may be arrays, so that one call gives every derivative."""

    def __init__(self, values: Floats, look_deg: float) -> None:
        energy, self.height_km, peripole_deg, self.peripole_line, node_deg, pericentre_line, self.gate = values
        self.orbit = Orbit(energy, self.height_km, pericentre_line)
        self.peripole_anomaly = self.orbit.anomaly_rad(self.peripole_line)
        self.cos_tilt, self.sin_tilt = np.cos(np.radians(peripole_deg)), np.sin(np.radians(peripole_deg))
        self.node_rad = np.radians(node_deg)
        self.side = 1.0 if look_deg > 0 else -1.0

    def to_ground(self, line: Floats, sample: Floats, radius_km: Floats) -> Floats:
        anomaly = self.orbit.anomaly_rad(line)
        station_km, climb = self.orbit.radius_and_climb(anomaly)
        range_km = (sample - self.gate) * ELEMENT_KM + self.height_km
        up = (station_km**2 + radius_km**2 - range_km**2) / (2 * station_km)
        ahead = _doppler_lean_km(station_km, climb, radius_km)
        aside_squared = radius_km**2 - up**2 - ahead**2
        return self.to_body(line, anomaly, up, ahead, np.sqrt(np.where(aside_squared >= 0, aside_squared, np.nan)))

    def to_body(self, line: Values, anomaly: Floats, up: Values, ahead: Values, aside: Values) -> Floats:
        cos_arc, sin_arc = np.cos(anomaly - self.peripole_anomaly), np.sin(anomaly - self.peripole_anomaly)
        to_node, to_peripole = up * sin_arc + ahead * cos_arc, up * cos_arc - ahead * sin_arc
        east = to_peripole * self.sin_tilt + self.side * aside * self.cos_tilt
        north = to_peripole * self.cos_tilt - self.side * aside * self.sin_tilt
        node = self.node_rad + _SPIN_RAD_PER_LINE * (line - self.peripole_line)
        cos_node, sin_node = np.cos(node), np.sin(node)
        return np.stack([to_node * cos_node - east * sin_node, to_node * sin_node + east * cos_node, north], axis=-1)

    def view(self, position_km: Floats) -> View:
        x, y, z = np.moveaxis(position_km, -1, 0)
        radius_km = length(position_km)
        cos_node, sin_node = np.cos(self.node_rad), np.sin(self.node_rad)
        to_node, east = x * cos_node + y * sin_node, y * cos_node - x * sin_node
        anomaly = self.peripole_anomaly + np.arctan2(to_node, east * self.sin_tilt + z * self.cos_tilt)
        # The spin and the lean each move a point by under 2 km, so this first guess is good enough to find them.
        turn = _SPIN_RAD_PER_LINE * (self.orbit.line(anomaly) - self.peripole_line)
        ahead = _doppler_lean_km(*self.orbit.radius_and_climb(anomaly), radius_km)
        shrink = 1 - turn**2 / 2
        to_node, east = to_node * shrink + east * turn, east * shrink - to_node * turn
        to_peripole = east * self.sin_tilt + z * self.cos_tilt
        aside = self.side * (east * self.cos_tilt - z * self.sin_tilt)
        up = np.sqrt(np.maximum(to_node**2 + to_peripole**2 - ahead**2, 1.0))
        anomaly = self.peripole_anomaly + np.arctan2(to_node, to_peripole) - ahead / up
        station_km, _ = self.orbit.radius_and_climb(anomaly)
        range_km = np.sqrt((station_km - up) ** 2 + ahead**2 + aside**2)
        return View(
            line=self.orbit.line(anomaly),
            sample=(range_km - self.height_km) / ELEMENT_KM + self.gate,
            across_rad=np.arctan2(aside, up),
            station_radius_km=station_km,
            incidence_deg=np.degrees(np.arctan2(station_km * aside, station_km * up - radius_km**2)),
        )


def _doppler_lean_km(station_km: Floats, climb: Floats, radius_km: Floats) -> Floats:
    """How far ahead of its line's plane a point lies. A climbing station sees raised ground late."""
    return -climb * (radius_km**2 - RADIUS_KM**2) / (2 * station_km)
