"""The ground is continuous across a seam: each height should be what its neighbours predict, whatever their orbits."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...schemas.arrays import Floats

_NEIGHBOURS, _CANDIDATES, _ROUGHNESS_NEIGHBOURS = 12, 72, 30
_POWER = 1.5  # of distance, in the variogram of relief
_FIRST_ROUGHNESS_KM2, _LEAST_ROUGHNESS_KM2 = 1e-3, 1e-5  # that variogram at 1 km
_FEWEST = 3 * _NEIGHBOURS


def whitening(places_km: Floats, height_km: Floats, sigma_km: Floats) -> sparse.csr_array:
    """The matrix W for heights h at these places, (n, 2), such that the covariance of Wh is near the identity.

    Each row is a height less its kriging from neighbours that come before it in a random order (Vecchia's
    approximation). The slope is left free, or a hillside would pass for a step. The ground's roughness is estimated
    from the heights.
    """
    count = len(height_km)
    if count < _FEWEST:
        return sparse.csr_array((0, count))
    tree, rank = KDTree(places_km), np.random.default_rng(0).permutation(count)
    near = np.asarray(tree.query(places_km, min(_CANDIDATES, count))[1])
    earlier = rank[near] < rank[:, None]
    own = np.flatnonzero(earlier.sum(axis=1) >= _NEIGHBOURS)
    others = np.take_along_axis(near[own], np.argsort(~earlier[own], axis=1, kind="stable")[:, :_NEIGHBOURS], 1)
    members = np.column_stack([own, others])
    offsets_km = places_km[members] - places_km[own, None]
    around = KDTree(places_km[own]).query(places_km[own], min(_ROUGHNESS_NEIGHBOURS, len(own)))[1]

    roughness = np.full(len(own), _FIRST_ROUGHNESS_KM2)
    for _ in range(2):
        residuals = (_contrasts(offsets_km, roughness, sigma_km[members]) * height_km[members]).sum(axis=1)
        roughness = np.maximum(roughness * (1.25 * np.abs(residuals)[around].mean(axis=1)) ** 2, _LEAST_ROUGHNESS_KM2)
    weights, starts = _contrasts(offsets_km, roughness, sigma_km[members]), np.arange(len(own) + 1) * members.shape[1]
    return sparse.csr_array((weights.ravel(), members.ravel(), starts), (len(own), count))


def _contrasts(offsets_km: Floats, roughness: Floats, sigma_km: Floats) -> Floats:
    """For each group of places, the weights that give the first one's residual over its standard error."""
    count, size = sigma_km.shape
    spread = np.linalg.norm(offsets_km[:, :, None] - offsets_km[:, None], axis=-1) ** _POWER
    covariance = np.eye(size) * sigma_km[:, None] ** 2 - roughness[:, None, None] * spread
    plane = np.dstack([np.ones((count, size)), offsets_km])
    loose = np.broadcast_to(-1e-9 * np.eye(3), (count, 3, 3))  # places may lie in a line
    system = np.block([[covariance[:, 1:, 1:], plane[:, 1:]], [plane[:, 1:].swapaxes(1, 2), loose]])
    right = np.hstack([covariance[:, 1:, 0], plane[:, 0]])
    weights = np.column_stack([np.ones(count), -np.linalg.solve(system, right[..., None])[:, : size - 1, 0]])
    return weights / np.sqrt(np.einsum("ni,nij,nj->n", weights, covariance, weights))[:, None]
