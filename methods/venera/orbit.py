"""Keplerian motion within the orbit plane, timed in lines."""

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.venera import LINE_S
from ...schemas.venus import GM_KM3_S2, RADIUS_KM

Values = Floats | float


class Orbit:
    """An ellipse and the line at which its pericentre is passed. Arrays of elements broadcast against the lines."""

    def __init__(self, energy_km2_s2: Values, pericentre_height_km: Values, pericentre_line: Values) -> None:
        self.axis_km = -GM_KM3_S2 / energy_km2_s2
        self.eccentricity = 1 - (RADIUS_KM + pericentre_height_km) / self.axis_km
        self.pericentre_line = pericentre_line
        self._rad_per_line = np.sqrt(GM_KM3_S2 / self.axis_km**3) * LINE_S
        self._flattening = np.sqrt(1 - self.eccentricity**2)

    def anomaly_rad(self, line: Values) -> Floats:
        """The true anomaly at a line, counted from 1."""
        e = self.eccentricity
        mean = self._rad_per_line * (np.asarray(line) - self.pericentre_line)
        # The root of Kepler's equation cut off at its cubic term: near the pericentre, three steps then reach rounding.
        scale = np.sqrt(2 * (1 - e) / e)
        eccentric = 2 * scale * np.sinh(np.arcsinh(1.5 * mean / ((1 - e) * scale)) / 3)
        for _ in range(3):
            eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
        return np.arctan2(self._flattening * np.sin(eccentric), np.cos(eccentric) - e)

    def line(self, anomaly_rad: Values) -> Floats:
        """The line at which a true anomaly is reached."""
        e = self.eccentricity
        eccentric = np.arctan2(self._flattening * np.sin(anomaly_rad), np.cos(anomaly_rad) + e)
        return self.pericentre_line + (eccentric - e * np.sin(eccentric)) / self._rad_per_line

    def radius_and_climb(self, anomaly_rad: Values) -> tuple[Floats, Floats]:
        """The station's distance from the centre in km, and the ratio of its upward to its forward speed."""
        nearness = 1 + self.eccentricity * np.cos(anomaly_rad)
        return self.axis_km * self._flattening**2 / nearness, self.eccentricity * np.sin(anomaly_rad) / nearness
