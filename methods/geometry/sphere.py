"""Directions as unit vectors in the body frame, on the last axis: x to longitude 0, z to the north pole."""

import numpy as np
from numpy.typing import ArrayLike

from ...schemas.arrays import Floats
from ...schemas.venus import RADIUS_KM


def direction(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Unit vectors of latitudes and east longitudes."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def lat_lon_deg(vectors: Floats) -> tuple[Floats, Floats]:
    """Latitude, and east longitude from 0 to 360, of vectors of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)) % 360


def dot(first: Floats, second: Floats) -> Floats:
    """The scalar product along the last axis."""
    return np.einsum("...i,...i", first, second)


def length(vectors: Floats) -> Floats:
    """Euclidean length along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """The vectors scaled to length 1."""
    return vectors / length(vectors)[..., None]


def east_north(vectors: Floats) -> Floats:
    """The local east and north axes, shape (..., 2, 3). At a pole they are those of longitude 0."""
    lon = np.arctan2(vectors[..., 1], vectors[..., 0])
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    return np.stack([east, np.cross(unit(vectors), east)], axis=-2)


def to_polar_km(vectors: Floats) -> tuple[Floats, Floats]:
    """X and y on the north polar azimuthal equidistant map, where longitude 0 points down."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    off_axis = np.maximum(np.sqrt(x * x + y * y), 1e-300)
    scale = RADIUS_KM * np.arctan2(off_axis, z) / off_axis
    return y * scale, -x * scale


def from_polar_km(x_km: Floats, y_km: Floats) -> Floats:
    """The inverse of `to_polar_km`, as unit vectors."""
    colatitude = np.hypot(x_km, y_km) / RADIUS_KM
    scale = np.sinc(colatitude / np.pi) / RADIUS_KM
    return np.stack([-y_km * scale, x_km * scale, np.cos(colatitude)], axis=-1)


def shortest_arc_deg(lon_deg: Floats) -> tuple[float, float, float]:
    """The west and east ends of the shortest arc that holds longitudes from 0 to 360, and the gap that it leaves."""
    around = np.unique(lon_deg)
    gaps = np.diff(around, append=around[0] + 360)
    widest = gaps.argmax()
    return float(around[(widest + 1) % len(around)]), float(around[widest]), float(gaps[widest])
