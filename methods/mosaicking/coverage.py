"""Which images may show in which windows."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...schemas.grid import MapGrid
from ..geometry.sphere import length
from ..relief.surface import Relief
from .blocks import Blocks, Footprint, block_origins

_BLOCKS_A_SIDE = 8


def images_by_window(footprints: Sequence[Footprint], windows: Sequence[MapGrid]) -> list[list[int]]:
    """For each window, the footprints that touch it or come close. A tree keeps this from being quadratic."""
    owner = np.repeat(np.arange(len(footprints)), [len(footprint.centres) for footprint in footprints])
    centres = np.concatenate([footprint.centres for footprint in footprints])
    radii = np.array([footprint.radius for footprint in footprints])[owner]
    tree, found = KDTree(centres), []
    for window in windows:
        size = max(window.shape) // _BLOCKS_A_SIDE + 2
        touching: set[int] = set()
        blocks = Blocks(window, block_origins(window.shape, size), size, Relief.level(0))
        for centre, radius in zip(*blocks.discs, strict=True):
            if np.isfinite(centre).all():
                near = np.array(tree.query_ball_point(centre, radius + radii.max()), int)
                touching.update(owner[near[length(centres[near] - centre) < radius + radii[near]]].tolist())
        found.append(sorted(touching))
    return found
