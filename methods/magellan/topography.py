"""The topography on which the images were made, solved together with the orbits.

Parallax measures heights above that surface, and the altimeter heights above the sphere, so their difference is the
surface. It is smooth, and an orbit's error ends at its strip's edge, which tells the two apart. How rough it is, and
how large the orbits' errors are, is found from the data too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, sparse

from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from ...schemas.magellan import TopographyOrigin
from ..adjustment.bundle import Block, Solution
from ..adjustment.levelling import LEAST_STEREO_PARALLAX, level
from ..adjustment.observations import linearise
from ..geometry.projection import grid_directions, grid_positions, pixel_km
from ..geometry.sensor import Terrain
from ..geometry.sphere import length
from ..matching.ties import Ties
from ..relief.footprints import Footprints
from ..relief.gridding import mean_of
from ..statistics import cauchy_weight
from .variances import Fit, Normal, Unknowns, maximise_evidence

_SMOOTHING_KM = 25.0
_FAINT_SHARE = 1e-3  # of the footprints' usual density, below which the fallback surface takes over
# The width of each set of Gaussian bumps, and the least and the greatest rms height that it may have, all in km.
_BUMPS_KM = ((60.0, 0.1, 1.0), (25.0, 0.02, 0.5), (12.0, 0.002, 0.3))
_MOST_BUMPS = 1500  # of one width; a block that needs more goes without that width
_SHAPE_LIMITS = (1e-3, 1.0)  # of the multiple in which a ready-made shape is taken
_GREATEST_OFFSET_M, _GREATEST_DRIFT_M_S = 5000.0, 7.0
_OFFSETS, _RADIAL, _DRIFTS = 0, 1, 2
_GROUP_OF_PARAMETER = np.array([_OFFSETS, _OFFSETS, _RADIAL, _DRIFTS, _DRIFTS, _DRIFTS])
_TIE_INFLATION = 1.5  # neighbouring ties share pixels and relief
_FREE_HEIGHT_KM = 10.0
_FEWEST_FOOTPRINTS = 5
_DECISIVE_NATS = 6.0  # the given surface stands unless another is 400 times as likely
_NODE_POSTS = 3  # the ties feel the surface at nodes this far apart
_DRAWS = 32


@dataclass(frozen=True)
class Surfaces:
    """Heights in km on one grid."""

    grid: MapGrid
    current: Floats  # what the sensor models now have
    given: Floats | None  # what the user gave
    smooth: Floats  # from `smoothed_altimetry`
    altimetric: Floats  # the altimetry's own surface


@dataclass(frozen=True)
class Solved:
    """The surface and its standard error, and what the orbits' priors should be."""

    origin: TopographyOrigin
    height_km: Floats
    error_km: Floats
    sigmas: Floats  # (images, parameters)


def smoothed_altimetry(grid: MapGrid, footprints: Footprints, fallback_km: Floats) -> Floats:
    """The broad shape of the ground. Far from the footprints, it is that of `fallback_km`."""
    width = _SMOOTHING_KM / pixel_km(grid)
    fallback_km = ndimage.gaussian_filter(fallback_km, width, mode="nearest")
    if not len(footprints):
        return fallback_km
    posts = tuple(np.rint(grid_positions(grid, footprints.direction)).astype(int))
    sums = np.zeros((2, *grid.shape))
    np.add.at(sums[0], posts, footprints.height_km)
    np.add.at(sums[1], posts, 1)
    total, count = ndimage.gaussian_filter(sums, (0, width, width), mode="constant")
    faint = _FAINT_SHARE * count.max()
    return (total + faint * (fallback_km + np.median(footprints.height_km - fallback_km[posts]))) / (count + faint)


