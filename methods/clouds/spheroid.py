"""Lengths on the cloud tops. Latitudes are planetocentric."""

from typing import NamedTuple

import numpy as np

from ...schemas.arrays import Floats


class Spheroid(NamedTuple):
    """A sphere, or an oblate body of this equatorial radius."""

    radius_km: float
    flattening: float = 0.0

    def metres_a_degree(self, lat_deg: Floats) -> tuple[Floats, Floats]:
        """Along the meridian and along the parallel."""
        cos, sin, stretch = np.cos(np.radians(lat_deg)), np.sin(np.radians(lat_deg)), (1 - self.flattening) ** -2
        squeeze = 1 / (cos**2 + stretch * sin**2)  # the square of the local radius over the equatorial
        arc_m, slope = np.radians(1000 * self.radius_km) * np.sqrt(squeeze), (stretch - 1) * sin * cos * squeeze
        return arc_m * np.hypot(1, slope), arc_m * cos
