"""The mean wind against latitude, and carrying clouds on it."""

from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Floats, Ints
from ..geometry.sphere import direction, lat_lon_deg
from ..statistics import smooth_series
from ..tables import Table
from .navigation_error import MODES
from .spheroid import Spheroid

LATITUDES_DEG = np.arange(-89.0, 90, 2)
_FEWEST_IN_BAND = 3


@dataclass(frozen=True)
class WindProfile:
    """Eastward and northward wind in m/s at `LATITUDES_DEG`."""

    u_m_s: Floats
    v_m_s: Floats

    @classmethod
    def through(cls, lat_deg: Floats, u_m_s: Floats, v_m_s: Floats) -> "WindProfile | None":
        """Smooth medians of vectors; None if they are too few. Beyond them the clouds turn as a solid body."""
        band = np.clip((lat_deg + 90) // 2, 0, len(LATITUDES_DEG) - 1).astype(int)
        count = np.bincount(band, minlength=len(LATITUDES_DEG))
        weight = np.sqrt(count) * (count >= _FEWEST_IN_BAND)
        if not weight.any():
            return None
        spin, drift = (
            smooth_series(
                np.array([np.median(v[band == b]) if weight[b] else 0 for b in range(len(count))]), weight, 1.0
            )
            for v in (u_m_s / np.cos(np.radians(lat_deg)), v_m_s)
        )
        return cls(spin * np.cos(np.radians(LATITUDES_DEG)), drift)

    def at(self, lat_deg: Floats) -> tuple[Floats, Floats]:
        """The wind at any latitudes."""
        return np.interp(lat_deg, LATITUDES_DEG, self.u_m_s), np.interp(lat_deg, LATITUDES_DEG, self.v_m_s)

    def travel_deg(self, lat_deg: Floats, seconds: float, body: Spheroid) -> tuple[Floats, Floats]:
        """How far north and east the clouds at some latitudes go in a time, which may be negative."""
        north_deg = self.at(lat_deg)[1] * seconds / body.metres_a_degree(lat_deg)[0]
        midway = np.clip(lat_deg + north_deg / 2, -89, 89)
        return north_deg, self.at(midway)[0] * seconds / body.metres_a_degree(midway)[1]

    def carry(self, directions: Floats, seconds: float, body: Spheroid) -> Floats:
        """Where clouds are after that time."""
        lat_deg, lon_deg = lat_lon_deg(directions)
        north_deg, east_deg = self.travel_deg(lat_deg, seconds, body)
        return direction(lat_deg + north_deg, lon_deg + east_deg)


@dataclass(frozen=True)
class Motions(Table):
    """Cloud motions at the midpoints of their tracks."""

    lat_deg: Floats
    lon_deg: Floats
    u_m_s: Floats
    v_m_s: Floats


@dataclass(frozen=True)
class Vectors(Motions):
    """Motions with their errors, which are eastward and then northward."""

    correlation: Floats
    pairs: Ints  # how many pairs' surfaces were added
    matching_m_s: Floats  # shape (n, 2): the standard error of the match
    navigation_m_s: Floats  # shape (n, 2, MODES)

    @classmethod
    def none(cls) -> "Vectors":
        """No vectors."""
        none = np.zeros(0)
        return cls(
            none, none, none, none, none, np.zeros(0, int), np.zeros((0, 2)), np.zeros((0, 2, MODES), np.float32)
        )

    @property
    def sigma_m_s(self) -> Floats:
        """Shape (n, 2): the standard error of the match and the navigation together."""
        return np.sqrt(self.matching_m_s**2 + (self.navigation_m_s**2).sum(axis=2))
