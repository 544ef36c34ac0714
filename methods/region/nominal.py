"""How Magellan saw each latitude, with no orbit file: a Keplerian orbit, and each look's profile of incidence.

The radar looked square to the orbit's plane. The real radiometry departs from that by about a degree, which turns the
look's azimuth by up to 2 degrees between 75 S and 87 N, and by 5 degrees at 79 S.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...schemas.arrays import Floats
from ...schemas.campaign.region import LookName
from ...schemas.region import Incidence
from ...schemas.venus import RADIUS_KM

ORBIT_SPACING_DEG = 0.201  # Venus turns this far in one orbit
SWATH_KM = 25.0
_AXIS_KM, _INCLINATION_DEG, _PERIAPSIS_DEG = 10424.5, 85.5, 10.0
_PERIAPSIS_KM = {"left": 294.0, "right": 280.0, "stereo": 268.0}  # its height fell from cycle to cycle
_MOST_SINE = np.sin(np.radians(88))  # of the angle from the node; a look that cannot reach a latitude is held here

# Incidence by latitude. The left look's is from the radiometry of cycle 1: orbit 582, and orbit 1761 south of 50 S.
# The stereo look's is from its radiometry between 18 S and 77 N, and at 55 S it is that of 75 N, which is as far from
# the periapsis. No radiometry was at hand to check the stereo look further south, the right look, or the profile that
# orbits 4031 to about 4131 flew over Maxwell Montes. Each profile is held beyond its ends.
_PROFILES_DEG = {
    "left": {
        **{-80: 13.5, -79: 14.03, -77: 15.19, -75: 16.34, -72: 17.78, -70: 18.5, -67: 19.31, -65: 19.71, -60: 20.58},
        **{-55: 21.66, -50: 23.2, -40: 27.6, -30: 32.9, -20: 38.2, -10: 42.4, 0: 45.1, 10: 45.9, 20: 45.0, 30: 42.3},
        **{40: 38.1, 50: 33.1, 60: 27.9, 70: 23.6, 80: 20.75, 85: 19.4, 87: 18.63, 89: 17.6},
    },
    "stereo": {
        **{-55: 13.3, -45: 14.3, -40: 15.2, -30: 17.4, -20: 20.1, -15: 21.3, -10: 22.6, 0: 24.5, 10: 25.5, 15: 25.6},
        **{20: 25.4, 50: 18.2, 60: 15.1, 70: 13.4, 75: 13.3},
    },
    "maxwell": {25: 31.9, 35: 34.2, 45: 35.8, 55: 35.9, 65: 33.4, 75: 27.1},
    "right": {-80: 17.4, -70: 21.6, -60: 24.1, -50: 25.0, 70: 25.0},
}


@dataclass(frozen=True)
class Track:
    """The middle of a swath at some latitudes. Vectors are east and north, on the last axis."""

    lon_deg: Floats  # from an arbitrary origin
    incidence_deg: Floats
    incidence_deg_km: Floats  # how it grows away from the radar
    along: Floats  # the way that the spacecraft flew
    toward: Floats  # the radar
    climb: Floats  # the tangent of the angle at which the spacecraft rose
    offset_rad: Floats  # from the point under the spacecraft, at the planet's centre


def nominal_track(look: LookName, lat_deg: Floats, incidence_deg: Incidence = None) -> Track:
    """A look's geometry. A number for `incidence_deg` is taken at every latitude, and "maxwell" names that profile.

    >>> round(float(nominal_track("left", np.array(15.0)).incidence_deg), 1)
    45.6
    >>> round(float(nominal_track("stereo", np.array(65.0), "maxwell").incidence_deg), 1)
    33.4
    """
    incidence = np.radians(_profile_deg(look if incidence_deg is None else incidence_deg, lat_deg))
    side, tilt, lat = -1 if look == "right" else 1, np.radians(_INCLINATION_DEG), np.radians(lat_deg)
    eccentricity = 1 - (RADIUS_KM + _PERIAPSIS_KM[look]) / _AXIS_KM
    periapsis = np.pi - np.arcsin(np.sin(np.radians(_PERIAPSIS_DEG)) / np.sin(tilt))

    offset = from_node = anomaly = radius_km = np.zeros_like(incidence)
    for _ in range(12):
        sine = (np.sin(lat) - side * np.sin(offset) * np.cos(tilt)) / (np.cos(offset) * np.sin(tilt))
        from_node = np.pi - np.arcsin(np.clip(sine, -_MOST_SINE, _MOST_SINE))  # passes run from north to south
        anomaly = from_node - periapsis
        radius_km = _AXIS_KM * (1 - eccentricity**2) / (1 + eccentricity * np.cos(anomaly))
        offset = incidence - np.arcsin(RADIUS_KM * np.sin(incidence) / radius_km)

    node, normal = np.array([1.0, 0, 0]), np.array([0, -np.sin(tilt), np.cos(tilt)])
    cos, sin = np.cos(from_node)[..., None], np.sin(from_node)[..., None]
    under, along = cos * node + sin * np.cross(normal, node), cos * np.cross(normal, node) - sin * node
    ground = np.cos(offset)[..., None] * under + side * np.sin(offset)[..., None] * normal
    lon = np.arctan2(-ground[..., 1], -ground[..., 0])
    east = np.stack([np.sin(lon), -np.cos(lon), np.zeros_like(lon)], -1)
    along_east, along_north = (along * east).sum(axis=-1), (along * np.cross(ground, east)).sum(axis=-1)
    range_km = radius_km * np.sin(offset) / np.sin(incidence)
    return Track(
        lon_deg=np.degrees(lon),
        incidence_deg=np.degrees(incidence),
        incidence_deg_km=np.degrees(np.cos(incidence) / range_km + 1 / RADIUS_KM),
        along=np.stack([along_east, along_north], -1),
        toward=side * np.stack([along_north, -along_east], -1),
        climb=eccentricity * np.sin(anomaly) / (1 + eccentricity * np.cos(anomaly)),
        offset_rad=offset,
    )


def _profile_deg(profile: str | float, lat_deg: Floats) -> Floats:
    if not isinstance(profile, str):
        return np.full(np.shape(lat_deg), float(profile))
    known_deg, angles_deg = np.array(list(_PROFILES_DEG[profile].items()), float).T
    return PchipInterpolator(known_deg, angles_deg)(np.clip(lat_deg, known_deg[0], known_deg[-1]))
