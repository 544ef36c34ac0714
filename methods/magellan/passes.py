"""Which stretch of a trajectory is an orbit's mapping pass. An SPK has times, but no orbit numbers."""

from collections.abc import Sequence

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ...schemas.magellan import Ephemeris, Span
from .bursts import LONGEST_REACH_S, burst_times

# The lowest states in these orbits' ARCDR tables.
_PERIAPSIS_S = {376: -293_310_888.0, 582: -290_893_676.0, 4170: -248_793_393.0}
_PERIOD_S = 11_733.7
_DOUBT_S = 0.4 * _PERIOD_S  # a pass that is further from the estimate could as well be the next orbit's


def likely_span(orbit: int) -> Span:
    """Times that should hold an orbit's pass and no other, for the mapping orbit of cycles 1 to 3."""
    orbits, times_s = zip(*_PERIAPSIS_S.items(), strict=True)
    beyond = orbit - min(max(orbit, orbits[0]), orbits[-1])
    periapsis_s = float(np.interp(orbit, orbits, times_s)) + beyond * _PERIOD_S
    return periapsis_s - _DOUBT_S, periapsis_s + _DOUBT_S


def pass_times(centres: Floats, stretches: Sequence[Ephemeris]) -> Floats:
    """As `burst_times`, on the first stretch that passes all this ground."""
    for stretch in stretches:
        try:
            return burst_times(centres, stretch)
        except UnusableDataError:
            continue
    raise UnusableDataError(
        "no kernel passes all its ground when its orbit number suggests; add its ARCDR table to `ephemeris`"
    )


def stretch_covering(time_s: Floats, stretches: Sequence[Ephemeris]) -> Ephemeris | None:
    """The stretch that holds all these times, if one does."""
    start_s, stop_s = time_s.min() + LONGEST_REACH_S, time_s.max() - LONGEST_REACH_S
    return next((one for one in stretches if one.time_s[0] <= start_s and stop_s <= one.time_s[-1]), None)
