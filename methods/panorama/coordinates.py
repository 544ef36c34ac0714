"""Orbital coordinates. L is the true anomaly, and B the angle from the orbit plane, positive left of the flight.

A panorama shows each echo where the bare sphere has the same range and Doppler.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...schemas.arrays import Floats
from ...schemas.venera import ELEMENT_KM, Ephemeris
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import direction, lat_lon_deg
from ..venera.sensor import StripModel, across_rad, slant_range_km


def correct_for_relief(
    elements: Ephemeris, b_deg: ArrayLike, l_deg: ArrayLike, height_km: ArrayLike
) -> tuple[Floats, Floats]:
    """Equation 2: the true B and L, in degrees, of ground at a height that a panorama shows at these. NaN if none."""
    b_rad, l_rad, radius_km = np.radians(b_deg), np.radians(l_deg), RADIUS_KM + np.asarray(height_km, float)
    station_km, climb = StripModel(elements).orbit.radius_and_climb(l_rad)
    excess_km = (radius_km**2 - RADIUS_KM**2) / (2 * station_km)
    up_km, ahead_km = excess_km + RADIUS_KM * np.cos(b_rad), -climb * excess_km
    cosine = np.hypot(up_km, ahead_km) / radius_km
    true_b_rad = np.copysign(np.arccos(np.where(cosine <= 1, cosine, np.nan)), b_rad)
    return np.degrees(true_b_rad), np.degrees(l_rad + np.arctan2(ahead_km, up_km)) + 0 * true_b_rad


def orbital_to_planet(
    elements: Ephemeris, b_deg: ArrayLike, l_deg: ArrayLike, height_km: ArrayLike = 0.0
) -> tuple[Floats, Floats]:
    """Latitude and east longitude, in degrees, of ground at a height that a panorama shows at B and L."""
    model = StripModel(elements)
    true_b_rad, true_l_rad = np.radians(correct_for_relief(elements, b_deg, l_deg, height_km))
    return lat_lon_deg(model.direction(model.orbit.line(true_l_rad), look_side(model) * true_b_rad))


def planet_to_orbital(
    elements: Ephemeris, lat_deg: ArrayLike, lon_deg: ArrayLike, height_km: ArrayLike = 0.0
) -> tuple[Floats, Floats]:
    """B and L, in degrees, at which a panorama shows ground. B is NaN if it is nearer than the sphere below."""
    radius_km = RADIUS_KM + np.asarray(height_km, float)
    return position_to_orbital(StripModel(elements), direction(lat_deg, lon_deg) * radius_km[..., None])


def position_to_orbital(model: StripModel, position_km: Floats) -> tuple[Floats, Floats]:
    """The same for points of the body frame."""
    view = model.view(position_km)
    b_deg, l_deg = image_to_orbital(model, view.line, view.sample)
    return b_deg * np.sign(view.across_rad), l_deg


def image_to_orbital(model: StripModel, line: Floats, sample: Floats) -> tuple[Floats, Floats]:
    """B and L of a line and sample of the sensor model that a panorama was formed with."""
    l_rad = model.orbit.anomaly_rad(line)
    range_km = (sample - model.ephemeris.gate_elements) * ELEMENT_KM + model.ephemeris.pericentre_height_km
    b_rad = across_rad(model.orbit.radius_and_climb(l_rad)[0], range_km)
    return look_side(model) * np.degrees(np.where(b_rad > 0, b_rad, np.nan)), np.degrees(l_rad)


def orbital_to_image(model: StripModel, b_deg: ArrayLike, l_deg: ArrayLike) -> Floats:
    """The inverse of `image_to_orbital`, with line and sample on the last axis."""
    l_rad = np.radians(l_deg)
    range_km = slant_range_km(model.orbit.radius_and_climb(l_rad)[0], np.radians(b_deg))
    return np.stack(np.broadcast_arrays(model.orbit.line(l_rad), model.sample(range_km)), axis=-1)


def look_side(model: StripModel) -> float:
    """The sign of B on the side looked at."""
    return 1.0 if model.ephemeris.look_deg > 0 else -1.0
