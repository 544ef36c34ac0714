"""One swath of a mosaic, resampled to the map on terrain of any detail."""

import numpy as np

from ...schemas.arrays import Floats, Ints
from ...schemas.region import Swath, TrackFrame
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import length
from ..magellan.scene import Brightness, pixel_heights_km
from ..mapped.scene import ReadWindow
from ..mosaicking.blocks import Blocks, Footprint
from ..mosaicking.scene import TRUSTED_WEIGHT, Patch
from .frame import geometry_of, sharp_samples
from .model import SwathModel
from .nominal import SWATH_KM
from .swaths import edge_cols

_DISC_PX = 96
_DISPLACEMENT_KM = 10.0  # the most that relief and orbit are taken to move ground from where the processor put it
_BATCH_BLOCKS = 256
_LEAST_SPAN_KM = 0.05
_SHARED_PX = 0.5  # so that swaths which meet exactly leave no crack


def swath_footprint(frame: TrackFrame, swath: Swath) -> Footprint:
    """Discs that cover all the ground that a swath may show."""
    rows = np.linspace(*swath.rows, (swath.rows[1] - swath.rows[0]) // _DISC_PX + 2)[:, None]
    west, east = (edge_cols(edge.cols, rows) for edge in (swath.west, swath.east))
    cols = west + (east - west) * np.linspace(0, 1, int((east - west).max()) // _DISC_PX + 2)
    centres = geometry_of(frame).directions(rows, cols)
    apart = max(length(np.diff(centres, axis=axis)).max() for axis in (0, 1))
    return Footprint(centres.reshape(-1, 3), float(0.75 * apart + _DISPLACEMENT_KM / RADIUS_KM))


class SwathScene:
    """A `Scene`. A patch's `place` is the row, and the way across a whole swath from -0.5 in the west to 0.5."""

    def __init__(self, model: SwathModel, swath: Swath, read: ReadWindow, brightness: Brightness) -> None:
        self.model, self._swath, self._read, self._brightness = model, swath, read, brightness
        self._footprint = swath_footprint(model.geometry.frame, swath)

    def render(self, blocks: Blocks) -> Patch:
        """Resample the swath on those of the blocks that show it."""
        index = blocks.touching(self._footprint)
        index = index[self._may_show(blocks, index)] if len(index) else index
        level, weight, row, across = np.zeros((4, len(index), blocks.size, blocks.size), np.float32)
        for start in range(0, len(index), _BATCH_BLOCKS):
            batch = slice(start, start + _BATCH_BLOCKS)
            level[batch], weight[batch], row[batch], across[batch] = self._render(blocks, index[batch])
        shown = weight.sum(axis=(1, 2)) > 0
        incidence_deg = self.model.incidence_deg(blocks.positions_km[index[shown]])
        return Patch(index[shown], level[shown], weight[shown], (row[shown], across[shown]), incidence_deg)

    def _may_show(self, blocks: Blocks, index: Ints) -> Ints:
        """Whether each block's nodes, give or take half its size, reach the swath."""
        rows, cols = np.moveaxis(self.model.to_image(blocks.positions_km[index][:, ::2, ::2]), -1, 0)
        west, east = (edge_cols(edge.cols, rows) for edge in (self._swath.west, self._swath.east))
        beyond = np.max([west - cols, cols - east, self._swath.rows[0] - rows, rows - self._swath.rows[1]], axis=0)
        return beyond.min(axis=(1, 2)) < np.ptp(rows, axis=(1, 2)) / 2 + 4

    def _render(self, blocks: Blocks, index: Ints) -> tuple[Floats, ...]:
        heights_km, tone = pixel_heights_km(blocks, index), self._brightness
        low_km = heights_km.min(axis=(1, 2), keepdims=True)
        span_km = np.maximum(heights_km.max(axis=(1, 2), keepdims=True) - low_km, _LEAST_SPAN_KM)
        # Within a block, a position is a polynomial in the map's coordinates and a straight line in the height.
        low, high = (
            np.moveaxis(
                self.model.to_image(blocks.directions[index] * (RADIUS_KM + km.astype(float))[..., None]), -1, 0
            )
            for km in (low_km, low_km + span_km)
        )
        rows, cols = blocks.expand(low) + blocks.expand(high - low) * ((heights_km - low_km) / span_km)

        spanned = np.arange(int(rows.min()) - 3, int(rows.max()) + 4)
        west, east = (edge_cols(edge.cols, spanned).astype(np.float32) for edge in (self._swath.west, self._swath.east))
        left, right = int(max(west.min(), cols.min())) - 3, int(min(east.max(), cols.max())) + 4
        window = self._read(range(spanned[0], spanned[-1] + 1), range(left, max(right, left + 1)))
        own = np.arange(left, left + window.shape[1], dtype=np.float32)
        window[(own <= west[:, None] - _SHARED_PX) | (own > east[:, None] + _SHARED_PX)] = np.nan
        across = (self.model.east_of_middle_km(spanned[:, None], np.array([[0.0, 1.0]])) / SWATH_KM).astype(np.float32)
        rows -= np.float32(spanned[0])
        level = sharp_samples(window, *(v.reshape(-1, blocks.size) for v in (rows, cols - left))).reshape(rows.shape)
        found, nearest = np.isfinite(level), rows.astype(np.intp)
        way = across[:, 0][nearest] + np.diff(across)[:, 0][nearest] * cols
        weight = tone.priority * np.maximum(1 - 2 * way**2, 0.1) + TRUSTED_WEIGHT
        return np.where(found, level - tone.gain_db - tone.ramp_db * way, 0), weight * found, rows + spanned[0], way
