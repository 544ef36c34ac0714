"""Square blocks of a map, the unit of resampling.

Exact geometry is computed at a few nodes of each block and interpolated by a polynomial. A narrow strip that crosses a
sheet on the slant then costs only the blocks that it touches.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numba
import numpy as np

from ...schemas.arrays import Bools, Floats, Ints
from ...schemas.grid import MapGrid
from ..geometry.projection import grid_directions
from ..geometry.sensor import Terrain
from ..geometry.sphere import length, unit


@dataclass(frozen=True)
class Footprint:
    """Discs on the unit sphere that together cover an image: centres (n, 3) and one radius, as a chord."""

    centres: Floats
    radius: float


@dataclass(frozen=True)
class Blocks:
    """Blocks of `size` by `size` samples, `stride` pixels apart, whose first pixels are at `origins` (row, column)."""

    grid: MapGrid
    origins: Ints
    size: int
    terrain: Terrain
    nodes: int = 5
    stride: int = 1

    @cached_property
    def directions(self) -> Floats:
        """Shape (blocks, nodes, nodes, 3)."""
        return self.directions_at(np.arange(len(self.origins)), node_positions(self.size, self.nodes))

    @cached_property
    def positions_km(self) -> Floats:
        """The nodes on the terrain."""
        return self.directions * self.terrain.radius_km(self.directions)[..., None]

    def directions_at(self, index: Ints, samples: Floats) -> Floats:
        """Exact directions of these rows and columns of samples within some blocks."""
        rows, cols = (self.origins[index, axis, None] + self.stride * samples for axis in (0, 1))
        return grid_directions(self.grid, rows[:, :, None], cols[:, None, :])

    def touching(self, footprint: Footprint) -> Ints:
        """The blocks that may show part of a footprint."""
        centres, radii = self.discs
        return np.flatnonzero(_within(centres, radii + footprint.radius, np.ascontiguousarray(footprint.centres)))

    def expand(self, at_nodes: Floats) -> Floats:
        """From (..., nodes, nodes) to float32 (..., size, size)."""
        basis = interpolation_matrix(self.size, self.nodes)
        return basis @ at_nodes.astype(np.float32) @ basis.T

    @cached_property
    def discs(self) -> tuple[Floats, Floats]:
        """The centre and radius, as a chord, of a disc round each block. The centre is NaN off the planet."""
        nodes = self.directions.reshape(len(self.origins), -1, 3)
        shown = np.isfinite(nodes[..., 0])
        total = np.nansum(nodes, axis=1)
        centres = unit(np.where(shown.any(axis=1, keepdims=True), total, np.nan))
        radii = np.where(shown, length(nodes - centres[:, None]), 0).max(axis=1)
        return centres, np.where(shown.all(axis=1), radii, 2 * radii.max())


def block_origins(shape: tuple[int, int], step: int, margin: int = 0) -> Ints:
    """Origins of blocks every `step` pixels that cover `shape`, each starting `margin` pixels early."""
    return np.mgrid[0 : shape[0] : step, 0 : shape[1] : step].reshape(2, -1).T - margin


@cache
def interpolation_matrix(size: int, nodes: int) -> Floats:
    """Shape (size, nodes): Lagrange weights of the nodes at each sample."""
    at_samples, at_nodes = (
        np.polynomial.chebyshev.chebvander(2 * where / (size - 1) - 1, nodes - 1)
        for where in (np.arange(size), node_positions(size, nodes))
    )
    return (at_samples @ np.linalg.inv(at_nodes)).astype(np.float32)


def node_positions(size: int, nodes: int) -> Floats:
    """Where a block's nodes lie among its samples."""
    return (size - 1) / 2 * (1 - np.cos(np.linspace(0, np.pi, nodes)))  # Chebyshev points, which do not ring


@numba.njit(nogil=True, cache=True)
def _within(centres: Floats, reach: Floats, others: Floats) -> Bools:
    """Which centres have one of the others within their reach. A run of others that lies far off is passed over."""
    found, run = np.zeros(len(centres), np.bool_), int(np.sqrt(len(others))) + 1

    def squared(first: Floats, i: int, second: Floats, j: int) -> float:
        x, y, z = first[i, 0] - second[j, 0], first[i, 1] - second[j, 1], first[i, 2] - second[j, 2]
        return x * x + y * y + z * z

    for start in range(0, len(others), run):
        stop = min(start + run, len(others))
        middle, spread = (start + stop) // 2, 0.0
        for other in range(start, stop):
            spread = max(spread, np.sqrt(squared(others, other, others, middle)))
        for i in range(len(centres)):
            if not (found[i] or squared(centres, i, others, middle) > (reach[i] + spread) ** 2):
                for other in range(start, stop):
                    found[i] |= squared(centres, i, others, other) < reach[i] ** 2
    return found