def solve_topography(
    block: Block, ties: Ties, solution: Solution, ground: Terrain, footprints: Footprints, surfaces: Surfaces
) -> Solved:
    """From an adjustment made on the current surface. The block's sigmas are the least that its orbits may be given."""
    grid, orbits = surfaces.grid, block.sigmas.size
    rows = _Rows(grid, block, ties, solution, ground, footprints)
    most = np.maximum(np.array([_GREATEST_OFFSET_M, 0, _GREATEST_DRIFT_M_S]) / block.sigmas.max(axis=0)[[0, 2, 3]], 1)
    unknowns = Unknowns(np.tile(_GROUP_OF_PARAMETER, len(block.sigmas)), np.column_stack([np.ones(len(most)), most]))

    def fit_on(base_km: Floats, bases: Sequence[_Shape | _Bumps] = ()) -> Fit:
        every = unknowns
        for basis in bases:
            every = every.plus(basis.count, basis.limits)
        return maximise_evidence(*rows.equations(base_km - surfaces.current, bases), every)

    def sigmas_of(fit: Fit) -> Floats:
        return block.sigmas * fit.scales[_GROUP_OF_PARAMETER]

    if len(rows.footprints) < _FEWEST_FOOTPRINTS:
        base_km = surfaces.current if surfaces.given is None else surfaces.given
        return Solved(
            "guessed" if surfaces.given is None else "unchecked", base_km, 0 * base_km, sigmas_of(fit_on(base_km))
        )
    shapes = [_Shape(grid, km - surfaces.smooth) for km in (surfaces.altimetric, surfaces.given) if km is not None]
    bases = [*shapes, *(bumps for sizes in _BUMPS_KM if (bumps := _Bumps(grid, *sizes)).count <= _MOST_BUMPS)]
    fit = fit_on(surfaces.smooth, bases)
    if surfaces.given is not None and (kept := fit_on(surfaces.given)).cost < fit.cost + _DECISIVE_NATS:
        return Solved("given", surfaces.given, 0 * surfaces.given, sigmas_of(kept))

    def surface(values: Floats) -> Floats:
        parts = np.split(values, np.cumsum([basis.count for basis in bases])[:-1])
        return np.sum([basis.on_grid(part) for basis, part in zip(bases, parts, strict=True)], axis=0)

    # The error with the orbits held, since stereo counts theirs apart. A few draws give it well enough.
    root = linalg.cholesky(fit.precision[orbits:, orbits:])
    draws = linalg.solve_triangular(root, np.random.default_rng(0).standard_normal((len(root), _DRAWS)))
    error_km = np.sqrt(sum(surface(draw) ** 2 for draw in draws.T) / _DRAWS)
    return Solved("solved", surfaces.smooth + surface(fit.values[orbits:]), error_km, sigmas_of(fit))


