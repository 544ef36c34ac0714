"""From the ties' equations to normal equations, with the unknowns in their prior standard errors."""

from collections.abc import Mapping

import numba
import numpy as np

from ...schemas.arrays import Floats, Ints
from ..sharing import shared_map
from .clusters import clusters
from .normal import Clusters, Normal, in_parts, unrolled
from .observations import FIXED

_CLUSTER_UNKNOWNS = (250, 3000)  # the fewest and the most that are solved directly
_IMAGES_A_CLUSTER = 32
_MOST_STRONG_COUPLES = 12  # of one image, so that their factor stays sparse


class Assembly:
    """Which block each tie adds to. It is found once, and serves every linearisation and weighting."""

    def __init__(self, scenes: Ints, sigmas: Floats, correlations: Mapping[int, Floats]) -> None:
        self._precisions = {parameter: np.linalg.inv(matrix) for parameter, matrix in correlations.items()}
        self._scenes, self._sigmas = np.ascontiguousarray(scenes, np.int64), np.ascontiguousarray(sigmas, float)
        self._sized, tied = unrolled(sigmas.shape[1]), scenes[:, 1] != FIXED
        codes, slot, ties = np.unique(self._scenes[tied] @ [1, len(sigmas)], return_inverse=True, return_counts=True)
        self._couples = np.column_stack(np.divmod(codes, len(sigmas))[::-1])
        self._slot = np.zeros(len(scenes), np.int64)
        self._slot[tied] = slot
        # In order of couple, a block stays in the cache while its ties are added, and no two parts write to one.
        order = np.argsort(self._slot, kind="stable")
        parts = in_parts(len(order), len(order) * sigmas.shape[1] ** 2)
        cuts = np.searchsorted(self._slot[order], self._slot[order[[part.start for part in parts[1:]]]])
        self._parts = np.split(order, cuts)
        of_image = np.bincount(self._couples.ravel(), ties.repeat(2), len(sigmas))
        self._strong = np.flatnonzero(ties * _MOST_STRONG_COUPLES >= of_image[self._couples].max(axis=1))
        unknowns = int(np.clip(sigmas.size // _IMAGES_A_CLUSTER, *_CLUSTER_UNKNOWNS))
        member = clusters(self._couples, ties, len(sigmas), unknowns // sigmas.shape[1])
        # What ties cannot see is the same correction in its own units, whatever each image's prior.
        self.clusters = Clusters(member, self._sigmas.min(axis=0) / self._sigmas)

    def effect_km(self, design: Floats, step: Floats) -> Floats:
        """Shape (n, 2, 2): how each scene's share of a step changes each residual."""
        effect = np.zeros((len(design), 2, 2))
        _effect(self._sized, self._scenes, design, np.ascontiguousarray(step), effect)
        return effect

    def normal_equations(self, design: Floats, white: Floats, residual_km: Floats) -> tuple[Normal, Floats]:
        """Of the ties and the priors; and the ties' share of the right-hand side."""
        images, count = self._sigmas.shape
        shared, layout = np.zeros((len(self._couples), count, count)), (self._scenes, self._slot, self._sigmas)

        def of_ties(ties: Ints) -> tuple[Floats, Floats]:
            own, right = np.zeros((images, count, count)), np.zeros((images, count))
            _accumulate(self._sized, ties, *layout, design, white, residual_km, own, shared, right)
            return own, right

        own, right = (np.sum(parts, axis=0) for parts in zip(*shared_map(of_ties, self._parts), strict=True))
        own += np.eye(count)
        alike = {parameter: matrix - np.diag(np.diag(matrix)) for parameter, matrix in self._precisions.items()}
        for parameter, matrix in self._precisions.items():
            own[:, parameter, parameter] += np.diag(matrix) - 1
        return Normal(own, self._couples, shared, self._strong, alike), right

    def prior_pull(self, corrections: Floats) -> Floats:
        """The priors' share of the right-hand side."""
        pull = -corrections / self._sigmas
        for parameter, matrix in self._precisions.items():
            pull[:, parameter] = matrix @ pull[:, parameter]
        return pull

    def draw_right(self, design: Floats, white: Floats, rng: np.random.Generator, draws: int) -> Floats:
        """Shape (images, parameters, draws): right-hand sides, were the ties and the priors pure noise."""
        right = np.zeros((*self._sigmas.shape, draws))
        _add_noise(self._scenes, design, white, rng.integers(0, 256, (len(design), draws), np.uint8), right)
        of_priors = rng.standard_normal(right.shape)
        for parameter, matrix in self._precisions.items():
            of_priors[:, parameter] = np.linalg.cholesky(matrix) @ of_priors[:, parameter]
        return right * self._sigmas[..., None] + of_priors


@numba.njit(nogil=True, cache=True, fastmath=True)
def _effect(sized: tuple[int, ...], scenes: Ints, design: Floats, step: Floats, effect: Floats) -> None:
    for tie in range(len(scenes)):
        for side in range(1 if scenes[tie, 1] < 0 else 2):
            east, north, scene = 0.0, 0.0, scenes[tie, side]
            for p in range(len(sized)):
                east += design[tie, side, 0, p] * step[scene, p]
                north += design[tie, side, 1, p] * step[scene, p]
            effect[tie, side, 0], effect[tie, side, 1] = east, north


@numba.njit(nogil=True, cache=True, fastmath={"contract"})
def _accumulate(
    sized: tuple[int, ...],
    ties: Ints,
    scenes: Ints,
    slot: Ints,
    sigmas: Floats,
    design: Floats,
    white: Floats,
    residual: Floats,
    own: Floats,
    shared: Floats,
    right: Floats,
) -> None:
    count = len(sized)
    row = np.empty((2, 2, count))
    for tie in ties:
        a, b, c, d = white[tie, 0, 0], white[tie, 0, 1], white[tie, 1, 0], white[tie, 1, 1]
        east, north = a * residual[tie, 0] + b * residual[tie, 1], c * residual[tie, 0] + d * residual[tie, 1]
        for side in range(1 if scenes[tie, 1] < 0 else 2):
            scene = scenes[tie, side]
            for p in range(count):
                row[side, 0, p] = (a * design[tie, side, 0, p] + b * design[tie, side, 1, p]) * sigmas[scene, p]
                row[side, 1, p] = (c * design[tie, side, 0, p] + d * design[tie, side, 1, p]) * sigmas[scene, p]
            for p in range(count):
                first, second = row[side, 0, p], row[side, 1, p]
                right[scene, p] -= first * east + second * north
                for q in range(count):
                    own[scene, p, q] += first * row[side, 0, q] + second * row[side, 1, q]
        if scenes[tie, 1] >= 0:
            couple = slot[tie]
            for p in range(count):
                first, second = row[0, 0, p], row[0, 1, p]
                for q in range(count):
                    shared[couple, p, q] += first * row[1, 0, q] + second * row[1, 1, q]


@numba.njit(nogil=True, cache=True, fastmath=True)
def _add_noise(scenes: Ints, design: Floats, white: Floats, bits: Ints, right: Floats) -> None:
    """Two random bits are a tie's two errors, of plus or minus 1."""
    for tie in range(len(scenes)):
        for side in range(1 if scenes[tie, 1] < 0 else 2):
            for p in range(design.shape[3]):
                east, north, sums = design[tie, side, 0, p], design[tie, side, 1, p], right[scenes[tie, side], p]
                first = white[tie, 0, 0] * east + white[tie, 0, 1] * north
                second = white[tie, 1, 0] * east + white[tie, 1, 1] * north
                for draw in range(len(sums)):
                    sums[draw] += (first if bits[tie, draw] & 1 else -first) + (
                        second if bits[tie, draw] & 2 else -second
                    )
