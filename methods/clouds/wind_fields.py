"""Means of many vectors: by latitude, with the eddies' transport; and on a grid, with divergence and vorticity."""

from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Floats, Ints
from ..statistics import robust_sigma
from ..tables import groups
from .spheroid import Spheroid
from .surfaces import CHIP_PX, SPACING_PX
from .wind_profile import Vectors, WindProfile

_PATCH_DEG = 8.0  # vectors nearer than this share their clouds, and so their errors
_FEWEST_IN_CELL = 3


@dataclass(frozen=True)
class Sample:
    """Vectors, each with the number of its pair, and of its spell: a time within which pairs share their frames."""

    vectors: Vectors
    pair: Ints
    spell: Ints

    def eddies_m_s(self) -> tuple[WindProfile | None, Floats]:
        """The zonal mean, and each vector's departure from it."""
        at = self.vectors
        mean, winds = WindProfile.through(at.lat_deg, at.u_m_s, at.v_m_s), np.column_stack([at.u_m_s, at.v_m_s])
        return mean, winds - (np.transpose(mean.at(at.lat_deg)) if mean else 0)


@dataclass(frozen=True)
class WindGrid:
    """Cells by latitude and longitude, NaN where there is too little. Each quantity has a value and an error."""

    lat_deg: Floats
    lon_deg: Floats
    vectors: Ints
    u_m_s: Floats
    v_m_s: Floats
    divergence_per_s: Floats
    vorticity_per_s: Floats


def band_means(sample: Sample, band_deg: float = 5.0) -> list[dict[str, float | int | None]]:
    """For each band of latitude: the mean winds and their spread, and the eddies' northward transport of momentum.

    An error is the scatter between patches and spells, with the navigation's.
    """
    at, eddies, rows = sample.vectors, sample.eddies_m_s()[1], []
    for band, inside in groups((at.lat_deg // band_deg).astype(int)):
        _, patch = np.unique(sample.spell[inside] * 1000 + at.lon_deg[inside] // _PATCH_DEG, return_inverse=True)
        modes, eddy = at.navigation_m_s[inside], eddies[inside] - eddies[inside].mean(axis=0)
        row = {"lat_deg": float((band + 0.5) * band_deg), "vectors": len(inside)}
        for k, (name, values) in enumerate((("u", at.u_m_s[inside]), ("v", at.v_m_s[inside]))):
            row |= {
                f"{name}_m_s": round(float(values.mean()), 2),
                f"{name}_error_m_s": _error(values, patch, modes[:, k]),
                f"{name}_spread_m_s": round(robust_sigma(values - np.median(values)), 2),
            }
        flux, flux_modes = eddy.prod(axis=1), np.einsum("nk,nkm->nm", eddy[:, ::-1], modes)
        rows.append(row | {"uv_m2_s2": round(float(flux.mean()), 2), "uv_error_m2_s2": _error(flux, patch, flux_modes)})
    return rows


def grid_means(sample: Sample, lon_deg: Floats, cell_deg: tuple[float, float], body: Spheroid) -> WindGrid:
    """Mean winds in cells of about this height and width. `lon_deg` may be counted east from the sun's meridian."""
    at, shape = sample.vectors, (round(180 / cell_deg[0]), round(360 / cell_deg[1]))
    lat_step, lon_step = 180 / shape[0], 360 / shape[1]
    lats_deg, lons_deg = (np.arange(shape[0]) + 0.5) * lat_step - 90, (np.arange(shape[1]) + 0.5) * lon_step
    row = np.minimum((at.lat_deg + 90) // lat_step, shape[0] - 1).astype(int)
    # Each vector is moved to its cell's latitude, or the shear would pass for divergence where a cell is half filled.
    mean, eddies = sample.eddies_m_s()
    winds = eddies + (np.transpose(mean.at(lats_deg[row])) if mean else 0)
    count = np.zeros(shape, int)
    # For each cell and component: the mean and then its navigation's modes, which a derivative treats alike.
    linear, variance = np.full((*shape, 2, 1 + at.navigation_m_s.shape[2]), np.nan), np.full((*shape, 2), np.nan)
    for cell, inside in groups(row * shape[1] + (lon_deg % 360 // lon_step).astype(int) % shape[1]):
        count[place := divmod(cell, shape[1])] = len(inside)
        if len(inside) >= _FEWEST_IN_CELL:
            linear[place] = np.column_stack([winds[inside].mean(axis=0), at.navigation_m_s[inside].mean(axis=0)])
            variance[place] = _matching_variance(sample, inside)

    north_m, east_m = (length[:, None] for length in body.metres_a_degree(lats_deg))

    def flux_per_area(across: int, along: int, sign: int) -> Floats:
        """(d(a north_m)/d(lon) + sign * d(b east_m)/d(lat)) / (east_m north_m), for the components a and b."""
        total, spread = 0.0, 0.0
        for side in (-1, 1):
            beside = np.minimum(np.maximum(np.arange(shape[0]) + side, 0), shape[0] - 1)
            by_lon = side / (2 * lon_step * east_m)
            by_lat = sign * side * east_m[beside] / (2 * lat_step * east_m * north_m)
            by_lat[0 if side < 0 else -1] = np.nan
            total = total + by_lon[..., None] * np.roll(linear[:, :, across], -side, axis=1)
            total = total + by_lat[..., None] * linear[beside, :, along]
            spread = spread + by_lon**2 * np.roll(variance[..., across], -side, axis=1)
            spread = spread + by_lat**2 * variance[beside, :, along]
        return _with_error(np.asarray(total), np.asarray(spread))

    u_m_s, v_m_s = (_with_error(linear[:, :, k], variance[..., k]) for k in (0, 1))
    return WindGrid(lats_deg, lons_deg, count, u_m_s, v_m_s, flux_per_area(0, 1, 1), flux_per_area(1, 0, -1))


def _with_error(linear: Floats, variance: Floats) -> Floats:
    return np.array([linear[..., 0], np.sqrt(variance + (linear[..., 1:] ** 2).sum(axis=-1))])


def _matching_variance(sample: Sample, inside: Ints) -> Floats:
    """Of a cell's mean. Overlapping chips count as the area that they cover, and the pairs of one spell as one."""
    _, first, pair, count = np.unique(sample.pair[inside], return_index=True, return_inverse=True, return_counts=True)
    chips_across = 1 + (np.sqrt(count) - 1) * SPACING_PX / CHIP_PX
    spell = np.unique(sample.spell[inside][first], return_inverse=True)[1]
    parts = [np.bincount(pair, sigma) / chips_across / len(inside) for sigma in sample.vectors.matching_m_s[inside].T]
    return np.array([(np.bincount(spell, part) ** 2).sum() for part in parts])


def _error(values: Floats, patch: Ints, modes: Floats) -> float | None:
    means = np.bincount(patch, values) / np.bincount(patch)
    if len(means) < 2:
        return None
    return round(float(np.sqrt(means.var(ddof=1) / len(means) + (modes.mean(axis=0) ** 2).sum())), 2)
