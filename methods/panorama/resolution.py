"""The resolution of a panorama, which varies over its field."""

import numpy as np
from numpy.typing import ArrayLike

from ...schemas.arrays import Floats
from ...schemas.venera import Ephemeris
from ...schemas.venus import GM_KM3_S2
from ..venera.sensor import StripModel, slant_range_km

# As Tjuflin gives them.
_WAVELENGTH_KM = 8e-5
_DOPPLER_HZ = 260.0
_DELAY_S = 1.5e-6
_LIGHT_KM_S = 2.998e5


def resolution_km(elements: Ephemeris, b_deg: ArrayLike, l_deg: ArrayLike) -> tuple[Floats, Floats]:
    """Equation 3: the resolution along the track and across it. The second is infinite beneath the station."""
    orbit, b_rad = StripModel(elements).orbit, np.abs(np.radians(b_deg))
    station_km, _ = orbit.radius_and_climb(np.radians(l_deg))
    range_km = slant_range_km(station_km, b_rad)
    level_km_s = np.sqrt(GM_KM3_S2 * orbit.axis_km * (1 - orbit.eccentricity**2)) / station_km
    with np.errstate(divide="ignore"):
        across_km = _LIGHT_KM_S * range_km * _DELAY_S / (2 * station_km * np.sin(b_rad))
    return _WAVELENGTH_KM * range_km * _DOPPLER_HZ / (2 * level_km_s * np.cos(b_rad)), across_km