class _Rows:
    """The ties and the footprints, whitened, and linearised at a solution.

    The first unknowns are the orbits' whole corrections, in the block's sigmas.
    """

    def __init__(
        self, grid: MapGrid, block: Block, ties: Ties, solution: Solution, ground: Terrain, footprints: Footprints
    ) -> None:
        (images, parameters), sigmas, now = block.sigmas.shape, block.sigmas.ravel(), solution.corrections.ravel()
        models = [model.corrected(row) for model, row in zip(block.models, solution.corrections, strict=True)]
        equations = linearise(models, ties, ground, solution.direction)
        parallax = length(equations.parallax)
        sigma_km = np.maximum(np.nan_to_num(solution.height_sigma_km * parallax), ties.sigma_km / 2)
        is_free = parallax > LEAST_STEREO_PARALLAX
        height_sigma_km = np.where(is_free, _FREE_HEIGHT_KM, ground.sigma_km(equations.direction))
        trust = cauchy_weight(equations.misses(equations.residual_km, sigma_km, height_sigma_km))
        trust *= solution.accepted & equations.usable
        white = equations.whitening(sigma_km, height_sigma_km, trust / _TIE_INFLATION**2)

        entries = np.einsum("nij,nsjp->nisp", white, equations.design)
        columns = ties.scenes[:, None, :, None] * parameters + np.arange(parameters)
        starts = np.arange(2 * len(ties) + 1) * 2 * parameters
        design = (entries.ravel(), np.broadcast_to(columns, entries.shape).ravel(), starts)
        by_orbit = sparse.csr_array(design, (2 * len(ties), images * parameters))
        self._tie_miss = np.einsum("nij,nj->ni", white, equations.residual_km).ravel() - by_orbit @ now
        self._by_orbit = sparse.csr_array(by_orbit * sigmas)

        # Neighbours of one look overlap at different angles, so their ties feel the surface's height too.
        held = np.flatnonzero(~is_free & (trust > 0))
        posts = np.column_stack(grid_positions(grid, equations.direction[held]))
        nodes, node = np.unique(np.rint(posts / _NODE_POSTS), axis=0, return_inverse=True)
        self._nodes = grid_directions(grid, *(nodes.T * _NODE_POSTS))[:, None]
        lift = -np.einsum("nij,nj->ni", white[held], equations.parallax[held]).ravel()
        where = ((2 * held[:, None] + [0, 1]).ravel(), node.ravel().repeat(2))
        self._by_node = sparse.csr_array((lift, where), (2 * len(ties), len(nodes)))

        self._grid, self._levelling = grid, level(footprints, ties, equations, ground, trust, images)
        self.footprints, design = self._levelling.footprints, self._levelling.design.toarray()
        self._level_design, self._level_miss_km = design * sigmas, self._levelling.residual_km - design @ now

    def equations(self, rise_km: Floats, bases: Sequence["_Shape | _Bumps"]) -> tuple[Normal, Floats, Floats]:
        """With the surface raised so, and these shapes free: the ties' normal equations, and the footprints' rows."""
        samples, sigma_km = self.footprints.samples(), self._levelling.sigma_km
        at_nodes = np.hstack([np.zeros((len(self._nodes), 0)), *(basis.at(self._nodes) for basis in bases)])
        miss = self._tie_miss + self._by_node @ (mean_of(self._grid, self._nodes) @ rise_km.ravel())
        crossed = (self._by_orbit.T @ self._by_node) @ at_nodes
        own = at_nodes.T @ ((self._by_node.T @ self._by_node) @ at_nodes)
        matrix = np.block([[(self._by_orbit.T @ self._by_orbit).toarray(), crossed], [crossed.T, own]])
        right = -np.concatenate([self._by_orbit.T @ miss, at_nodes.T @ (self._by_node.T @ miss)])
        design = np.hstack([self._level_design, *(basis.at(samples) for basis in bases)])
        level_miss_km = self._level_miss_km + mean_of(self._grid, samples) @ rise_km.ravel()
        return Normal(matrix, right, float(miss @ miss)), design / sigma_km[:, None], level_miss_km / sigma_km


@dataclass(frozen=True)
class _Shape:
    """One ready-made shape, of which the surface may hold any multiple."""

    grid: MapGrid
    height_km: Floats
    count = 1
    limits = _SHAPE_LIMITS

    def at(self, directions: Floats) -> Floats:
        return mean_of(self.grid, directions) @ self.height_km.reshape(-1, 1)

    def on_grid(self, values: Floats) -> Floats:
        return values[0] * self.height_km


class _Bumps:
    """Gaussians on a lattice, scaled so that random multiples of them make a surface of their own rms."""

    def __init__(self, grid: MapGrid, width_km: float, least_km: float, most_km: float) -> None:
        self._grid, self._width, self.limits = grid, width_km / pixel_km(grid), (least_km, most_km)
        step = 1.4 * self._width
        self._centres: Sequence[Floats] = [np.arange(-step / 2, side + step, step) for side in grid.shape]
        self.count = len(self._centres[0]) * len(self._centres[1])

    def at(self, directions: Floats) -> Floats:
        """The mean of each Gaussian over each row of directions."""
        down, across = map(self._profiles, grid_positions(self._grid, directions), self._centres)
        return (down.swapaxes(1, 2) @ across).reshape(-1, self.count) / down.shape[1]

    def on_grid(self, values: Floats) -> Floats:
        down, across = map(self._profiles, map(np.arange, self._grid.shape), self._centres)
        return down @ values.reshape(down.shape[1], -1) @ across.T

    def _profiles(self, places: Floats, centres: Floats) -> Floats:
        profiles = np.exp(-0.5 * np.minimum(((places[..., None] - centres) / self._width) ** 2, 100))
        return profiles / length(profiles)[..., None]
