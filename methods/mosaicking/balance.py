"""Brightness solved over all overlaps at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...schemas.arrays import Floats, Ints
from ...schemas.errors import SolveError
from ...schemas.grid import MapGrid
from ..adjustment.two_level import TwoLevelSolver
from ..geometry.sensor import Terrain
from ..statistics import cauchy_weight, rms, robust_sigma
from ..tables import Table
from .blocks import Blocks, block_origins
from .overlaps import Chips, choose_pairs
from .scene import TRUSTED_WEIGHT, Scene

_BLOCK_PX = 32
_CELL_SAMPLES = 8
_STRIDE = 2
_LEAST_SUPPORT = 1.0


@dataclass(frozen=True)
class Differences(Table):
    """The mean level of one image less another's, over the pixels that they share in a small cell."""

    scenes: Ints  # (n, 2)
    along: Floats  # (n, 2): the cell's `Patch.place` in each image
    across: Floats
    difference: Floats
    support: Floats  # the pixels compared, by weight
    level: Floats  # midway between the two

    @classmethod
    def none(cls) -> "Differences":
        """No overlap."""
        pairs = np.zeros((0, 2), np.float32)
        return cls(pairs.astype(np.int32), pairs, pairs, pairs[:, 0], pairs[:, 0], pairs[:, 0])


def measure_overlaps(scenes: Sequence[Scene], window: MapGrid, terrain: Terrain) -> Differences:
    """Compare one or more scenes wherever they overlap in a window of the map."""
    blocks = Blocks(window, block_origins(window.shape, _BLOCK_PX), _BLOCK_PX // _STRIDE, terrain, stride=_STRIDE)
    patches = [scene.render(blocks) for scene in scenes]
    chips = Chips.of(patches)
    pairs = choose_pairs(chips, 0, _CELL_SAMPLES, every_overlap=False)
    along, across = (np.concatenate([patch.place[axis] for patch in patches]) for axis in (0, 1))
    cells = blocks.size // _CELL_SAMPLES
    sums = np.zeros((len(pairs), cells, cells, 7))
    _sum_cells(chips.level, chips.weight, along, across, np.ascontiguousarray(pairs), sums)
    pair, row, col = np.nonzero(sums[..., 0] >= _LEAST_SUPPORT)
    support = sums[pair, row, col, 0]
    means = (sums[pair, row, col, 1:] / support[:, None]).astype(np.float32)
    scenes_compared = chips.scene[pairs[pair]].astype(np.int32)
    return Differences(
        scenes_compared, means[:, 1:3], means[:, 3:5], means[:, 0], support.astype(np.float32), means[:, 5]
    )


def solve_brightness(
    design: sparse.csr_array, differences: Differences, prior: sparse.csr_array, broad: sparse.csr_array | None = None
) -> Floats:
    """The corrections x for which `design @ x` best gives the differences, under a prior and a Cauchy loss.

    Where each image has many unknowns, the columns of `broad` are a few smooth shapes of them. They change only how
    soon the answer is reached: overlaps say little about broad tone, which plain iteration is slow to find.
    """
    solution = np.zeros(prior.shape[0])  # pyright: ignore[reportOptionalSubscript]
    if not len(differences):
        return solution
    solver = TwoLevelSolver(design, prior, broad)
    root = np.sqrt(differences.support / (1 + differences.support / 50))  # not every error averages away
    for turn, tolerance in enumerate((1e-2, 3e-3, 1e-4)):  # the first rounds only find the weights
        miss = (differences.difference - design @ solution) * root
        noise = max(robust_sigma(miss), 1e-6)
        weight = (root / noise) ** 2 * cauchy_weight(miss / noise)
        if turn == 1:  # the weights change little from here on
            solver.factorise(weight)
        solution, settled = solver.solve(weight, differences.difference, solution, tolerance)
        if not settled:
            raise SolveError("The brightness solution did not settle. Check the inputs for one of quite another kind.")
    return solution


def solve_offsets(differences: Differences, scenes: int) -> Floats:
    """One level to take from each scene. Those of a connected group have a mean of zero."""
    rows = len(differences)
    entries = (np.tile([1.0, -1.0], rows), differences.scenes.ravel(), np.arange(0, 2 * rows + 1, 2))
    loose = 1e-2 / max(rms(differences.difference), 1e-6) ** 2
    design, prior = sparse.csr_array(entries, (rows, scenes)), sparse.csr_array(sparse.eye_array(scenes) * loose)
    offsets = solve_brightness(design, differences, prior)
    _, group = connected_components(design.T @ design, directed=False)
    return offsets - (np.bincount(group, offsets) / np.bincount(group))[group]


@numba.njit(nogil=True, cache=True, fastmath=True)
def _sum_cells(level: Floats, weight: Floats, along: Floats, across: Floats, pairs: Ints, sums: Floats) -> None:
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        for i in range(level.shape[1]):
            for j in range(level.shape[2]):
                if min(weight[a, i, j], weight[b, i, j]) > TRUSTED_WEIGHT:
                    share = 2 * weight[a, i, j] * weight[b, i, j] / (weight[a, i, j] + weight[b, i, j])
                    cell = sums[pair, i // _CELL_SAMPLES, j // _CELL_SAMPLES]
                    cell[0] += share
                    cell[1] += share * (level[a, i, j] - level[b, i, j])
                    cell[2] += share * along[a, i, j]
                    cell[3] += share * along[b, i, j]
                    cell[4] += share * across[a, i, j]
                    cell[5] += share * across[b, i, j]
                    cell[6] += share * (level[a, i, j] + level[b, i, j]) / 2
