"""Gridding heights by kriging, patch by patch, with a covariance learnt along the altimeter's tracks."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numba
import numpy as np
from scipy import linalg, optimize
from scipy.spatial import KDTree

from ...schemas.arrays import Floats
from ..sharing import shared_map
from ..tables import Table
from .surface import POST_KM, Relief

# The covariance is a sum of Gaussians of these widths. Each separates into x and y, which makes gridding cheap.
WIDTHS_KM = np.array([20.0, 40, 80, 160, 320, 640])
_CELL_KM = 35.0
_PATCH_POSTS = 48
_FEATHER_POSTS = 4
_REACH_KM = 200.0
_ERROR_POSTS = 16
_LEAST_ERROR_KM = 0.02
_LEAST_EXPONENT = -50.0  # lower still gives subnormal products, which are very slow


@dataclass(frozen=True)
class Soundings(Table):
    """Heights above the sphere at places, shape (n, 2), on the north polar map."""

    place_km: Floats
    height_km: Floats
    sigma_km: Floats

    def thinned(self) -> "Soundings":
        """One weighted mean for each cell that has any."""
        column, row = np.floor(self.place_km / _CELL_KM).astype(np.int64).T
        _, cell = np.unique(column * 100_000 + row, return_inverse=True)
        weight = self.sigma_km**-2.0
        total = np.bincount(cell, weight)
        x, y, height = (np.bincount(cell, weight * values) / total for values in (*self.place_km.T, self.height_km))
        return Soundings(np.column_stack([x, y]), height, np.sqrt(1 / total + _LEAST_ERROR_KM**2))


def fit_covariance(tracks: Sequence[Soundings]) -> Floats:
    """The variance, in km², at each of `WIDTHS_KM` that best gives the differences of height along the tracks."""
    every = Soundings.joined(tracks)
    track = np.repeat(np.arange(len(tracks)), [len(part.height_km) for part in tracks])
    apart_km, semivariance = [], []
    for lag in np.unique(np.geomspace(1, 300, 20).astype(int)):
        first = np.flatnonzero(track[lag:] == track[:-lag])[::3]
        if len(first) >= 10:
            apart_km.append(np.median(np.hypot(*(every.place_km[first + lag] - every.place_km[first]).T)))
            semivariance.append(np.mean((every.height_km[first + lag] - every.height_km[first]) ** 2) / 2 + 1e-6)
    floor = 1e-7 * WIDTHS_KM
    if not apart_km:
        return 1e3 * floor
    design = np.column_stack([1 - _gaussians(np.array(apart_km)).T, np.ones(len(apart_km))])
    return optimize.nnls(design / np.array(semivariance)[:, None], np.ones(len(apart_km)))[0][:-1] + floor


def krige(soundings: Soundings, variances: Floats) -> Relief:
    """Relief and its standard error, out to some hundreds of km beyond the soundings."""
    points = soundings.thinned()
    patch_km = _PATCH_POSTS * POST_KM
    corner_km = (np.floor(points.place_km.min(axis=0) / patch_km - 0.5) - 0.5) * patch_km
    counts = np.ceil((points.place_km.max(axis=0) + _REACH_KM - corner_km) / patch_km).astype(int)
    size = _PATCH_POSTS + 2 * _FEATHER_POSTS
    total = np.zeros((2, *(counts[::-1] * _PATCH_POSTS + 2 * _FEATHER_POSTS)), np.float32)
    cover = np.zeros(total.shape[1:], np.float32)
    ramp = np.minimum(np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5, 2 * _FEATHER_POSTS)
    feather = np.outer(ramp, ramp)
    posts_km = (np.arange(size) - (size - 1) / 2) * POST_KM
    table = variances @ _gaussians(np.arange(4 * patch_km))
    tree = KDTree(points.place_km)
    unsounded = np.reshape([np.median(points.height_km), np.sqrt(table[0])], (2, 1, 1))

    def patch(place: tuple[int, ...]) -> Floats:
        middle_km = corner_km + np.array(place[::-1]) * patch_km - posts_km[0]
        if not (near := tree.query_ball_point(middle_km, patch_km / 2 + _REACH_KM, p=np.inf)):
            return unsounded
        local = Soundings(points.place_km[near] - middle_km, points.height_km[near], points.sigma_km[near])
        return _krige_patch(local, variances, table, posts_km)

    places = list(np.ndindex(counts[1], counts[0]))
    for (i, j), found in zip(places, shared_map(patch, places), strict=True):
        window = np.s_[i * _PATCH_POSTS : i * _PATCH_POSTS + size, j * _PATCH_POSTS : j * _PATCH_POSTS + size]
        total[:, *window] += feather * found
        cover[window] += feather
    return Relief(total[0] / cover, total[1] / cover, corner_km)


def _krige_patch(points: Soundings, variances: Floats, table: Floats, posts_km: Floats) -> Floats:
    x, y = points.place_km.T.copy()
    covariance = _covariances(x, y, x, y, table).T
    covariance[np.diag_indices(len(x))] += points.sigma_km**2 + 1e-4 * table[0]
    factor = np.linalg.cholesky(covariance)  # SciPy's holds the GIL
    mean_km = points.height_km.mean()
    weights = linalg.cho_solve((factor.T, False), points.height_km - mean_km, check_finite=False)
    along_x, along_y = (_gaussians(posts_km[:, None] - values) for values in (x, y))
    height = mean_km + np.tensordot(variances, (along_y * weights) @ along_x.transpose(0, 2, 1), 1)

    sparse_km = np.linspace(posts_km[0], posts_km[-1], _ERROR_POSTS)
    to_posts = _covariances(np.tile(sparse_km, _ERROR_POSTS), np.repeat(sparse_km, _ERROR_POSTS), x, y, table)
    explained = linalg.solve_triangular(
        factor.astype(np.float32), to_posts.astype(np.float32).T, lower=True, overwrite_b=True, check_finite=False
    )
    # Mountains are less predictable than plains; how surprising this patch's heights were says which it is.
    ruggedness = np.clip(weights @ (points.height_km - mean_km) / len(x), 0.25 if len(x) > 30 else 1, 16)
    variance = np.maximum(table[0] - np.einsum("ij,ij->j", explained, explained), 0) * ruggedness
    error = np.sqrt(variance + _LEAST_ERROR_KM**2).reshape(_ERROR_POSTS, _ERROR_POSTS)
    return np.array([height, cv2.resize(error, height.shape)])


def _gaussians(distance_km: Floats) -> Floats:
    exponent = np.multiply.outer(-0.5 / WIDTHS_KM**2, distance_km**2)
    return np.exp(np.maximum(exponent, _LEAST_EXPONENT, out=exponent), out=exponent)


@numba.njit(nogil=True, cache=True, fastmath=True)
def _covariances(x: Floats, y: Floats, other_x: Floats, other_y: Floats, table: Floats) -> Floats:
    """Between two sets of places, from a table with an entry for each km."""
    covariance = np.empty((len(x), len(other_x)))
    for i in range(len(x)):
        for j in range(len(other_x)):
            covariance[i, j] = np.sqrt((x[i] - other_x[j]) ** 2 + (y[i] - other_y[j]) ** 2)
        for j in range(len(other_x)):
            whole = np.uint32(covariance[i, j])
            covariance[i, j] = table[whole] + (covariance[i, j] - whole) * (table[whole + 1] - table[whole])
    return covariance
