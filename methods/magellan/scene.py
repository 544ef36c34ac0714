"""A Magellan strip resampled straight from its records to the map, on terrain of any detail."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Array, Floats
from ...schemas.errors import UnusableDataError
from ...schemas.magellan import DB_A_COUNT, DB_AT_ZERO, Strip, StripLayout
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import length
from ..mosaicking.blocks import Blocks, Footprint, interpolation_matrix
from ..mosaicking.sampling import bilinear
from ..mosaicking.scene import TRUSTED_WEIGHT, Patch
from ..relief.raster import RasterTerrain
from ..statistics import smooth_series
from .sensor import MagellanModel, strip_directions

_FOOTPRINT_ROWS = 64
_DISPLACEMENT_KM = 8.0  # the most that relief and orbit are taken to move ground from where the processor put it
_LEAST_SPAN_KM = 0.05
_LEVEL_KM = 1e-5
_SWATH_SMOOTHING_ROWS = 100.0
_BATCH_BLOCKS = 512
_NODES, _RISE_NODES = 5, 3  # on a side of a block, for its place and for how height moves it


@dataclass(frozen=True)
class Swath:
    """For each row, the pixel of its column 0, and the middle and the width of the ground lit, in pixels."""

    first_pixel: Floats
    middle_pixel: Floats
    width_px: Floats

    @classmethod
    def of(cls, strip: Strip) -> "Swath":
        """Measure it."""
        lit = strip.counts > 0
        if not lit.any():
            raise UnusableDataError("its image is empty")
        first, stop, seen = lit.argmax(axis=1), lit.shape[1] - lit[:, ::-1].argmax(axis=1), lit.sum(axis=1) > 0
        middle, width = strip.rows.first_pixel + (first + stop - 1) / 2, (stop - first).astype(float)
        return cls(strip.rows.first_pixel, *(smooth_series(v, seen, _SWATH_SMOOTHING_ROWS) for v in (middle, width)))

    def middles(self, layout: StripLayout, rows: Floats) -> Floats:
        """The image positions of the middles of some rows."""
        return np.column_stack([layout.top_line - rows, np.interp(rows, np.arange(layout.rows), self.middle_pixel)])

    def footprint(self, layout: StripLayout) -> Footprint:
        """Discs that cover all the ground that the strip may show."""
        rows = np.linspace(0, layout.rows - 1, layout.rows // _FOOTPRINT_ROWS + 2)
        centres = strip_directions(layout, self.middles(layout, rows))
        half_km = self.width_px.max() * layout.pixel_km / 2 + _DISPLACEMENT_KM
        return Footprint(centres, float(np.hypot(half_km / RADIUS_KM, length(np.diff(centres, axis=0)).max() / 2)))


@dataclass(frozen=True)
class Brightness:
    """What is taken from a strip: a gain, and a ramp from its west edge to its east. `priority` scales its weight."""

    gain_db: float = 0.0
    ramp_db: float = 0.0
    priority: float = 1.0


class MagellanScene:
    """A `Scene`. A patch's `place` is the line, and the way across the swath from -0.5 in the west to 0.5."""

    def __init__(
        self, model: MagellanModel, swath: Swath, read_rows: Callable[[range], Array], brightness: Brightness
    ) -> None:
        self.model, self._swath, self._read_rows, self._brightness = model, swath, read_rows, brightness
        self._footprint = swath.footprint(model.layout)

    def render(self, blocks: Blocks) -> Patch:
        """Resample the strip on those of the blocks that show it. A block's side is at most 180 samples.

        The blocks must have 5 or 9 nodes a side.
        """
        index = blocks.touching(self._footprint)
        index = index[self._may_show(blocks, index)]
        level, weight, line, across = np.zeros((4, len(index), blocks.size, blocks.size), np.float32)
        for start in range(0, len(index), _BATCH_BLOCKS):
            batch = slice(start, start + _BATCH_BLOCKS)
            level[batch], weight[batch], line[batch], across[batch] = self._render(blocks, index[batch])
        shown = weight.sum(axis=(1, 2)) > 0
        incidence_deg = self.model.incidence_deg(blocks.positions_km[index[shown]])
        return Patch(index[shown], level[shown], weight[shown], (line[shown], across[shown]), incidence_deg)

    def _may_show(self, blocks: Blocks, index: Array) -> Array:
        """Whether each block's corners, give or take half its size, reach the swath."""
        line, pixel = np.moveaxis(
            self.model.to_image(blocks.positions_km[index][:, [0, 0, -1, -1], [0, -1, 0, -1]]), -1, 0
        )
        row, rows = self.model.layout.top_line - line, self.model.layout.rows
        middle, width = (np.interp(row, np.arange(rows), v) for v in (self._swath.middle_pixel, self._swath.width_px))
        beyond = np.maximum(np.abs(pixel - middle) - width / 2, np.abs(row - rows / 2) - rows / 2)
        return np.fmin.reduce(beyond, axis=1) < np.ptp(np.nan_to_num(row), axis=1) / 2 + 4

    def _render(self, blocks: Blocks, index: Array) -> tuple[Floats, ...]:
        layout, swath = self.model.layout, self._swath
        corner = swath.middles(layout, np.zeros(1))[0]
        heights_km = pixel_heights_km(blocks, index)
        low_km, high_km = heights_km.min(axis=(1, 2)), heights_km.max(axis=(1, 2))

        def image_at(height_km: Floats, nodes: int) -> Floats:
            every = (blocks.nodes - 1) // (nodes - 1)  # every other Chebyshev point is one too
            radius_km = RADIUS_KM + height_km.astype(float)[..., None, None, None]
            return np.moveaxis(
                self.model.to_image(blocks.directions[index, ::every, ::every] * radius_km) - corner, -1, 0
            )

        def expanded(at_nodes: Floats) -> Floats:
            basis = interpolation_matrix(blocks.size, at_nodes.shape[-1])
            return basis @ at_nodes.astype(np.float32) @ basis.T

        # Within a block, a position is a polynomial in the map's coordinates and a parabola in the height.
        middle_km, half_km = (low_km + high_km) / 2, np.maximum((high_km - low_km) / 2, _LEAST_SPAN_KM)
        at_nodes = image_at(middle_km, _NODES)
        image = expanded(at_nodes)
        if (high_km - low_km).max() > _LEVEL_KM:
            moved = image_at(np.array([middle_km - half_km, middle_km + half_km]), _RISE_NODES)
            below, above = expanded(moved.swapaxes(0, 1) - at_nodes[..., ::2, ::2])
            rise = (heights_km - middle_km[:, None, None]) / half_km[:, None, None]
            image += rise * (above - below + rise * (above + below)) / 2
        row, pixel = np.nan_to_num(-image[0], nan=-9), np.nan_to_num(image[1])

        rows = range(max(int(row.min()) - 1, 0), min(max(int(row.max()) + 2, 1), layout.rows))
        if not rows:
            return (np.zeros(row.shape, np.float32),) * 4
        window, left = self._window(rows)
        flat = (
            (row - rows.start).reshape(len(index), -1),
            (pixel + np.float32(corner[1] - left)).reshape(len(index), -1),
        )
        level = bilinear(window, *flat).reshape(row.shape)
        nearest = np.clip(row, 0, layout.rows - 1).astype(np.intp)
        middle, width = (
            values.astype(np.float32)[nearest] for values in (swath.middle_pixel - corner[1], swath.width_px)
        )
        across, tone = (pixel - middle) / width, self._brightness
        weight = tone.priority * np.maximum(1 - 4 * across**2, 0.1) + TRUSTED_WEIGHT
        found = np.isfinite(level)
        level = np.where(found, level - tone.gain_db - tone.ramp_db * across, 0)
        return level, weight * found, layout.top_line - row, across

    def _window(self, rows: range) -> tuple[Floats, float]:
        """Rows in dB, shifted onto one grid and framed in NaN at the sides, and the pixel of their column 0."""
        counts, first = self._read_rows(rows), self._swath.first_pixel[rows.start : rows.stop]
        lit = np.flatnonzero(counts.any(axis=1))
        left = float(first[lit].min() if len(lit) else 0) - 1
        shift = np.rint(first[lit] - left).astype(int)
        window = np.full((len(rows), counts.shape[1] + shift.max(initial=0) + 1), np.nan, np.float32)
        decibels = np.append(np.nan, DB_AT_ZERO + DB_A_COUNT * np.arange(1, 256)).astype(np.float32)
        for start in np.unique(shift):
            window[lit[shift == start], start : start + counts.shape[1]] = decibels[counts[lit[shift == start]]]
        return window, left


def pixel_heights_km(blocks: Blocks, index: Array) -> Floats:
    """Shape (blocks, size, size): the terrain at every sample."""
    if isinstance(blocks.terrain, RasterTerrain):
        rows, cols = blocks.expand(blocks.terrain.positions(blocks.directions[index])).reshape(2, len(index), -1)
        return blocks.terrain.smooth_heights_km(rows, cols).reshape(len(index), blocks.size, blocks.size)
    return blocks.expand(length(blocks.positions_km[index]) - RADIUS_KM)
