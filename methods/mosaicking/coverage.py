"""Which images may show in which windows."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...schemas.arrays import Floats, Ints
from ...schemas.grid import MapGrid
from ..relief.surface import Relief
from ..tables import groups
from .blocks import Blocks, Footprint, block_origins

_BLOCKS_A_SIDE = 8


def images_by_window(footprints: Sequence[Footprint], windows: Sequence[MapGrid]) -> list[list[int]]:
    """For each window, the footprints that touch it or come close. The work is in proportion to the answer.

    Discs of like size share a tree, so that one vast image does not widen the search for all the others.
    """
    trees = [_Discs(footprints, members) for _, members in groups(np.frexp([one.radius for one in footprints])[1])]
    found = []
    for window in windows:
        size = max(window.shape) // _BLOCKS_A_SIDE + 2
        centres, radii = Blocks(window, block_origins(window.shape, size), size, Relief.level(0)).discs
        shown = np.isfinite(centres).all(axis=1)
        blocks = KDTree(centres[shown])
        owners = [tree.touching(blocks, radii[shown]) for tree in trees if shown.any()]
        found.append(np.unique(np.concatenate(owners)).tolist() if owners else [])
    return found


class _Discs:
    """The discs of some footprints."""

    def __init__(self, footprints: Sequence[Footprint], members: Ints) -> None:
        counts = [len(footprints[member].centres) for member in members]
        self._owner = np.repeat(members, counts)
        self._radii = np.repeat([footprints[member].radius for member in members], counts)
        self._widest = self._radii.max(initial=0)
        self._tree = KDTree(np.concatenate([footprints[member].centres for member in members]), balanced_tree=False)

    def touching(self, others: KDTree, radii: Floats) -> Ints:
        """The owner of a disc, for each time that it touches one of the others."""
        near = others.sparse_distance_matrix(self._tree, radii.max() + self._widest, output_type="ndarray")
        return self._owner[near["j"][near["v"] < radii[near["i"]] + self._radii[near["j"]]]]
