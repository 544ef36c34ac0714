"""A map-projected image resampled to another map."""

from collections.abc import Callable

import cv2
import numpy as np

from ...schemas.arrays import Floats, Ints
from ..destripe import Stripes
from ..geometry.sphere import lat_lon_deg
from ..mosaicking.blocks import Blocks
from ..mosaicking.scene import TRUSTED_WEIGHT, Patch
from .model import MappedModel

# Gives the physical values in ranges of rows and columns as float32, NaN where there is none and beyond the edges.
ReadWindow = Callable[[range, range], Floats]

_SMOOTH_PX = 0.01
_LARGEST_WINDOW_PX = 2048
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
        index, nodes, smooth = (array[~(smooth & outside.any(axis=1))] for array in (index, nodes, smooth))

        level, weight = np.zeros((2, len(index), blocks.size, blocks.size), np.float32)
        for k, block in enumerate(index):
            if smooth[k]:
                base = np.rint(nodes[k].mean(axis=(1, 2))).astype(int)  # so that float32 is enough for the rest
                positions, offered = (
                    blocks.expand(nodes[k] - base[:, None, None]),
                    blocks.expand(self._weight(nodes[k])),
                )
            else:
                exact = np.moveaxis(
                    self.model.to_image(blocks.directions_at(block[None], np.arange(blocks.size))), -1, 0
                )
                base, positions = (
                    np.zeros(2, int),
                    np.clip(np.nan_to_num(exact[:, 0], nan=-9), -9, max(self.model.shape) + 9),
                )
                offered = self._weight(positions)
            values = self._sample(base, *positions)
            if self._stripes:
                values -= self._stripes.at(positions[0] + base[0], positions[1] + base[1])
            found = np.isfinite(values)
            np.subtract(values, self._offset, out=level[k], where=found)
            np.maximum(offered, _LEAST_WEIGHT, out=weight[k], where=found, casting="same_kind")

        shown = weight.any(axis=(1, 2))
        if not shown.all():
            index, level, weight = index[shown], level[shown], weight[shown]
        lat_deg, _ = lat_lon_deg(blocks.directions[index])
        incidence_deg = np.interp(lat_deg, np.arange(-70, 81, 10), _CYCLE_1_INCIDENCE_DEG)
        nowhere = np.broadcast_to(np.float32(0), level.shape)
        return Patch(
            index, level, weight, (nowhere, nowhere), incidence_deg if self._cycle_1_left else np.nan * lat_deg
        )

    def _weight(self, positions: Floats) -> Floats:
        """From 1 in the middle of the image to 0 at its edges."""
        down, across = ((position + 0.5) / side for position, side in zip(positions, self.model.shape, strict=True))
        return 16 * down * (1 - down) * across * (1 - across)

    def _sample(self, base: Ints, rows: Floats, cols: Floats) -> Floats:
        """Values at positions counted from `base`. A position has one if its nearest pixel does."""
        spans = [
            range(max(int(np.floor(position.min())) + start, -1), min(int(position.max()) + start + 2, side + 1))
            for position, start, side in zip((rows, cols), base.tolist(), self.model.shape, strict=True)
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
        y, x = (
            (p - (span.start - start)).astype(np.float32)
            for p, span, start in zip((rows, cols), spans, base.tolist(), strict=True)
        )
        valid = np.isfinite(window)
        if valid.all():
            return np.asarray(cv2.remap(window, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32)
        mask = valid.astype(np.float32)
        total, support = (cv2.remap(layer, x, y, cv2.INTER_LINEAR) for layer in (np.where(valid, window, 0), mask))
        nearest = cv2.remap(mask, x, y, cv2.INTER_NEAREST) > 0
        return np.divide(total, support, out=np.full(x.shape, np.nan, np.float32), where=nearest)


def _is_smooth(nodes: Floats) -> np.ndarray:
    """Whether a polynomial can stand for each block's geometry: its highest term must be negligible."""
    highest = (-1.0) ** np.arange(nodes.shape[-1]) / (nodes.shape[-1] - 1)
    highest[[0, -1]] /= 2
    return np.maximum(np.abs(nodes @ highest), np.abs(highest @ nodes)).max(axis=(1, 2), initial=0) < _SMOOTH_PX


def _as_rows(positions: Floats) -> Floats:
    """Positions in rows that OpenCV can take, the last filled out with repeats."""
    return np.resize(positions, (-(-len(positions) // 1024), 1024))
