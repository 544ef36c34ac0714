"""The orbits of a simulated Magellan block, and where their beams fall."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from ...methods.geometry.rotation import IAU_1985
from ...methods.geometry.sphere import lat_lon_deg, length, unit
from ...methods.region.nominal import nominal_track
from ...schemas.arrays import Floats
from ...schemas.magellan import PIXEL_M, cycle_of
from ...schemas.region import Incidence
from ...schemas.venus import GM_KM3_S2, RADIUS_KM

RECORD_LINES = 40
SWATH_KM = 24.0
LINE_DEG = float(np.degrees(PIXEL_M / 1000 / RADIUS_KM))
# The ellipse and the incidence profiles are those of the mission's ARCDR files.
_AXIS_KM, _INCLINATION_DEG, _PERIAPSIS_LAT_DEG = 10424.5, 85.5, 10.0
_ECCENTRICITY = {1: 0.3913, 2: 0.3931, 3: 0.3949}
_RAD_PER_S = float(np.sqrt(GM_KM3_S2 / _AXIS_KM**3))
_PERIOD_S = 2 * np.pi / _RAD_PER_S
_ORBIT_376_S = -293_311_000.0
_STEP_DEG = -IAU_1985.deg_per_day * _PERIOD_S / 86400  # eastward, from one track to the next
# Against degrees of latitude from the periapsis. The stereo profile was seen only to 60, and is held beyond.
_INCIDENCE_DEG = {
    1: (range(0, 81, 10), (45.9, 45.0, 42.3, 38.1, 33.0, 27.8, 23.4, 20.6, 18.4)),
    2: ((0, 80), (25.0, 25.0)),
    3: ((0, 10, 20, 40, 50, 60), (25.5, 25.0, 22.6, 18.2, 15.1, 13.4)),
}
_FIRST_ORBIT = {1: 1000, 2: 2790, 3: 4579}  # a turn of the planet apart
_RIGHT_LOOKING_CYCLE = 2
_PASS_S = np.linspace(-1300, 1300, 1301)
_LATER_CYCLE_OFFSET = 0.2  # of the strips' spacing, so that the two cycles' edges do not coincide
_ERROR_SIGMAS = (400, 400, 20, 0.1, 0.1, 0.1)  # m and m/s: along, across and radial


@dataclass(frozen=True)
class Flight:
    """One orbit as it is published. `node_deg` is the longitude of its ascending node at the time of periapsis."""

    orbit: int
    node_deg: float
    profile: Incidence = None  # in place of the cycle's own

    @property
    def periapsis_s(self) -> float:
        """TDB seconds from J2000."""
        return _ORBIT_376_S + (self.orbit - 376) * _PERIOD_S

    @property
    def cycle(self) -> int:
        """The mapping cycle."""
        return cycle_of(self.periapsis_s)

    @property
    def looks_left(self) -> bool:
        """Whether the radar looks east."""
        return self.cycle != _RIGHT_LOOKING_CYCLE

    def later(self, orbits: int) -> "Flight":
        """The same plane, under which the planet has turned for so many orbits."""
        return replace(self, orbit=self.orbit + orbits, node_deg=self.node_deg + orbits * _STEP_DEG)

    def states_j2000(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Position in km and velocity in km/s."""
        e, mean = _ECCENTRICITY[self.cycle], _RAD_PER_S * (time_s - self.periapsis_s)
        eccentric = mean
        for _ in range(6):
            eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
        cos, sin, minor = np.cos(eccentric), np.sin(eccentric), np.sqrt(1 - e * e)
        rate = _RAD_PER_S / (1 - e * cos)
        axes = _AXIS_KM * self._plane_j2000[:2]
        return np.column_stack([cos - e, minor * sin]) @ axes, np.column_stack([-sin * rate, minor * cos * rate]) @ axes

    def states(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Position and velocity in the body frame."""
        return IAU_1985.to_body(time_s, *self.states_j2000(time_s))

    def incidence_deg(self, lat_deg: Floats) -> Floats:
        """At the spacecraft's latitude."""
        if self.profile is not None:
            return nominal_track("stereo", lat_deg, self.profile).incidence_deg
        return np.interp(np.abs(lat_deg - _PERIAPSIS_LAT_DEG), *_INCIDENCE_DEG[self.cycle])

    def aim(self, time_s: Floats, nadir: bool = False) -> Floats:
        """The direction of the ground in the middle of the radar's beam, which is abeam, or of the altimeter's."""
        position_km, velocity = self.states(time_s)
        incidence = np.radians(self.incidence_deg(lat_lon_deg(position_km)[0])) * (not nadir)
        aside = incidence - np.arcsin(RADIUS_KM * np.sin(incidence) / length(position_km))
        side = unit(np.cross(position_km, velocity)) * (1 if self.looks_left else -1)
        return unit(position_km) * np.cos(aside)[:, None] + side * np.sin(aside)[:, None]

    def time_at(self, lat_deg: Floats, nadir: bool = False) -> Floats:
        """When the beam crosses latitudes, on its way south."""
        time_s = self.periapsis_s + _PASS_S
        crossed_deg = lat_lon_deg(self.aim(time_s, nadir))[0]
        north = crossed_deg.argmax()
        return np.interp(-lat_deg, -crossed_deg[north:], time_s[north:])

    def lon_at(self, lat_deg: Floats, nadir: bool = False) -> Floats:
        """Where the beam crosses latitudes."""
        return lat_lon_deg(self.aim(self.time_at(lat_deg, nadir), nadir))[1]

    @cached_property
    def _plane_j2000(self) -> Floats:
        """Rows: toward the periapsis, along the motion there, and the normal."""
        from_node = np.pi - np.arcsin(np.sin(np.radians(_PERIAPSIS_LAT_DEG)) / np.sin(np.radians(_INCLINATION_DEG)))
        plane = Rotation.from_euler("ZXZ", [np.radians(self.node_deg), np.radians(_INCLINATION_DEG), from_node])
        return plane.as_matrix().T @ IAU_1985.matrix(self.periapsis_s)


@dataclass(frozen=True)
class Imaging:
    """An orbit that images the block. `errors` is its true state less the published one, as `PARAMETERS`."""

    flight: Flight
    top_line: int
    records: int
    errors: Floats

    @property
    def lat_deg(self) -> Floats:
        """Of each line, from north to south."""
        return (self.top_line - np.arange(self.records * RECORD_LINES)) * LINE_DEG

    @cached_property
    def lon_deg(self) -> Floats:
        """Of the middle of the swath on each line."""
        return self.flight.lon_at(self.lat_deg)

    @cached_property
    def time_s(self) -> Floats:
        """Of each record."""
        return self.flight.time_at(self.lat_deg.reshape(-1, RECORD_LINES).mean(axis=1))


def east_of(lon_deg: Floats | float, meridian_deg: float) -> Floats:
    """Degrees east of a meridian, from -180 to 180."""
    return (np.asarray(lon_deg) - meridian_deg + 180) % 360 - 180


def plan_block(
    rng: np.random.Generator,
    lat_deg: float,
    lon_deg: float,
    orbits: int,
    lines: int,
    right_looking: bool,
    later_profile: Incidence = None,
) -> list[Imaging]:
    """So many orbits of cycle 1 about a point, then as many of cycle 3, or of the right-looking cycle 2."""
    records, planned = -(-lines // RECORD_LINES), []
    top_line = round(lat_deg / LINE_DEG) + records * RECORD_LINES // 2
    every = int(1 / np.cos(np.radians(lat_deg)) + 1e-6)  # toward the poles, fewer orbits cover the ground
    for cycle, offset in ((1, 0), (_RIGHT_LOOKING_CYCLE if right_looking else 3, _LATER_CYCLE_OFFSET)):
        first = Flight(_FIRST_ORBIT[cycle], 0.0, None if cycle == 1 else later_profile)
        wanted_deg = lon_deg + (offset - (orbits - 1) / 2) * every * _STEP_DEG
        first = replace(first, node_deg=wanted_deg - float(first.lon_at(np.array([lat_deg]))[0]))
        planned += [
            Imaging(first.later(n * every), top_line, records, rng.normal(0, _ERROR_SIGMAS)) for n in range(orbits)
        ]
    return planned


def flights_over(first: Flight, lat_deg: float, west_deg: float, east_deg: float) -> list[Flight]:
    """The orbits of a cycle that pass straight over a span of longitude. They image ground far to the side of it."""
    start_deg = float(east_of(west_deg, float(first.lon_at(np.array([lat_deg]), nadir=True)[0])))
    steps = np.ceil(np.array([start_deg, start_deg + east_deg - west_deg]) / _STEP_DEG).astype(int)
    return [first.later(n) for n in range(*steps)]
