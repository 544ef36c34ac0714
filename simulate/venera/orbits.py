"""The true orbits of a simulated Venera survey."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...methods.venera.orbit import Orbit
from ...methods.venera.sensor import across_rad, beam_range_km
from ...schemas.venera import ELEMENTS, NOMINAL_LOOK_DEG, Ephemeris
from ...schemas.venus import GM_KM3_S2, SPIN_DEG_PER_DAY

Fate = Literal["whole", "absent", "cut short"]

_ENERGY_KM2_S2 = -((2 * np.pi * GM_KM3_S2 / 86400) ** (2 / 3))  # of a 24-hour orbit
_HEIGHT_KM = 1000.0
_PERIPOLE_LINE = 250.0  # late enough for a polar strip to cross the whole gap at the pole
_FIRST_NODE_DEG = 350.0
_SHIFT_PASSES = 6  # the stations take turns
_FIRST_POLAR_DAY = 11
_POLAR_DAYS = 360 / SPIN_DEG_PER_DAY / 15  # an odd number to the turn, or opposite strips would cover the same ground
_CLIMB_KM_PER_DAY = 0.4
MANOEUVRE_DAY = {15: 104, 16: 139}
_MANOEUVRE_KM = -55.0


@dataclass(frozen=True)
class Pass:
    """One station's pass on one day, and what becomes of its file."""

    station: int
    day: int
    lines: int
    ephemeris: Ephemeris
    fate: Fate = "whole"

    @property
    def id(self) -> str:
        """The strip's id."""
        return f"B-{self.station}-{self.day:03d}-A"

    @property
    def polar(self) -> bool:
        """Whether the station is rolled to look toward the pole."""
        return self.ephemeris.look_deg < 0


def plan_survey(rng: np.random.Generator, days: int, lines: int, step_days: int, broken: bool) -> list[Pass]:
    """The passes in order of day. Polar and broken ones are flown by the resting station, and so leave no gap."""

    def on_duty(day: int) -> int:
        return 16 - (day - 1) // step_days // _SHIFT_PASSES % 2

    def flown(station: int, day: int, polar: bool = False, fate: Fate = "whole") -> Pass:
        return Pass(station, day, lines, true_ephemeris(rng, station, day, lines, polar), fate)

    polar_days = np.arange(_FIRST_POLAR_DAY, days + 1, _POLAR_DAYS).astype(int).tolist()
    passes = [flown(on_duty(day), day) for day in range(1, days + 1, step_days)]
    passes += [flown(31 - on_duty(day), day, polar=True) for day in polar_days]
    if broken:
        free = [day for day in range(1, max(days, 2) + 1) if day not in polar_days]
        absent, short = rng.choice(free, 2, replace=False).tolist()
        passes += [flown(31 - on_duty(absent), absent, fate="absent")]
        passes += [flown(31 - on_duty(short), short, fate="cut short")]
    return sorted(passes, key=lambda one: (one.day, one.station))


def true_ephemeris(rng: np.random.Generator, station: int, day: int, lines: int, polar: bool = False) -> Ephemeris:
    """An orbit that drifts from day to day and is corrected once.

    The pericentre lies midway between the peripole and the strip's end: near 63 degrees north for a strip of full
    length, as it was, and nearer the pole for a short one, which then still shows its phase curve turn.
    """
    pericentre_line = (_PERIPOLE_LINE + lines) / 2
    station_km, _ = (orbit := Orbit(_ENERGY_KM2_S2, _HEIGHT_KM, pericentre_line)).radius_and_climb(
        orbit.anomaly_rad(_PERIPOLE_LINE)
    )
    # The track misses the pole by as much as the beam lies from the track, so a roll takes the beam over the pole.
    miss_deg = np.degrees(across_rad(station_km, beam_range_km(station_km, NOMINAL_LOOK_DEG)))
    corrected, season = day >= MANOEUVRE_DAY[station], 2 * np.pi * day / 225 + 0.4 * (station - 15)
    early_lines = rng.normal(0, 1.5) + 8 * np.sin(season)
    return Ephemeris(
        energy_km2_s2=_ENERGY_KM2_S2 + 4e-5 * day - 0.015 * corrected + 0.004 * (station - 15),
        pericentre_height_km=_HEIGHT_KM - 20 + _CLIMB_KM_PER_DAY * day + _MANOEUVRE_KM * corrected,
        peripole_deg=miss_deg + 0.12 * np.sin(season),
        peripole_line=_PERIPOLE_LINE + early_lines,
        longitude_deg=(_FIRST_NODE_DEG + SPIN_DEG_PER_DAY * (day - 1) + 0.15 * (station - 15)) % 360,
        pericentre_line=pericentre_line + early_lines + 12 * np.cos(season),
        gate_elements=rng.uniform(0, ELEMENTS),
        look_deg=rng.normal(-NOMINAL_LOOK_DEG, 0.4) if polar else rng.normal(NOMINAL_LOOK_DEG, 0.03),
    )
