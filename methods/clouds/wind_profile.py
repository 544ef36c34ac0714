"""The mean wind against latitude, and carrying clouds on it."""

from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Floats
from ..geometry.sphere import direction, lat_lon_deg
from ..statistics import robust_sigma, smooth_series
from ..tables import Table

LATITUDES_DEG = np.arange(-89.0, 90, 2)
_FEWEST_IN_BAND = 3
_CELL_DEG = 8.0  # vectors nearer than this share their clouds, and so their errors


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

    def travel_deg(self, lat_deg: Floats, seconds: float, radius_km: float) -> tuple[Floats, Floats]:
        """How far north and east the clouds at some latitudes go in a time, which may be negative."""
        deg_per_m_s = np.degrees(seconds / (1000 * radius_km))
        north_deg = self.at(lat_deg)[1] * deg_per_m_s
        midway = np.clip(lat_deg + north_deg / 2, -89, 89)
        return north_deg, self.at(midway)[0] * deg_per_m_s / np.cos(np.radians(midway))

    def carry(self, directions: Floats, seconds: float, radius_km: float) -> Floats:
        """Where clouds are after that time."""
        lat_deg, lon_deg = lat_lon_deg(directions)
        north_deg, east_deg = self.travel_deg(lat_deg, seconds, radius_km)
        return direction(lat_deg + north_deg, lon_deg + east_deg)


@dataclass(frozen=True)
class Vectors(Table):
    """Cloud motions at the midpoints of their tracks. `sigma_m_s` is the standard error of each component."""

    lat_deg: Floats
    lon_deg: Floats
    u_m_s: Floats
    v_m_s: Floats
    correlation: Floats
    sigma_m_s: Floats

    @classmethod
    def none(cls) -> "Vectors":
        """No vectors."""
        return cls(*np.zeros((6, 0)))


def band_means(pairs: list[Vectors], band_deg: float = 5.0) -> list[dict[str, float | int | None]]:
    """For each band of latitude, the mean winds, their spread, and errors that count overlapping chips once."""
    every, pair = Vectors.joined([Vectors.none(), *pairs]), np.repeat(np.arange(len(pairs)), [len(p) for p in pairs])
    rows = []
    for band in np.unique(every.lat_deg // band_deg):
        inside = every.lat_deg // band_deg == band
        _, cell = np.unique(pair[inside] * 1000 + every.lon_deg[inside] // _CELL_DEG, return_inverse=True)
        row = {"lat_deg": float((band + 0.5) * band_deg), "vectors": int(inside.sum())}
        for name, values in (("u", every.u_m_s[inside]), ("v", every.v_m_s[inside])):
            means = np.bincount(cell, values) / np.bincount(cell)
            error = round(float(means.std(ddof=1) / np.sqrt(len(means))), 2) if len(means) > 1 else None
            spread = round(robust_sigma(values - np.median(values)), 2)
            row |= {
                f"{name}_m_s": round(float(values.mean()), 2),
                f"{name}_error_m_s": error,
                f"{name}_spread_m_s": spread,
            }
        rows.append(row)
    return rows
