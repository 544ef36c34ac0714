"""The sensor model of a Venera strip.

On the bare sphere, a line of the middle channel sees the plane through the station and the planet's centre that is
perpendicular to the orbit plane. Other ground appears where the bare sphere has the same range and Doppler.

An image position is (line, sample). Lines count from 1. The sample is the slant range in elements, unfolded and
growing with range; modulo 63 it is the 0-based element of a strip whose elements are in that order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.venera import ELEMENT_KM, Ephemeris
from ...schemas.venus import RADIUS_KM
from .orbit import Orbit, Values
from .pass_geometry import bare_directions, ground_derivatives, ground_km, views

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
_NUDGES = np.array([*_STEPS.values(), 1e-3])  # the last is of the radius, in km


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

    parameters: tuple[str, ...] = PARAMETERS

    def __init__(self, ephemeris: Ephemeris) -> None:
        self.ephemeris = ephemeris
        self._values = np.array(
            [*(getattr(ephemeris, name) for name in PARAMETERS), 1 if ephemeris.look_deg > 0 else -1], float
        )

    @cached_property
    def orbit(self) -> Orbit:
        """Its motion within the orbit plane."""
        return Orbit(self.ephemeris.energy_km2_s2, self.ephemeris.pericentre_height_km, self.ephemeris.pericentre_line)

    def corrected(self, corrections: Floats) -> Self:
        """The model with these amounts added to its parameters."""
        values = dict(zip(PARAMETERS, (self._values[:-1] + corrections).tolist(), strict=True))
        return type(self)(self.ephemeris.model_copy(update=values))

    def to_ground(self, image: Floats, radius_km: Floats) -> Floats:
        """The points, in km, at the given distance from the centre that appear at these positions. NaN if none."""
        return _pointwise(ground_km, self._values, image[..., 0], image[..., 1], radius_km)

    def derivatives(self, image: Floats, radius_km: Floats) -> Floats:
        """Of `to_ground`, by each parameter and last by the radius: shape (points, 3, parameters + 1)."""
        return ground_derivatives(self._values, _NUDGES, *np.array(np.broadcast_arrays(*image.T, radius_km), float))

    def to_image(self, position_km: Floats) -> Floats:
        """Where points of the body frame appear."""
        view = self.view(position_km)
        return np.stack([view.line, view.sample], axis=-1)

    def view(self, position_km: Floats) -> View:
        """The line, range and angles at which points of the body frame are seen."""
        seen = views(self._values, np.array(position_km, float, order="C").reshape(-1, 3))
        return View(*seen.reshape(len(seen), *position_km.shape[:-1]))

    def station_radius_km(self, line: Values) -> Floats:
        """The station's distance from the centre."""
        return _pointwise(bare_directions, self._values, line, 0.0)[..., 3]

    def direction(self, line: Values, across_rad: Values) -> Floats:
        """The direction of the bare ground in a line, at an angle from the orbit plane toward the side looked at."""
        return _pointwise(bare_directions, self._values, line, across_rad)[..., :3]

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


def _pointwise(loop: Callable[..., Floats], values: Floats, *given: Values) -> Floats:
    """A compiled loop's result for arguments that broadcast, on a last axis of its own."""
    shape = np.broadcast(*given).shape
    columns = np.empty((len(given), *shape))
    for index, column in enumerate(given):
        columns[index] = column
    found = loop(values, *columns.reshape(len(given), -1))
    return found.reshape(*shape, found.shape[1])
