"""What the images alone say of the orbits' errors: their ties must meet, and the ground must not step at a seam."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...schemas.arrays import Floats, Ints
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..adjustment.bundle import Block, Solution
from ..adjustment.observations import Equations, linearise
from ..geometry.projection import grid_directions, grid_positions, pixel_km
from ..geometry.sensor import SensorModel, Terrain
from ..geometry.sphere import dot, east_north, length
from ..matching.ties import Ties
from ..statistics import cauchy_weight
from ..stereo.dense import LEAST_PARALLAX
from ..stereo.posts import StereoPosts
from ..tables import groups
from ..variances import updated_variances
from .altimetry import GUESS_ERROR_KM
from .continuity import whitening

_FREE_HEIGHT_KM = 100.0
_TIE_SHARE = 0.25  # each chip overlaps about three others, and is matched again by dense stereo
_WORST_POST_KM, _LEAST_PURITY = 0.3, 0.8
_BROAD_KM = 30.0  # the ground departs from the processor's topography alike over about this distance
_NEAR_POSTS = 2.0  # a tie within one look takes the height of a stereo post this near
_BATCH = 3  # the fewest orbits that share an error, so that their mean is known no better than one of them
_LEAST_DIFFERENCE = 0.1  # of the orbits' standard error, by which neighbours are taken to differ at least
_ROUNDS = 8
Rows = tuple[sparse.csr_array, Floats]  # whitened equations: their design and their residuals


@dataclass(frozen=True)
class OrbitModel:
    """Which images are likely to share their navigation's error, and which parameters share a standard error."""

    neighbours: Sequence[tuple[int, int]]
    groups: Sequence[int]


@dataclass(frozen=True)
class Step:
    """A Gaussian for what to add to the corrections, flattened; and how that would raise and move the stereo posts."""

    mean: Floats
    covariance: Floats
    rise: sparse.csr_array
    shift: tuple[sparse.csr_array, sparse.csr_array]  # in rows and columns
    scales: Floats  # for each parameter, the size of the errors as a multiple of the block's own standard errors
    neighbours: tuple[Floats, Floats]  # the design and the present value of their differences, in standard errors

    def with_neighbours(self, informed: "Step") -> "Step":
        """With a Cauchy prior on the differences between neighbours, weighted as a better `informed` step has them.

        Orbits were navigated in batches, so most neighbours differ little and a few by much.
        """
        design, now = self.neighbours
        variance = np.full(len(now), np.inf)
        for turn in range(_ROUNDS if len(now) else 0):
            mean = informed._observing(variance).mean if turn else informed.mean
            apart = length((now + design @ mean).reshape(2, -1).T)
            variance = np.tile(max(float(np.median(apart)), _LEAST_DIFFERENCE) ** 2 + apart**2, 2) / 3
        return self._observing(variance)

    def _observing(self, variance: Floats) -> "Step":
        design, now = self.neighbours
        cross = self.covariance @ design.T
        gain = np.linalg.solve(design @ cross + np.diag(variance), cross.T).T
        mean, covariance = self.mean - gain @ (now + design @ self.mean), self.covariance - gain @ cross.T
        return replace(self, mean=mean, covariance=covariance)


