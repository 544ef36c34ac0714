"""A smooth surface through point heights and altimeter footprints, bent from a coarser one."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from ...schemas.arrays import Bools, Floats
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..geometry.projection import grid_directions, grid_positions, pixel_km
from ..geometry.sensor import Terrain
from ..statistics import cauchy_weight, robust_sigma
from ..tables import Table
from .footprints import Footprints

_BEND_SLOPE = 0.08  # how far the slope of what the coarser surface lacks may change from one post to the next
_TILT_SLOPE = 0.2
_LOOSEST_KM = 20.0
_LEAST_BLUNDER_KM = 0.3
_BLUNDER_SIGMAS = 6.0
_ROUNDS = 4
_LUMPED_SHARE = 0.3  # of a footprint's weight, that the preconditioner puts on its posts one by one
_MOST_FACTORED_POSTS = 300_000  # about 1 GB


@dataclass(frozen=True)
class Points(Table):
    """Heights above the sphere at single places."""

    direction: Floats
    height_km: Floats
    sigma_km: Floats


@dataclass(frozen=True)
class Misfits(Table):
    """For each footprint, its height less the surface's mean there, and whether it was believed."""

    residual_km: Floats
    accepted: Bools

    @classmethod
    def of(cls, footprints: Footprints, ground: Terrain) -> "Misfits":
        """Against a terrain that was not fitted to its false pits."""
        samples = footprints.samples()
        residual_km = footprints.height_km + RADIUS_KM - ground.radius_km(samples).mean(axis=1)
        sigma_km = np.hypot(
            footprints.sigma_km, np.minimum(ground.sigma_km(samples).mean(axis=1), _LEAST_BLUNDER_KM / 3)
        )
        return cls(residual_km, np.abs(residual_km) < np.maximum(_BLUNDER_SIGMAS * sigma_km, _LEAST_BLUNDER_KM))


def fit_surface(grid: MapGrid, base: Terrain, points: Points, footprints: Footprints) -> Floats:
    """Heights on a grid that holds all the data. A height far from what the others say is left out."""
    posts = grid_directions(grid, *np.indices(grid.shape, float))
    base_km = np.nan_to_num(base.radius_km(posts) - RADIUS_KM).ravel()
    design = sparse.csr_array(
        sparse.vstack([mean_of(grid, points.direction[:, None]), mean_of(grid, footprints.samples())])
    )
    excess_km = np.concatenate([points.height_km, footprints.height_km]) - design @ base_km
    sigma_km = np.concatenate([points.sigma_km, footprints.sigma_km])
    level_km = float(np.median(excess_km)) if len(excess_km) else 0.0
    excess_km -= level_km
    spread_km = max(robust_sigma(excess_km), 0.1) if len(excess_km) > 5 else float(np.nanmean(base.sigma_km(posts)))

    prior, bend_km, residual_km = _stiffness(grid), np.zeros(len(base_km)), excess_km
    inverse, suspect = None, np.append(np.zeros(len(points), bool), footprints.sunken())
    for round_ in range(_ROUNDS if len(excess_km) else 0):
        # At first the coarser surface's own error counts too, so that no blunder can bend the fit toward itself.
        scale_km = np.hypot(sigma_km, spread_km / 2**round_ if round_ < _ROUNDS - 1 else 0)
        accepted = np.abs(residual_km) < np.maximum(_BLUNDER_SIGMAS * scale_km, _LEAST_BLUNDER_KM)
        believed = accepted & ~(suspect & (round_ < _ROUNDS - 1))
        weighted = design.T * (believed * cauchy_weight(residual_km / scale_km) / scale_km**2)
        near = sparse.csr_array(weighted[:, : len(points)] @ design[: len(points)] + prior)
        broad, broad_weighted = design[len(points) :], sparse.csr_array(weighted[:, len(points) :])
        normal = LinearOperator(near.shape, lambda x: near @ x + broad_weighted @ (broad @ x))  # noqa: B023
        if round_ in (0, _ROUNDS - 1):
            inverse = _approximate_inverse(near + sparse.diags_array(_LUMPED_SHARE * broad_weighted.sum(axis=1)))
        bend_km, _ = cg(normal, weighted @ excess_km, bend_km, rtol=1e-4, M=inverse)
        residual_km = excess_km - design @ bend_km

    return (base_km + level_km + bend_km).reshape(grid.shape).astype(np.float32)


def _approximate_inverse(matrix: sparse.sparray) -> LinearOperator | sparse.sparray:
    matrix = sparse.csc_array(matrix)
    if len(diagonal := matrix.diagonal()) > _MOST_FACTORED_POSTS:
        return sparse.diags_array(1 / diagonal)
    factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return LinearOperator(shape=matrix.shape, matvec=factors.solve, dtype=float)  # pyright: ignore[reportCallIssue]


def mean_of(grid: MapGrid, directions: Floats) -> sparse.csr_array:
    """Gives, from the posts, the mean of the surface over each row of directions."""
    count, each, _ = directions.shape
    (row, down), (col, right) = (
        np.divmod(np.clip(position, 0, side - 1.001), 1)
        for position, side in zip(grid_positions(grid, directions), grid.shape, strict=True)
    )
    posts = (row * grid.cols + col).astype(int)[..., None] + [0, 1, grid.cols, grid.cols + 1]
    shares = np.stack([(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right], axis=-1) / each
    return sparse.csr_array(
        (shares.ravel(), posts.ravel(), np.arange(count + 1) * 4 * each), (count, grid.rows * grid.cols)
    )


def _stiffness(grid: MapGrid) -> sparse.csr_array:
    """The precision of a thin plate under a little tension."""
    steps = [sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side) for side in grid.shape]
    tension = sparse.kronsum(steps[1].T @ steps[1], steps[0].T @ steps[0]) / pixel_km(grid) ** 2
    bending = tension @ tension * pixel_km(grid) ** 2
    loose = sparse.eye_array(grid.rows * grid.cols) / _LOOSEST_KM**2
    return sparse.csr_array(bending / _BEND_SLOPE**2 + tension / _TILT_SLOPE**2 + loose)
