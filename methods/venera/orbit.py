"""Keplerian motion within the orbit plane, timed in lines.

The functions serve arrays, and single points in compiled code, whose cache does not notice a change in this file.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from ...schemas.arrays import Floats
from ...schemas.venera import LINE_S
from ...schemas.venus import GM_KM3_S2, RADIUS_KM

Values = Floats | float
Ellipse = tuple[float, float, float, float, float]  # axis in km, eccentricity, flattening, rad a line, pericentre line
Angle = tuple[Any, Any, Any]  # in radians, with its cosine and its sine
jitable = register_jitable(error_model="numpy", fastmath={"contract", "arcp"})


class Orbit:
    """An ellipse and the line at which its pericentre is passed."""

    def __init__(self, energy_km2_s2: float, pericentre_height_km: float, pericentre_line: float) -> None:
        self._ellipse = ellipse(energy_km2_s2, pericentre_height_km, pericentre_line)
        self.axis_km, self.eccentricity = self._ellipse[:2]

    def anomaly_rad(self, line: Values) -> Floats:
        """The true anomaly at a line, counted from 1."""
        cos, sin = true_anomaly(self._ellipse, eccentric_anomaly(self._ellipse, np.asarray(line)))
        return np.arctan2(sin, cos)

    def line(self, anomaly_rad: Values) -> Floats:
        """The line at which a true anomaly is reached."""
        return line_at(self._ellipse, np.cos(anomaly_rad), np.sin(anomaly_rad))

    def radius_and_climb(self, anomaly_rad: Values) -> tuple[Floats, Floats]:
        """The station's distance from the centre in km, and the ratio of its upward to its forward speed."""
        return radius_and_climb(self._ellipse, np.cos(anomaly_rad), np.sin(anomaly_rad))


@jitable
def ellipse(energy_km2_s2: float, pericentre_height_km: float, pericentre_line: float) -> Ellipse:
    """From a catalogue's values."""
    axis_km = -GM_KM3_S2 / energy_km2_s2
    e = 1 - (RADIUS_KM + pericentre_height_km) / axis_km
    return axis_km, e, np.sqrt(1 - e * e), np.sqrt(GM_KM3_S2 / axis_km**3) * LINE_S, pericentre_line


@jitable
def eccentric_anomaly(orbit: Ellipse, line: Any) -> Angle:
    """At a line. From the root of Kepler's equation cut off at its cubic term, three steps reach rounding."""
    _, e, _, rad_per_line, pericentre_line = orbit
    scale = np.sqrt(2 * (1 - e) / e)
    mean = 1.5 * rad_per_line * (line - pericentre_line) / ((1 - e) * scale)
    root = np.cbrt(mean + np.sqrt(mean * mean + 1))
    first = scale * (root - 1 / root)
    return refined(orbit, line, refined(orbit, line, refined(orbit, line, (first, np.cos(first), np.sin(first)))))


@jitable
def refined(orbit: Ellipse, line: Any, eccentric: Angle) -> Angle:
    """One of Newton's steps on Kepler's equation."""
    (_, e, _, rad_per_line, pericentre_line), (angle, cos, sin) = orbit, eccentric
    step = (rad_per_line * (line - pericentre_line) - angle + e * sin) / (1 - e * cos)
    cos, sin = turned(cos, sin, step)
    return angle + step, cos, sin


@jitable
def turned(x: Any, y: Any, small_rad: Any) -> tuple[Any, Any]:
    """A vector turned anticlockwise. The series reach rounding for angles of up to a degree."""
    square = small_rad * small_rad
    cos = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
    sin = small_rad * (1 - square * (1 / 6 - square * (1 / 120)))
    return x * cos - y * sin, y * cos + x * sin


@jitable
def true_anomaly(orbit: Ellipse, eccentric: Angle) -> tuple[Any, Any]:
    """Its cosine and sine."""
    (_, e, flattening, _, _), (_, cos, sin) = orbit, eccentric
    return (cos - e) / (1 - e * cos), flattening * sin / (1 - e * cos)


@jitable
def line_at(orbit: Ellipse, cos: Any, sin: Any) -> Any:
    """The line at which a true anomaly is reached."""
    _, e, flattening, rad_per_line, pericentre_line = orbit
    mean = np.arctan2(flattening * sin, cos + e) - e * flattening * sin / (1 + e * cos)
    return pericentre_line + mean / rad_per_line


@jitable
def radius_and_climb(orbit: Ellipse, cos: Any, sin: Any) -> tuple[Any, Any]:
    """At a true anomaly; see `Orbit.radius_and_climb`."""
    axis_km, e, flattening, _, _ = orbit
    return axis_km * flattening * flattening / (1 + e * cos), e * sin / (1 + e * cos)
