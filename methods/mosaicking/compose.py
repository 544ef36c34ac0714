"""One window of a map from all the scenes that show it."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numba
import numpy as np

from ...schemas.arrays import Array, Floats, Ints
from ...schemas.grid import MapGrid
from ..geometry.sensor import Terrain
from .blocks import Blocks, block_origins
from .scene import TRUSTED_WEIGHT, Scene
from .seams import route_seams

NO_LOOKS = 255
_AGREEMENT_PX = 3.0
_AGREEING, _DISAGREEING = 4.0, 8.0  # local mean square difference of two images, over its median


@dataclass(frozen=True)
class Composite:
    """The layers of a map."""

    level: Floats  # NaN where there is no data
    source: Array  # uint16: the number of the image on whose side of the seams a pixel lies; 0 for none
    looks: Array  # uint8: how many images saw it; 0 where a gap was bridged, NO_LOOKS where there is no data
    incidence_deg: Floats


def compose(
    scenes: Iterable[tuple[int, Scene]],
    window: MapGrid,
    terrain: Terrain,
    block_px: int,
    average: bool,
    hole: MapGrid | None = None,
) -> Composite:
    """Resample numbered scenes, one at a time, and join them along routed seams. `hole` is a part to leave empty.

    With `average`, ground on which the images agree is their weighted mean, which lowers speckle. Ground on which they
    differ still comes from one side of a seam, so that nothing is seen double.
    """
    origins = block_origins(window.shape, block_px)
    shape = tuple(origins.max(axis=0) + block_px)
    if hole:
        from_hole = origins - window.offset_of(hole)
        origins = origins[~((from_hole >= 0) & (from_hole + block_px <= hole.shape)).all(axis=1)]
    blocks = Blocks(window, origins, block_px, terrain)
    source, looks = np.zeros((2, *shape), np.uint16), np.zeros(shape, np.uint8)
    level, weight, incidence, sums = np.zeros((4, 2, *shape), np.float32)
    for number, scene in scenes if len(origins) else []:
        patch = scene.render(blocks)
        layers = (patch.level, patch.weight, blocks.expand(patch.incidence_deg))
        _lay(number, origins[patch.index], *layers, source, level, weight, incidence, sums, looks)

    joined, owner, owner_incidence = level[0], source[0], incidence[0]
    if source[1].any():
        share = route_seams(source, level, weight)
        joined = level[1] + share * (level[0] - level[1])
        owner, owner_incidence = (np.where(share >= 0.5, *layer) for layer in (source, incidence))
        if average:
            joined += _agreement(level, weight) * (sums[0] / np.maximum(sums[1], 1e-30) - joined)
    empty = owner == 0
    joined[empty], owner_incidence[empty], looks[empty] = np.nan, np.nan, NO_LOOKS
    inside = np.s_[: window.rows, : window.cols]
    return Composite(joined[inside], owner[inside], looks[inside], owner_incidence[inside])


def _agreement(level: Floats, weight: Floats) -> Floats:
    """From 1 where the two best images differ only by their noise, to 0 where they show different things."""
    both = weight[1] > TRUSTED_WEIGHT
    if not both.any():
        return np.ones(both.shape, np.float32)
    squares, support = (
        cv2.GaussianBlur(values.astype(np.float32), (0, 0), _AGREEMENT_PX)
        for values in ((level[0] - level[1]) ** 2 * weight[1], weight[1])
    )
    unlike = squares / np.maximum(support, 1e-6)
    unlike /= max(float(np.median(unlike[both][::7])), 1e-12)
    return np.clip((_DISAGREEING - unlike) / (_DISAGREEING - _AGREEING), 0, 1)


@numba.njit(nogil=True, cache=True)
def _lay(
    number: int,
    origins: Ints,
    new_level: Floats,
    new_weight: Floats,
    new_incidence: Floats,
    source: Array,
    level: Floats,
    weight: Floats,
    incidence: Floats,
    sums: Floats,
    looks: Array,
) -> None:
    """Add a patch to the weighted sums, and keep the best two images of each pixel."""
    for block in range(len(origins)):
        for i in range(new_level.shape[1]):
            for j in range(new_level.shape[2]):
                offered = new_weight[block, i, j]
                if offered <= 0:
                    continue
                row, col = origins[block, 0] + i, origins[block, 1] + j
                sums[0, row, col] += offered * new_level[block, i, j]
                sums[1, row, col] += offered
                if offered > TRUSTED_WEIGHT / 10 and looks[row, col] < NO_LOOKS - 1:
                    looks[row, col] += 1
                if offered <= weight[1, row, col]:
                    continue
                rank = 0 if offered > weight[0, row, col] else 1
                if rank == 0 and source[0, row, col]:
                    source[1, row, col], level[1, row, col] = source[0, row, col], level[0, row, col]
                    weight[1, row, col], incidence[1, row, col] = weight[0, row, col], incidence[0, row, col]
                source[rank, row, col], level[rank, row, col] = number, new_level[block, i, j]
                weight[rank, row, col], incidence[rank, row, col] = offered, new_incidence[block, i, j]
