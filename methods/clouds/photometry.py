"""Chandrasekhar's law for a deep, isotropically scattering atmosphere, and normalising frames by it."""

from functools import cache, lru_cache

import numba
import numpy as np
from scipy import optimize

from ...schemas.arrays import Floats
from .camera import Camera, every_pixel

LEAST_COSINE = 0.05  # nearer the limb or the terminator, the law is no longer to be trusted
_TABLE = np.linspace(0, 1, 513)  # in the root of the cosine, since H rises steeply from 0
_FIT_COSINE, _FIT_LATITUDE_DEG = 0.2, 40.0


def h_function(mu: Floats, albedo: float) -> Floats:
    """H for any single-scattering albedo from 0 to 1, by its closed integral."""
    nodes, weights = _gauss_nodes()
    angle = np.pi / 2 * ((nodes + 1) / 2) ** 3  # crowded toward 0, where the integrand has a logarithm
    weights = weights * 3 * np.pi / 4 * ((nodes + 1) / 2) ** 2
    return _integrate(np.asarray(mu, float)[..., None], albedo, angle, weights)


@cache
def _gauss_nodes() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(200)


def _integrate(mu: Floats, albedo: float, angle: Floats, weights: Floats) -> Floats:
    # With tan(angle) = mu * tan(theta), the usual integrand over theta loses its peak at small mu.
    theta = np.arctan(np.tan(angle) / np.maximum(mu, 1e-300))
    shortfall = np.where(theta < 1e-3, theta**2 / 3 + theta**4 / 45, 1 - theta / np.tan(theta))
    return np.exp(-np.log(1 - albedo + albedo * shortfall) @ weights / np.pi)


def reflectance(mu: Floats, mu0: Floats, albedo: float) -> Floats:
    """The brightness of uniform cloud, less a constant factor; 0 on the night side."""
    cosines = [np.array(values, np.float32, order="C") for values in np.broadcast_arrays(mu, mu0)]
    _reflect(cosines[0].reshape(-1), cosines[1].reshape(-1), _table(albedo))
    return cosines[0]


@numba.njit(nogil=True, cache=True, fastmath={"contract", "nsz"}, error_model="numpy")
def _reflect(mu: Floats, mu0: Floats, table: Floats) -> None:
    """Replace `mu` with the reflectance."""
    for i in range(len(mu)):
        viewed, lit = min(max(mu[i], 0.0), 1.0), min(max(mu0[i], 0.0), 1.0)
        value = lit / max(viewed + lit, 1e-9)
        if value > 0:
            for cosine in (viewed, lit):
                place = np.sqrt(cosine) * (len(table) - 1)
                below = min(max(int(place), 0), len(table) - 2)
                value *= table[below] + (place - below) * (table[below + 1] - table[below])
        mu[i] = value


def normalise(values: Floats, camera: Camera, albedo: float) -> Floats:
    """A frame divided by the law, and NaN off the lit disc."""
    mu, mu0, outside_px = camera.shading(values.shape)
    lit = (outside_px < -1.5) & (mu > LEAST_COSINE) & (mu0 > LEAST_COSINE)
    level = np.full(values.shape, np.nan, np.float32)
    level[lit] = values[lit] / reflectance(mu[lit], mu0[lit], albedo)
    return level


def shading_samples(values: Floats, camera: Camera) -> Floats:
    """Shape (n, 4): log brightness, both cosines and the latitude's band, at well-lit pixels of low latitudes."""
    ground, outside_px = camera.to_ground(every_pixel(values.shape)[::4, ::4])
    (mu, mu0), lat_deg, values = camera.cosines(ground), np.degrees(np.arcsin(ground[..., 2])), values[::4, ::4]
    used = (outside_px < 0) & (np.minimum(mu, mu0) > _FIT_COSINE) & (np.abs(lat_deg) < _FIT_LATITUDE_DEG) & (values > 0)
    return np.column_stack([np.log(values[used]), mu[used], mu0[used], (lat_deg[used] + 90) // 5])


def fit_albedo(frames: list[Floats]) -> float:
    """The albedo that leaves the least shading along the parallels, from each frame's `shading_samples`."""
    level, mu, mu0, band = np.concatenate([samples + np.array([0, 0, 0, 36 * n]) for n, samples in enumerate(frames)]).T
    band = band.astype(int)

    def unevenness(albedo: float) -> float:
        left = level - np.log(reflectance(mu, mu0, albedo))
        return float(np.abs(left - (np.bincount(band, left) / np.maximum(np.bincount(band), 1))[band]).mean())

    return round(float(optimize.fminbound(unevenness, 0.05, 1.0, xtol=1e-3)), 3)  # pyright: ignore[reportArgumentType]


@lru_cache(maxsize=64)
def _table(albedo: float) -> Floats:
    return h_function(_TABLE**2, albedo)
