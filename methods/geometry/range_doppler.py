"""Range and Doppler, for any side-looking radar. Vectors are in the body frame, in any one unit of length."""

import numpy as np

from ...schemas.arrays import Floats
from .sphere import dot, length


def observe(point: Floats, station: Floats, velocity: Floats) -> tuple[Floats, Floats]:
    """The range of points, and the speed at which it shrinks. Doppler is twice that speed over the wavelength."""
    sight = point - station
    distance = length(sight)
    return distance, dot(sight, velocity) / distance


def locate(station: Floats, velocity: Floats, distance: Floats, closing: Floats, radius: Floats, left: bool) -> Floats:
    """Where a range sphere and a Doppler cone meet a sphere about the centre, on one side of the track; or NaN."""
    station_radius = length(station)
    upward = station / station_radius[..., None]
    climb = dot(velocity, upward)
    level = velocity - climb[..., None] * upward
    speed = length(level)
    forward = level / speed[..., None]
    up = (radius**2 + station_radius**2 - distance**2) / (2 * station_radius)
    ahead = (closing * distance - (up - station_radius) * climb) / speed
    squared = radius**2 - up**2 - ahead**2
    aside = np.sqrt(np.where(squared >= 0, squared, np.nan)) * (1 if left else -1)
    return up[..., None] * upward + ahead[..., None] * forward + aside[..., None] * np.cross(upward, forward)


def cos_incidence(station_radius: Floats, distance: Floats, radius: Floats) -> Floats:
    """Of the angle between the vertical at a point and its line of sight."""
    return (station_radius**2 - radius**2 - distance**2) / (2 * radius * distance)
