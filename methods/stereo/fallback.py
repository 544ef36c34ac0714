"""Holding a stereo surface to account against an altimeter, and giving way to it where it is the better."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...schemas.arrays import Floats
from ..statistics import robust_sigma
from .dense import ALTIMETRY, Surface
from .levelling import Ranges, broad_correction_km
from .smoothing import blur, local_mean
from .surface import Seed

_NEIGHBOURS = 5  # a median of so many is not moved by one or two false pits
_LEAST_STEREO_SHARE = 0.6  # of a footprint
_TOLERATED_SIGMAS = 2.0
_SPREAD_KM, _RELIEF_KM = 6.0, 8.0
_RELIEF_SHARE = 0.5  # of the relief that only stereo shows: it counts as the altimetry's error even if stereo is wrong
_GIVEN_UP = (1.0, 1.5)  # between these ratios of the two errors, the heights pass from stereo's to the altimetry's


def fall_back(surface: Surface, altimetric: Seed, ranges: Ranges) -> Surface:
    """Raise the error where the footprints contradict the heights; where it then exceeds the altimetry's, take that.

    What is left is levelled on the footprints.
    """
    stereo = (surface.parallax > 0).astype(np.float32)
    covered = ranges.means(stereo) > _LEAST_STEREO_SHARE
    if not covered.any():
        return surface
    own = ranges.take(covered)
    error_km = np.hypot(surface.error_km, stereo * _contradiction_km(surface.height_km, own, altimetric.cell_km))

    apart_km, width = surface.height_km - altimetric.height_km, _RELIEF_KM / altimetric.cell_km
    relief_power = local_mean((apart_km - local_mean(apart_km, stereo, width)) ** 2, stereo, width)
    other_km = np.sqrt(altimetric.error_km**2 + _RELIEF_SHARE**2 * relief_power)
    ratio = local_mean(error_km / other_km, stereo, width / 4)
    share = np.interp(ratio, _GIVEN_UP, (0, 1)).astype(np.float32) * np.minimum(2 * blur(stereo, 3.0), 1)
    height_km, error_km = surface.height_km - share * apart_km, error_km + share * (other_km - error_km)
    return replace(
        surface,
        height_km=height_km + broad_correction_km(height_km, error_km, ranges, altimetric.cell_km),
        error_km=error_km,
        source=np.where((share > 0.5) & (stereo > 0), np.uint8(ALTIMETRY), surface.source),
    )


def _contradiction_km(height_km: Floats, ranges: Ranges, cell_km: float) -> Floats:
    """On cells, the part of the nearby footprints' misfit that their own errors do not explain."""
    if len(ranges.height_km) < _NEIGHBOURS:
        return np.zeros_like(height_km)
    miss_km = ranges.height_km - ranges.means(height_km) / ranges.means(np.ones_like(height_km))
    middles = ranges.cells.mean(axis=2).T
    neighbours = np.asarray(KDTree(middles).query(middles, _NEIGHBOURS)[1])
    typical_km = np.array([robust_sigma(miss_km[near]) for near in neighbours])
    excess_km = np.sqrt(np.maximum(typical_km**2 - (_TOLERATED_SIGMAS * ranges.sigma_km) ** 2, 0))
    if not excess_km.any():
        return np.zeros_like(height_km)
    nearest = KDTree(middles).query(np.moveaxis(np.indices(height_km.shape), 0, -1))[1]
    return local_mean(excess_km[nearest].astype(np.float32), np.ones_like(height_km), _SPREAD_KM / cell_km)