def step_from_images(
    block: Block,
    model: OrbitModel,
    adjusted: tuple[Ties, Solution],
    posts: StereoPosts,
    grid: MapGrid,
    terrains: tuple[Terrain, Terrain],
    has_altimetry: bool,
) -> Step:
    """Improve on an adjustment that took the terrain as known, with the dense stereo that was then made.

    `terrains` are that terrain and the processor's topography. With no altimetry, that topography is all that is
    known of the ground's level and broad slopes.
    """
    (ties, solution), (ground, processing) = adjusted, terrains
    models = [one.corrected(row) for one, row in zip(block.models, solution.corrections, strict=True)]
    size, directions = solution.corrections.size, grid_directions(grid, *posts.post.T.astype(float))
    level = _on_level(models, posts.views, directions, processing)
    by_height = -level.parallax / np.maximum(dot(level.parallax, level.parallax), 1e-9)[:, None]
    rise = np.einsum("ni,nsip->nsp", by_height, level.design)
    shift_km = level.design * np.reshape([0.5, -0.5], (2, 1, 1)) + level.lean[:, None, :, None] * rise[:, :, None]
    moved = (grid_positions(grid, directions + axis / RADIUS_KM) for axis in east_north(directions).swapaxes(0, 1))
    to_posts = np.array([np.subtract(place, posts.post.T) for place in moved])
    down, right = (_by_image(part, posts.views, size) for part in np.einsum("ian,nsip->ansp", to_posts, shift_km))
    rise = _by_image(rise, posts.views, size)

    sound = np.flatnonzero((posts.sigma_km < _WORST_POST_KM) & (posts.purity >= _LEAST_PURITY) & level.usable)
    relief_km = (posts.matched_km + RADIUS_KM - processing.radius_km(directions))[sound]  # what parallax measures
    white = whitening(posts.post[sound] * pixel_km(grid), relief_km, posts.sigma_km[sound])
    kept = ties.take(solution.accepted)
    equations = linearise(models, kept, ground, solution.direction[solution.accepted])
    rows = [
        (sparse.csr_array(white @ rise[sound]), white @ relief_km),
        _along_track(posts, level, directions, size),
        *_tie_rows(models, kept, equations, terrains, (directions, posts.height_km, rise), pixel_km(grid)),
    ]
    if not has_altimetry:
        root = pixel_km(grid) / (_BROAD_KM * 2 * GUESS_ERROR_KM)
        rows.append((sparse.csr_array(root * rise[sound]), root * relief_km))
    mean, covariance, scales = _solve(block, model.groups, solution.corrections.ravel(), rows)
    differences = _differences(model.neighbours, block.sigmas).toarray() / float(block.sigmas[:, :2].max())
    neighbours = differences, differences @ solution.corrections.ravel()
    return Step(mean, covariance, rise, (down, right), scales, neighbours)


