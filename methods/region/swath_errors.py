"""What the images alone say of the swaths' errors: their ties must meet, and the ground must not step at a seam."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...schemas.arrays import Floats, Ints
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..adjustment.bundle import Block, Solution
from ..adjustment.levelling import LEAST_STEREO_PARALLAX
from ..adjustment.observations import Equations, linearise
from ..geometry.projection import grid_positions, pixel_km
from ..geometry.sensor import SensorModel, Terrain
from ..geometry.sphere import dot, east_north, length, unit
from ..matching.ties import Ties
from ..relief.raster import RasterTerrain
from ..statistics import cauchy_weight, robust_sigma
from ..tables import groups
from .continuity import surprises

_FREE_HEIGHT_KM = 100.0
_TIE_SHARE = 0.25  # neighbouring chips share ground, and err alike
_ALIKE_SHARE = 0.3  # of a swath's standard error, by which the next one usually differs: orbits were solved in batches
_ROUNDS = 5


@dataclass(frozen=True)
class TieHeights:
    """The stereo ties, and how a step of the swaths' parameters, flattened, would raise them and move them."""

    direction: Floats
    height_km: Floats
    sigma_km: Floats
    rise: sparse.csr_array
    shift: tuple[sparse.csr_array, sparse.csr_array]  # east and north

    def moved(self, step: Floats) -> Floats:
        """Their directions after a step."""
        moves_km = np.column_stack([shift @ step for shift in self.shift])
        return unit(self.direction + np.einsum("ni,nij->nj", moves_km, east_north(self.direction)) / RADIUS_KM)


@dataclass(frozen=True)
class Step:
    """A Gaussian for what to add to the swaths' corrections, flattened."""

    mean: Floats
    covariance: Floats


def from_images(
    block: Block,
    ties: Ties,
    solution: Solution,
    terrain: Terrain,
    processing: RasterTerrain,
    neighbours: Sequence[tuple[int, int]],
) -> tuple[TieHeights, Step]:
    """Improve on an adjustment that took the terrain as known. `neighbours` are swaths side by side in one look."""
    models = [model.corrected(row) for model, row in zip(block.models, solution.corrections, strict=True)]
    ties, start = ties.take(solution.accepted), solution.direction[solution.accepted]
    equations, size = linearise(models, ties, terrain, start), solution.corrections.size
    stereo = (length(equations.parallax) > LEAST_STEREO_PARALLAX) & equations.usable
    places = np.where(stereo[:, None], solution.summit[solution.accepted], start)
    level = _on_level(models, ties, places, processing)
    heights, smooth = (_tie_heights(ties, e, terrain, np.flatnonzero(stereo), size, places) for e in (equations, level))

    free_km = np.where(stereo, _FREE_HEIGHT_KM, terrain.sigma_km(equations.direction))
    white = level.whitening(ties.sigma_km, free_km, np.where(stereo, _TIE_SHARE, 1) * equations.usable)
    design, residual = np.einsum("nij,nsjp->insp", white, level.design), dot(white, equations.residual_km[:, None])
    rows = [(_by_swath(design[axis], ties.scenes, size), residual[:, axis]) for axis in (0, 1)]
    grid = processing.place
    assert isinstance(grid, MapGrid)
    places_km = np.column_stack(grid_positions(grid, heights.direction)) * pixel_km(grid)
    relief_km = heights.height_km + RADIUS_KM - processing.radius_km(heights.direction)  # what parallax measures
    misses = surprises(places_km, relief_km, heights.sigma_km)
    rows.append((misses @ smooth.rise, misses @ relief_km))
    alike = _differences(neighbours, block.sigmas)
    rows.append((alike, alike @ solution.corrections.ravel()))

    design, residual = sparse.csr_array(sparse.vstack([a for a, _ in rows])), np.concatenate([b for _, b in rows])
    prior, step = block.sigmas.ravel() ** -2, np.zeros(size)
    scale = np.where(np.arange(len(residual)) < len(residual) - len(rows[-1][1]), 2.5, 1.0)
    normal = np.diag(prior)
    for _ in range(_ROUNDS):
        weighted = design.T * cauchy_weight((residual + design @ step) / scale, 1.0)
        normal = (weighted @ design).toarray() + np.diag(prior)
        step = -np.linalg.solve(normal, weighted @ residual + prior * solution.corrections.ravel())
    return heights, Step(step, np.linalg.inv(normal))


def _tie_heights(ties: Ties, every: Equations, terrain: Terrain, rows: Ints, size: int, summit: Floats) -> TieHeights:
    parallax, design, residual_km = every.parallax[rows], every.design[rows], every.residual_km[rows]
    by_height = -parallax / dot(parallax, parallax)[:, None]
    rise = np.einsum("ni,nsip->nsp", by_height, design)
    shift = design * np.reshape([0.5, -0.5], (2, 1, 1)) + every.lean[rows, None, :, None] * rise[:, :, None]
    above_km = dot(by_height, residual_km)
    # What a tie misses by along the track, which no height explains, shows how well ties are matched.
    aside = (residual_km + parallax * above_km[:, None]) / ties.sigma_km[rows, None]
    excess = max(robust_sigma(length(aside)), 0.5) if len(rows) else 1.0
    east, north = (_by_swath(shift[:, :, axis], ties.scenes[rows], size) for axis in (0, 1))
    return TieHeights(
        summit[rows],
        terrain.radius_km(every.direction[rows]) - RADIUS_KM + above_km,
        excess * ties.sigma_km[rows] / length(parallax),
        _by_swath(rise, ties.scenes[rows], size),
        (east, north),
    )


def _on_level(models: Sequence[SensorModel], ties: Ties, directions: Floats, level: Terrain) -> Equations:
    """The equations of perfect ties at these places, on smooth ground.

    The true derivatives vary a little with the relief, so that a fit would flatten the ground by moving swaths far off.
    """
    position_km, image = directions * level.radius_km(directions)[:, None], np.empty(ties.image.shape)
    for scene, ends in groups(ties.scenes.ravel()):
        image.reshape(-1, 2)[ends] = models[scene].to_image(position_km[ends // 2])
    return linearise(models, replace(ties, image=image), level, directions)


def _by_swath(values: Floats, scenes: Ints, size: int) -> sparse.csr_array:
    """From shape (ties, 2, parameters) to a row for each tie."""
    parameters = values.shape[-1]
    columns = (scenes[..., None] * parameters + np.arange(parameters)).ravel()
    return sparse.csr_array((values.ravel(), columns, np.arange(len(values) + 1) * 2 * parameters), (len(values), size))


def _differences(neighbours: Sequence[tuple[int, int]], sigmas: Floats) -> sparse.csr_array:
    """Of neighbours' offsets along and across, over their usual size."""
    pairs = np.reshape(neighbours, (-1, 2)).astype(int)
    usual = _ALIKE_SHARE * sigmas[pairs].max(axis=1)
    signed = np.array([[1.0], [-1.0]]) / usual[:, None]
    rows = [_by_swath(signed * np.eye(sigmas.shape[1])[axis], pairs, sigmas.size) for axis in (0, 1)]
    return sparse.csr_array(sparse.vstack(rows))
