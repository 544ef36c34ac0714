"""What to take from each block's place, heights and brightness, so that all blocks agree.

A plane for each block is solved over the whole campaign. What two neighbours still differ by, they then share.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial.distance import cdist

from ...schemas.arrays import Floats
from ...schemas.blocks import Block
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import east_north
from ..statistics import cauchy_weight
from ..tables import groups
from .division import centre, radius_km
from .layers import HEIGHTS, QUANTITIES
from .ties import BlockTies

# For each of `QUANTITIES`. Those of heights are shares of the blocks' own standard errors.
_OFFSET_SIGMAS = np.array([0.6, 0.6, 0.6, 1.0, 0.5, 0.5, 0.5, 0.5])
_TIE_SIGMAS = np.array([0.3, 0.3, 0.3, 0.7, 0.3, 0.3, 0.3, 0.3])
_SLOPE_SHARE = 0.7  # of an offset's standard error, at a block's corner
_TIES_ALIKE = 8  # neighbouring ties share a swath's error, and each is measured from both sides
_ROUNDS = 3
_DECIMALS = (3, 3, 3, 1, 2, 2, 2, 2)  # so that a change far away leaves a block's plane, and its tiles, as they are
_SHARED_WITHIN_KM = 5.0
_LONE_WEIGHT = 0.05  # of a tie's kernel, below which its sway fades
_HEIGHT = QUANTITIES.index(HEIGHTS)


@dataclass(frozen=True)
class TiedBlock:
    """A block, the standard error of its heights, and its ties with its `neighbours`, which they number from 0."""

    block: Block
    sigma_m: float | None
    ties: BlockTies
    neighbours: Sequence[Block]

    def residuals(self, planes: Mapping[str, Floats]) -> Floats:
        """The differences at its ties that these planes leave."""
        left = self.ties.difference - _basis(self.block, self.ties.direction) @ planes[self.block.name].T
        for number, rows in groups(self.ties.neighbour):
            other = self.neighbours[number]
            left[rows] += _basis(other, self.ties.direction[rows]) @ planes[other.name].T
        return left

    def correction(self, planes: Mapping[str, Floats], directions: Floats) -> Floats:
        """Shape (..., `QUANTITIES`): what to take from the block at some places."""
        flat, left = directions.reshape(-1, 3), self.residuals(planes)
        total, sharers = np.zeros((len(flat), len(QUANTITIES))), np.ones((len(flat), len(QUANTITIES)))
        for _, rows in groups(self.ties.neighbour):
            apart = cdist(flat, self.ties.direction[rows], "sqeuclidean") * (RADIUS_KM / _SHARED_WITHIN_KM) ** 2
            kernel = np.exp(-0.5 * np.minimum(apart, 100))
            weight = kernel @ np.isfinite(left[rows])
            total += kernel @ np.nan_to_num(left[rows]) / (weight + _LONE_WEIGHT)
            sharers += weight / (weight + _LONE_WEIGHT)
        found = _basis(self.block, flat) @ planes[self.block.name].T + total / sharers
        return found.reshape(*directions.shape[:-1], -1)


def level(blocks: Sequence[TiedBlock]) -> dict[str, Floats]:
    """For each block, shape (`QUANTITIES`, 3): an offset, and slopes to the east and to the north."""
    design = _design(blocks)
    ties = BlockTies.joined([block.ties for block in blocks])
    planes = np.zeros((len(blocks), len(QUANTITIES), 3))
    for quantity, decimals in enumerate(_DECIMALS):
        is_height = quantity == _HEIGHT
        scales = np.array([(block.sigma_m or 1.0) if is_height else 1.0 for block in blocks])
        prior_sigma = np.outer(scales * _OFFSET_SIGMAS[quantity], [1, _SLOPE_SHARE, _SLOPE_SHARE]).ravel()
        sigma = _TIE_SIGMAS[quantity] * (np.maximum(ties.height_sigma_m, 1) if is_height else np.ones(len(ties)))
        known = np.flatnonzero(np.isfinite(ties.difference[:, quantity] + sigma))
        rows, observed, sigma = design[known], ties.difference[known, quantity], sigma[known]
        solved, trust = np.zeros(len(prior_sigma)), np.ones(len(known))
        for _ in range(_ROUNDS if len(known) else 0):
            weighted = rows.T @ sparse.diags_array(trust / (_TIES_ALIKE * sigma**2))
            normal = sparse.csc_array(weighted @ rows + sparse.diags_array(prior_sigma**-2.0))
            solved = np.asarray(spsolve(normal, weighted @ observed))
            trust = cauchy_weight((observed - rows @ solved) / sigma)
        planes[:, quantity] = np.reshape(solved, (-1, 3)).round(decimals) + 0.0
    return {block.block.name: plane for block, plane in zip(blocks, planes, strict=True)}


def _design(blocks: Sequence[TiedBlock]) -> sparse.csr_array:
    """A row for each tie: its own block's plane less its neighbour's."""
    numbers, values, columns = {block.block.name: number for number, block in enumerate(blocks)}, [], []
    for number, block in enumerate(blocks):
        terms, owners = np.empty((len(block.ties), 2, 3)), np.full((len(block.ties), 2, 1), number)
        terms[:, 0] = _basis(block.block, block.ties.direction)
        for index, rows in groups(block.ties.neighbour):
            other = block.neighbours[index]
            terms[rows, 1], owners[rows, 1] = -_basis(other, block.ties.direction[rows]), numbers[other.name]
        values.append(terms.ravel())
        columns.append((3 * owners + np.arange(3)).ravel())
    count = sum(len(block.ties) for block in blocks)
    parts = (np.concatenate(values), np.concatenate(columns), 6 * np.arange(count + 1))
    return sparse.csr_array(parts, shape=(count, 3 * len(blocks)))


def _basis(block: Block, directions: Floats) -> Floats:
    return np.column_stack([np.ones(len(directions)), directions @ _axes(block)])  # pyright: ignore[reportArgumentType]


@lru_cache(1024)
def _axes(block: Block) -> Floats:
    """Shape (3, 2): turns a direction into its distance east and north of the centre, in the block's radii."""
    return east_north(centre(block)).T * (RADIUS_KM / radius_km(block))