def _on_level(models: Sequence[SensorModel], scenes: Ints, directions: Floats, level: Terrain) -> Equations:
    """The equations of perfect ties at these places, on smooth ground.

    The true derivatives vary a little with the relief, so that a fit would flatten the ground by moving images far off.
    """
    position_km, image = directions * level.radius_km(directions)[:, None], np.empty((len(scenes), 2, 2))
    for scene, ends in groups(scenes.ravel()):
        image.reshape(-1, 2)[ends] = models[scene].to_image(position_km[ends // 2])
    perfect = replace(Ties.none(), scenes=scenes, image=image, direction=directions)
    return linearise(models, perfect, level, directions)


def _along_track(posts: StereoPosts, level: Equations, directions: Floats, size: int) -> Rows:
    """What dense stereo missed by at right angles to the parallax, which no height explains."""
    normal = (
        level.parallax[:, ::-1] * [1, -1] / (np.maximum(length(level.parallax), 1e-9) * posts.aside_sigma_km)[:, None]
    )
    normal *= posts.purity[:, None] >= _LEAST_PURITY
    residual_km = dot(east_north(directions), (directions - posts.second_direction)[:, None]) * RADIUS_KM
    return _by_image(np.einsum("ni,nsip->nsp", normal, level.design), posts.views, size), dot(normal, residual_km)


def _tie_rows(
    models: Sequence[SensorModel],
    ties: Ties,
    equations: Equations,
    terrains: tuple[Terrain, Terrain],
    stereo: tuple[Floats, Floats, sparse.csr_array],
    post_km: float,
) -> list[Rows]:
    """A stereo tie has a free height. One within a look has that of the nearest stereo post, or else the terrain's."""
    (ground, processing), (directions, height_km, rise), places = terrains, stereo, equations.direction
    level, free = _on_level(models, ties.scenes, places, processing), length(equations.parallax) > LEAST_PARALLAX
    apart, nearest = KDTree(directions).query(places)
    near = np.flatnonzero((apart * RADIUS_KM < _NEAR_POSTS * post_km) & ~free)
    nearest = np.asarray(nearest)[near]
    above_km, sigma_km = np.zeros(len(ties)), np.hypot(ground.sigma_km(places), processing.sigma_km(places))
    above_km[near] = height_km[nearest] + RADIUS_KM - ground.radius_km(directions[nearest])
    sigma_km[near] = ground.sigma_km(places[near])
    follows = sparse.csr_array((np.ones(len(near)), (near, nearest)), (len(ties), len(directions))) @ rise

    share = np.where(free, _TIE_SHARE, 1) * equations.usable * level.usable
    white = level.whitening(ties.sigma_km, np.where(free, _FREE_HEIGHT_KM, sigma_km), share)
    design, lift = np.einsum("nij,nsjp->insp", white, level.design), dot(white, level.parallax[:, None])
    residual = dot(white, equations.residual_km[:, None]) + lift * above_km[:, None]
    size = rise.shape[1]  # pyright: ignore[reportOptionalSubscript]
    return [
        (sparse.csr_array(_by_image(design[axis], ties.scenes, size) + follows * lift[:, [axis]]), residual[:, axis])
        for axis in (0, 1)
    ]


def _solve(block: Block, groups_: Sequence[int], now: Floats, rows: list[Rows]) -> tuple[Floats, Floats, Floats]:
    """Under a Cauchy loss. The size of each group of parameters is estimated as it goes, and is never lowered."""
    design, residual = sparse.csr_array(sparse.vstack([a for a, _ in rows])), np.concatenate([b for _, b in rows])
    sigmas, group = block.sigmas.ravel(), np.tile(groups_, len(block.sigmas))
    step, variances, covariance = np.zeros(len(now)), np.ones(group.max() + 1), np.diag(sigmas**2)
    for turn in range(_ROUNDS):
        # Large steps at the seams are the rule at first, so the loss is made robust by degrees.
        weighted = design.T * cauchy_weight((residual + design @ step) / max(4 - turn, 1))
        prior = 1 / (_BATCH * variances[group] * sigmas**2)
        normal = ((weighted @ design).toarray() + np.diag(prior)) * np.outer(sigmas, sigmas)
        covariance = np.linalg.inv(normal) * np.outer(sigmas, sigmas)
        step = -covariance @ (weighted @ residual + prior * now)
        sums = (
            np.bincount(group, values) for values in (((now + step) / sigmas) ** 2, 1 - np.diag(covariance) * prior)
        )
        variances = np.maximum(updated_variances(*sums, np.ones(1)), 1)
    return step, covariance, np.sqrt(variances[list(groups_)])


def _by_image(values: Floats, scenes: Ints, size: int) -> sparse.csr_array:
    """From shape (ties, 2, parameters) to a row for each tie."""
    parameters = values.shape[-1]
    columns = (scenes[..., None] * parameters + np.arange(parameters)).ravel()
    return sparse.csr_array((values.ravel(), columns, np.arange(len(values) + 1) * 2 * parameters), (len(values), size))


def _differences(neighbours: Sequence[tuple[int, int]], sigmas: Floats) -> sparse.csr_array:
    """Of neighbours' offsets along the track, and then across it. Those are every model's first two parameters."""
    pairs = np.reshape(neighbours, (-1, 2)).astype(int)
    signed = np.ones((len(pairs), 1, 1)) * [[1.0], [-1.0]]
    rows = [_by_image(signed * np.eye(sigmas.shape[1])[axis], pairs, sigmas.size) for axis in (0, 1)]
    return sparse.csr_array(sparse.vstack(rows))
