"""A map-projected image resampled to another map."""

import math
from collections.abc import Callable

import numba
import numpy as np

from ...schemas.arrays import Bools, Floats, Ints
from ..destripe import Stripes
from ..geometry.sphere import lat_lon_deg
from ..mosaicking.blocks import Blocks
from ..mosaicking.sampling import bilinear
from ..mosaicking.scene import TRUSTED_WEIGHT, Patch
from .model import MappedModel

# Gives a new float32 array of the values in ranges of rows and columns: NaN where there is none and beyond the edges.
ReadWindow = Callable[[range, range], Floats]

_SMOOTH_PX = 0.01
_LARGEST_WINDOW_PX = 2048
_OUTLINE_PX = 3  # near a sinusoidal map's pole, the ground of a row runs this far past its last pixel
_LEAST_WEIGHT = 1.25 * TRUSTED_WEIGHT
# Magellan's nominal left-looking profile, from its radiometry records, every 10 degrees from 70 S to 80 N.
_CYCLE_1_INCIDENCE_DEG = [18.4, 20.5, 23.2, 27.6, 32.9, 38.2, 42.4, 45.1, 45.9, 45, 42.3, 38.1, 33.1, 27.9, 23.6, 20.7]


class MappedScene:
    """A `Scene`. `offset` and `stripes` are taken from its values."""

    def __init__(
        self, model: MappedModel, read: ReadWindow, offset: float, stripes: Stripes | None, cycle_1_left: bool
    ) -> None:
        self.model, self._read, self._offset, self._stripes = model, read, np.float32(offset), stripes
        self._cycle_1_left = cycle_1_left

    def render(self, blocks: Blocks) -> Patch:
        """Resample the image, bilinearly, on those of the blocks that show it."""
        index = blocks.touching(self.model.footprint)
        nodes = np.moveaxis(self.model.to_image(blocks.directions[index]), -1, 1)
        smooth = _is_smooth(nodes)
        # The polynomial between the nodes can stray only a little beyond them.
        slack = 2 + 0.1 * np.ptp(nodes, axis=(2, 3))
        outside = (nodes.max(axis=(2, 3)) < -slack) | (nodes.min(axis=(2, 3)) > self.model.shape + slack)
        near = ~(smooth & outside.any(axis=1))
        index, nodes, smooth = index[near], nodes[near], smooth[near]

        level, weight = np.empty((2, len(index), blocks.size, blocks.size), np.float32)
        bases = np.rint(np.where(smooth[:, None], nodes.mean(axis=(2, 3)), 0)).astype(int)  # float32 does for the rest
        fields = np.concatenate([nodes - bases[..., None, None], self._weight(nodes.swapaxes(0, 1))[:, None]], axis=1)
        shown: list[int] = []
        for block, base, at_nodes, is_smooth in zip(index, bases, fields, smooth, strict=True):
            if is_smooth:
                rows, cols, offered = blocks.expand(at_nodes)
            else:
                rows, cols = positions = self._exact_positions(blocks, block)
                offered = self._weight(positions).astype(np.float32, order="C")
            values = self._sample(base, rows, cols)
            if self._stripes:
                values -= self._stripes.at(rows + int(base[0]), cols + int(base[1]))
            if _keep(values, self._offset, offered, level[len(shown)], weight[len(shown)]):
                shown.append(block)

        index, level, weight = np.array(shown, int), level[: len(shown)], weight[: len(shown)]
        lat_deg, _ = lat_lon_deg(blocks.directions[index])
        incidence_deg = np.full(lat_deg.shape, np.nan)
        if self._cycle_1_left:
            incidence_deg = np.interp(lat_deg, np.arange(-70, 81, 10), _CYCLE_1_INCIDENCE_DEG)
        nowhere = np.broadcast_to(np.float32(0), level.shape)
        return Patch(index, level, weight, (nowhere, nowhere), incidence_deg)

    def _exact_positions(self, blocks: Blocks, block: int) -> Floats:
        """Shape (2, size, size). Places that are far outside the image, or nowhere, are put just outside it."""
        [exact] = self.model.to_image(blocks.directions_at(np.array([block]), np.arange(blocks.size, dtype=float)))
        return np.moveaxis(np.clip(np.nan_to_num(exact, nan=-9), -9, np.add(self.model.shape, 9)), -1, 0)

    def _weight(self, positions: Floats) -> Floats:
        """From 1 in the middle of the image to 0 at its edges."""
        down, across = ((position + 0.5) / side for position, side in zip(positions, self.model.shape, strict=True))
        return 16 * down * (1 - down) * across * (1 - across)

    def _sample(self, base: Ints, rows: Floats, cols: Floats) -> Floats:
        """Values at positions counted from `base`. A position has one if its nearest pixel does."""
        margin = _OUTLINE_PX if self.model.crosses_outline else 0
        spans = [
            range(
                max(math.floor(p.min()) + start - margin, -1), min(math.floor(p.max()) + start + margin + 2, side + 1)
            )
            for p, start, side in zip((rows, cols), base.tolist(), self.model.shape, strict=True)
        ]
        if not all(spans):
            return np.full(rows.shape, np.nan, np.float32)
        axis = int(len(spans[1]) > len(spans[0]))
        if len(spans[axis]) > _LARGEST_WINDOW_PX:  # as where a block holds a pole, or both ends of a global image
            early = (rows, cols)[axis] + base[axis] < (spans[axis].start + spans[axis].stop) / 2
            values = np.empty(rows.shape, np.float32)
            for half in (early, ~early):
                if half.any():
                    values[half] = self._sample(base, *(_as_rows(p[half]) for p in (rows, cols))).ravel()[: half.sum()]
            return values
        window = self._read(*spans)
        if margin:
            self._extend_past_outline(window, spans[0].start, spans[1].start)
        top, left = spans[0].start - int(base[0]), spans[1].start - int(base[1])
        return bilinear(window, rows - top, cols - left)

    def _extend_past_outline(self, window: Floats, top: int, left: int) -> None:
        """Repeat each row's end in the empty pixels whose centres are off the planet, since parts of them are on it."""
        rightward, leftward = (window[:, 1:], window[:, :-1], 1), (window[:, :-1], window[:, 1:], 0)
        for empty, beside, first in [rightward, leftward] * _OUTLINE_PX:
            rows, cols = np.nonzero(np.isnan(empty) & ~np.isnan(beside))
            positions = np.column_stack([rows + top, cols + left + first]).astype(float)
            is_off = np.isnan(self.model.directions(positions)[:, 0])
            empty[rows[is_off], cols[is_off]] = beside[rows[is_off], cols[is_off]]


@numba.njit(nogil=True, cache=True)
def _keep(values: Floats, offset: np.float32, offered: Floats, level: Floats, weight: Floats) -> int:
    """Fill a block's level and weight, with 0 where it has no value. Gives the number of values."""
    count, nothing = 0, np.float32(0)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            found = values[i, j] == values[i, j]
            level[i, j] = values[i, j] - offset if found else nothing
            weight[i, j] = max(offered[i, j], np.float32(_LEAST_WEIGHT)) if found else nothing
            count += found
    return count


def _is_smooth(nodes: Floats) -> Bools:
    """Whether a polynomial can stand for each block's geometry: its highest term must be negligible."""
    highest = (-1.0) ** np.arange(nodes.shape[-1]) / (nodes.shape[-1] - 1)
    highest[[0, -1]] /= 2
    return np.maximum(np.abs(nodes @ highest), np.abs(highest @ nodes)).max(axis=(1, 2), initial=0) < _SMOOTH_PX


def _as_rows(positions: Floats) -> Floats:
    """Positions in rows that OpenCV can take, the last filled out with repeats."""
    return np.resize(positions, (-(-len(positions) // 1024), 1024))
