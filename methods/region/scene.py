"""One swath of a mosaic, resampled to the map on terrain of any detail."""

import numpy as np

from ...schemas.arrays import Bools, Floats
from ...schemas.region import Swath, TrackFrame
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import length, unit
from ..magellan.scene import Brightness, pixel_heights_km
from ..mapped.scene import ReadWindow
from ..mosaicking.blocks import Blocks, Footprint, interpolation_matrix, node_positions
from ..mosaicking.scene import TRUSTED_WEIGHT, Patch
from ..swaths.edges import edge_cols
from .frame import geometry_of, sharp_samples
from .model import SwathModel
from .nominal import SWATH_KM

_DISC_PX = 96
_DISPLACEMENT_KM = 10.0  # the most that relief and orbit are taken to move ground from where the processor put it
_BATCH_BLOCKS = 256
_NODES, _RISE_KM, _SLACK_PX = 3, 0.1, 8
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
        # Within a block, a position is a parabola in the map's coordinates and a straight line in the height.
        every = (blocks.nodes - 1) // (_NODES - 1)
        nodes_km = blocks.positions_km[index, ::every, ::every]
        image = np.moveaxis(self.model.to_image(nodes_km), -1, 0)
        near = self._may_show(*image)
        index, nodes_km, image = index[near], nodes_km[near], image[:, near]
        rise_px = (np.moveaxis(self.model.to_image(nodes_km + _RISE_KM * unit(nodes_km)), -1, 0) - image) / _RISE_KM
        fields = np.array([*image, *rise_px, length(nodes_km) - RADIUS_KM], np.float32)
        basis = interpolation_matrix(blocks.size, _NODES)
        level, weight, row, across = np.zeros((4, len(index), blocks.size, blocks.size), np.float32)
        for start in range(0, len(index), _BATCH_BLOCKS):
            batch = slice(start, start + _BATCH_BLOCKS)
            spread = basis @ fields[:, batch] @ basis.T
            rows, cols = spread[:2] + spread[2:4] * (pixel_heights_km(blocks, index[batch]) - spread[4])
            level[batch], weight[batch], row[batch], across[batch] = self._sample(rows, cols)
        shown = weight.sum(axis=(1, 2)) > 0
        at_nodes = basis[np.rint(node_positions(blocks.size, blocks.nodes)).astype(int)]
        incidence_deg = at_nodes @ self.model.image_incidence_deg(*image[:, shown]) @ at_nodes.T
        return Patch(index[shown], level[shown], weight[shown], (row[shown], across[shown]), incidence_deg)

    def _may_show(self, rows: Floats, cols: Floats) -> Bools:
        """Whether each block's nodes, give or take their spacing, reach the swath."""
        west, east = (edge_cols(edge.cols, rows) for edge in (self._swath.west, self._swath.east))
        beyond = np.max([west - cols, cols - east, self._swath.rows[0] - rows, rows - self._swath.rows[1]], axis=0)
        return beyond.min(axis=(1, 2)) < np.ptp(rows, axis=(1, 2)) / 4 + _SLACK_PX

    def _sample(self, rows: Floats, cols: Floats) -> tuple[Floats, ...]:
        tone, size = self._brightness, rows.shape[-1]
        first, stop = int(rows.min()) - 3, int(rows.max()) + 4
        spanned = np.arange(first, stop, dtype=float)
        west, east = (edge_cols(edge.cols, spanned).astype(np.float32) for edge in (self._swath.west, self._swath.east))
        left, right = int(max(west.min(), cols.min())) - 3, int(min(east.max(), cols.max())) + 4
        window = self._read(range(first, stop), range(left, max(right, left + 1)))
        own = np.arange(left, left + window.shape[1], dtype=np.float32)
        window[(own <= west[:, None] - _SHARED_PX) | (own > east[:, None] + _SHARED_PX)] = np.nan
        across = (self.model.east_of_middle_km(spanned[:, None], np.array([[0.0, 1.0]])) / SWATH_KM).astype(np.float32)
        rows -= np.float32(first)
        level = sharp_samples(window, *(v.reshape(-1, size) for v in (rows, cols - left))).reshape(rows.shape)
        found, nearest = np.isfinite(level), rows.astype(np.intp)
        way = across[:, 0][nearest] + np.diff(across)[:, 0][nearest] * cols
        weight = tone.priority * np.maximum(1 - 2 * way**2, 0.1) + TRUSTED_WEIGHT
        return np.where(found, level - tone.gain_db - tone.ramp_db * way, 0), weight * found, rows + first, way
