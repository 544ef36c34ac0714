"""Altimetry as equations: the mean height of the stereo ties within a footprint should be the footprint's.

The ties only correct the terrain's own mean there, so a footprint need not be covered evenly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...schemas.arrays import Floats
from ...schemas.venus import RADIUS_KM
from ..geometry.sensor import Terrain
from ..geometry.sphere import dot, east_north, length
from ..matching.ties import Ties
from ..relief.footprints import Footprints
from ..statistics import cauchy_weight, robust_sigma
from .observations import Equations

LEAST_STEREO_PARALLAX = 0.4  # km on the ground for each km of height
_BLUNDER_SIGMAS = 6.0


@dataclass(frozen=True)
class Levelling:
    """For each footprint that holds ties, their height less its own, and how that changes with the corrections."""

    residual_km: Floats
    design: sparse.csr_array
    sigma_km: Floats
    footprints: Footprints

    def whitened(self, step: Floats) -> tuple[sparse.csr_array, Floats]:
        """The design and the residuals, weighted by how they fit after `step`. False pits get no weight."""
        miss = (self.residual_km + self.design @ step.ravel()) / self.sigma_km
        miss /= max(robust_sigma(miss), 1.0) if len(miss) else 1.0
        root = np.sqrt((np.abs(miss) < _BLUNDER_SIGMAS) * cauchy_weight(miss)) / self.sigma_km
        return sparse.csr_array(self.design * root[:, None]), self.residual_km * root


def level(
    footprints: Footprints, ties: Ties, equations: Equations, terrain: Terrain, trust: Floats, images: int
) -> Levelling:
    """Linearise. `trust` runs from 0 for a false tie to 1 for a good one."""
    used = np.flatnonzero((length(equations.parallax) > LEAST_STEREO_PARALLAX) & (trust > 0.2))
    parameters = equations.design.shape[-1]
    if not (len(used) and len(footprints)):
        return Levelling(np.zeros(0), sparse.csr_array((0, images * parameters)), np.zeros(0), Footprints.none())
    by_height = -equations.parallax[used] / dot(equations.parallax, equations.parallax)[used, None]
    height_km = dot(by_height, equations.residual_km[used])
    inside = _members(footprints, equations.direction[used])
    count = inside.sum(axis=1)
    kept = np.flatnonzero(count)
    footprints, count, mean = footprints.take(kept), count[kept], sparse.diags_array(1 / count[kept]) @ inside[kept]

    # A correction changes a tie's height, and also carries it to where the terrain's height is different.
    rise = np.einsum("ni,nsip->nsp", by_height, equations.design[used])
    shift = (
        equations.design[used] * np.reshape([0.5, -0.5], (2, 1, 1))
        + equations.lean[used, None, :, None] * rise[:, :, None]
    )
    columns = (ties.scenes[used, :, None] * parameters + np.arange(parameters)).ravel()
    starts, shape = np.arange(len(used) + 1) * 2 * parameters, (len(used), images * parameters)
    design = mean @ sparse.csr_array((rise.ravel(), columns, starts), shape)
    samples = footprints.samples()
    terrain_km = terrain.radius_km(samples).mean(axis=1)
    for axis, step in enumerate(np.moveaxis(east_north(footprints.direction), 1, 0) / RADIUS_KM):
        slope = terrain.radius_km(samples + step[:, None]).mean(axis=1) - terrain_km
        design -= (
            sparse.diags_array(slope) @ mean @ sparse.csr_array((shift[:, :, axis].ravel(), columns, starts), shape)
        )

    density = count / length(footprints.semi_axes_km).prod(axis=1)
    unseen = np.maximum(1 - density / np.percentile(density, 80), 0) if len(kept) else density
    spread_km = robust_sigma(height_km - np.median(height_km))
    variance = footprints.sigma_km**2 + spread_km**2 / count + (unseen * terrain.sigma_km(samples).mean(axis=1)) ** 2
    residual_km = terrain_km - RADIUS_KM + mean @ height_km - footprints.height_km
    return Levelling(residual_km, sparse.csr_array(design), np.sqrt(variance), footprints)


def _members(footprints: Footprints, directions: Floats) -> sparse.csr_array:
    """Shape (footprints, directions): 1 where a direction lies in a footprint."""
    reach = length(footprints.semi_axes_km).max(axis=1) / RADIUS_KM
    near = KDTree(directions).query_ball_point(footprints.direction, reach)
    footprint, point = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)
    axes_km, offset_km = (
        footprints.semi_axes_km[footprint],
        (directions[point] - footprints.direction[footprint]) * RADIUS_KM,
    )
    inside = length(dot(axes_km, offset_km[:, None]) / dot(axes_km, axes_km)) <= 1
    return sparse.csr_array((np.ones(inside.sum()), (footprint[inside], point[inside])), (len(near), len(directions)))
