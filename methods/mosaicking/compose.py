"""One window of a map from all the scenes that show it."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import cv2
import numba
import numpy as np

from ...schemas.arrays import Array, Floats, Ints
from ...schemas.grid import MapGrid
from ...schemas.overrides import DrawnSeam
from ..geometry.sensor import Terrain
from .blocks import Blocks, block_origins, interpolation_matrix
from .drawn_seams import obey
from .scene import TRUSTED_WEIGHT, Patch, Scene
from .seams import route_seams

NO_LOOKS = 255
NODATA = (np.nan, 0, NO_LOOKS, np.nan)  # of each layer of a `Composite`
_LOOK_WEIGHT = TRUSTED_WEIGHT / 10
_FILLER_SHARE = 0.04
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
    drawn: Sequence[DrawnSeam] = (),
    fillers: Container[int] = (),
) -> Composite:
    """Resample numbered scenes, one at a time, and join them along routed seams. `hole` is a part to leave empty.

    With `average`, ground on which the images agree is their weighted mean, which lowers speckle. Ground on which they
    differ still comes from one side of a seam, so that nothing is seen double. The scenes numbered in `fillers` give
    way to any other that has fair weight.
    """
    origins = block_origins(window.shape, block_px)
    shape = tuple(origins.max(axis=0) + block_px)
    if hole:
        from_hole = origins - window.offset_of(hole)
        origins = origins[~((from_hole >= 0) & (from_hole + block_px <= hole.shape)).all(axis=1)]
    blocks = Blocks(window, origins, block_px, terrain)
    rendered = ((number, scene.render(blocks)) for number, scene in (scenes if len(origins) else []))
    patches = ((number, patch) for number, patch in rendered if len(patch.index))
    patches = ((number, _giving_way(patch) if number in fillers else patch) for number, patch in patches)
    if drawn:
        patches = iter(obey(drawn, dict(patches), blocks).items())
    first = list(islice(patches, 2))
    layers = _joined(chain(first, patches), blocks, shape, average) if len(first) > 1 else _alone(first, blocks, shape)
    return Composite(*(layer[: window.rows, : window.cols] for layer in layers))


def _giving_way(patch: Patch) -> Patch:
    return replace(patch, weight=np.minimum(patch.weight, _LOOK_WEIGHT + _FILLER_SHARE * patch.weight))


def _alone(patches: list[tuple[int, Patch]], blocks: Blocks, shape: tuple[int, ...]) -> tuple[Array, ...]:
    """The layers of one patch or none, which need no ranking and no seams."""
    layers: tuple[Array, ...] = tuple(np.empty(shape, dtype) for dtype in (np.float32, np.uint16, np.uint8, np.float32))
    size = blocks.size
    bare = np.ones((shape[0] // size, shape[1] // size), bool)
    for number, patch in patches:
        _copy(number, *_contents(patch, blocks), *layers)
        bare[*(blocks.origins[patch.index] // size).T] = False
    for layer, nodata in zip(layers, NODATA, strict=True):
        layer.reshape(len(bare), size, -1, size).swapaxes(1, 2)[bare] = nodata
    return layers


def _joined(
    patches: Iterable[tuple[int, Patch]], blocks: Blocks, shape: tuple[int, ...], average: bool
) -> tuple[Array, ...]:
    source, looks = np.zeros((2, *shape), np.uint16), np.zeros(shape, np.uint8)
    level, weight, incidence, sums = np.zeros((4, 2, *shape), np.float32)
    for number, patch in patches:
        _lay(number, *_contents(patch, blocks), source, level, weight, incidence, sums, looks)

    joined, owner, owner_incidence = level[0], source[0], incidence[0]
    if source[1].any():
        share = route_seams(source, level, weight)
        joined = level[1] + share * (level[0] - level[1])
        owner, owner_incidence = (np.where(share >= 0.5, *layer) for layer in (source, incidence))
        if average:
            joined += _agreement(level, weight) * (sums[0] / np.maximum(sums[1], 1e-30) - joined)
    empty = owner == 0
    joined[empty], owner_incidence[empty], looks[empty] = np.nan, np.nan, NO_LOOKS
    return joined, owner, looks, owner_incidence


def _contents(patch: Patch, blocks: Blocks) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """A patch for the compiled loops. They finish expanding its incidence, a row at a time."""
    basis = interpolation_matrix(blocks.size, blocks.nodes)
    by_row = basis @ patch.incidence_deg.astype(np.float32)
    return blocks.origins[patch.index], patch.level, patch.weight, by_row, np.ascontiguousarray(basis.T)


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
def _expand_row(at_nodes: Floats, basis: Floats, row: Floats) -> None:
    row[:] = 0
    for node in range(len(basis)):
        value, weights = at_nodes[node], basis[node]
        for j in range(len(row)):
            row[j] += value * weights[j]


@numba.njit(nogil=True, cache=True)
def _copy(
    number: int,
    origins: Ints,
    new_level: Floats,
    new_weight: Floats,
    incidence_by_row: Floats,
    basis: Floats,
    level: Floats,
    source: Array,
    looks: Array,
    incidence: Floats,
) -> None:
    """Fill the blocks of a patch with it alone."""
    size, nothing = basis.shape[1], np.float32(np.nan)
    angles = np.empty(size, np.float32)
    for block in range(len(origins)):
        for i in range(size):
            row, cols = origins[block, 0] + i, slice(origins[block, 1], origins[block, 1] + size)
            _expand_row(incidence_by_row[block, i], basis, angles)
            values, offered = new_level[block, i], new_weight[block, i]
            # One layer at a time, so that each loop is vectorised.
            levels, sources, counts, degrees = (
                level[row, cols],
                source[row, cols],
                looks[row, cols],
                incidence[row, cols],
            )
            for j in range(size):
                value = values[j]
                levels[j] = value if offered[j] > 0 else nothing
            for j in range(size):
                angle = angles[j]
                degrees[j] = angle if offered[j] > 0 else nothing
            for j in range(size):
                sources[j] = number if offered[j] > 0 else 0
            for j in range(size):
                counts[j] = np.uint8(offered[j] > _LOOK_WEIGHT) if offered[j] > 0 else np.uint8(NO_LOOKS)


@numba.njit(nogil=True, cache=True)
def _lay(
    number: int,
    origins: Ints,
    new_level: Floats,
    new_weight: Floats,
    incidence_by_row: Floats,
    basis: Floats,
    source: Array,
    level: Floats,
    weight: Floats,
    incidence: Floats,
    sums: Floats,
    looks: Array,
) -> None:
    """Add a patch to the weighted sums, and keep the best two images of each pixel."""
    size = basis.shape[1]
    angles = np.empty(size, np.float32)
    for block in range(len(origins)):
        for i in range(size):
            _expand_row(incidence_by_row[block, i], basis, angles)
            row, left = np.uint32(origins[block, 0] + i), origins[block, 1]  # unsigned indices need no wrapping
            for j in range(size):
                offered = new_weight[block, i, j]
                if offered <= 0:
                    continue
                col = np.uint32(left + j)
                sums[0, row, col] += offered * new_level[block, i, j]
                sums[1, row, col] += offered
                if offered > _LOOK_WEIGHT and looks[row, col] < NO_LOOKS - 1:
                    looks[row, col] += 1
                if offered <= weight[1, row, col]:
                    continue
                rank = 0 if offered > weight[0, row, col] else 1
                if rank == 0 and source[0, row, col]:
                    source[1, row, col], level[1, row, col] = source[0, row, col], level[0, row, col]
                    weight[1, row, col], incidence[1, row, col] = weight[0, row, col], incidence[0, row, col]
                source[rank, row, col], level[rank, row, col] = number, new_level[block, i, j]
                weight[rank, row, col], incidence[rank, row, col] = offered, angles[j]
