"""A panorama resampled straight to the map.

The elements that it was formed with turn B and L back into time and range. Those are a strip's line and sample, so a
panorama has a strip's sensor model, and the two are adjusted together.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import length, unit
from ..mosaicking.blocks import Blocks, Footprint
from ..mosaicking.reduce import block_means
from ..mosaicking.scene import Patch
from ..venera.antenna import TABLE_OFFSETS
from ..venera.scene import StripRadiometry
from ..venera.sensor import StripModel
from ..venera.tone import GAIN_KNOTS, POINTING_KNOTS, Knots, Tone
from .coordinates import image_to_orbital, look_side, orbital_to_image
from .film import PixelFrame
from .image import Panorama

_FINEST_DEG = 0.0105  # a finer scan is averaged down to about this, or its grain would alias on the map
_FEATHER_DEG = 0.15
_LEAST_EDGE_WEIGHT = 0.05
_OUTLINE_LINES = 24
_FEWEST_LINES = 50
_FARTHEST_DEG = (10.0, 90.0)  # in B and L
_RELIEF_MARGIN_KM = 30.0  # as far as 6 km of height moves the ground


@dataclass(frozen=True)
class PreparedPanorama:
    """Log amplitude and weight, their `PixelFrame`'s coefficients, and (n, 3) rows of line, near and far sample."""

    level: Floats
    weight: Floats
    coefficients: Floats
    outline: Floats


def prepare_panorama(panorama: Panorama) -> PreparedPanorama:
    """A panorama ready to resample, its weight falling toward its edges."""
    factor = max(int(_FINEST_DEG / panorama.frame.pixel_deg), 1)
    amplitude = np.where(panorama.amplitude > 0, panorama.amplitude, np.nan).astype(np.float32)
    amplitude, frame = (
        block_means(amplitude, factor, factor) if factor > 1 else amplitude,
        panorama.frame.binned(factor),
    )
    valid, model = np.isfinite(amplitude), StripModel(panorama.elements)
    rows, cols = np.nonzero(valid)
    b_deg, l_deg = frame.to_orbital(rows + 1, cols + 1)
    if (np.abs(b_deg) > _FARTHEST_DEG[0]).any() or (np.abs(l_deg) > _FARTHEST_DEG[1]).any():
        raise UnusableDataError("it reaches beyond 10° in B or 90° in L; check its crosses or its geotransform")
    looked = b_deg * look_side(model) > 0
    if 2 * looked.sum() < len(looked):
        raise UnusableDataError("its B and its look_deg differ in sign; B is positive left of the flight")
    valid[rows[~looked], cols[~looked]] = False
    line, sample = orbital_to_image(model, b_deg[looked], l_deg[looked]).T
    if not len(line) or np.ptp(line) < _FEWEST_LINES:
        raise UnusableDataError("under 100 km of its length holds data")
    inside_px = cv2.distanceTransform(np.pad(valid, 1).astype(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    weight = valid * np.clip(inside_px * frame.pixel_deg / _FEATHER_DEG, _LEAST_EDGE_WEIGHT, 1)
    level = np.log(np.where(valid, amplitude, 1))
    return PreparedPanorama(level, weight.astype(np.float32), frame.coefficients, _outline(line, sample))


def panorama_footprint(model: StripModel, outline: Floats) -> Footprint:
    """Discs that cover a panorama, on any but the highest mountains."""
    line, near, far = outline.T[..., None]
    image = np.stack(np.broadcast_arrays(line, near + (far - near) * np.linspace(0, 1, 7)), axis=-1)
    places = unit(model.to_ground(image, np.array(RADIUS_KM)))
    places = np.where(np.isnan(places), model.direction(line, 0.0), places)
    along, across = (length(np.diff(places, axis=axis)).max() for axis in (0, 1))
    return Footprint(places[:, 1::2].reshape(-1, 3), float(np.hypot(along / 2, across) + _RELIEF_MARGIN_KM / RADIUS_KM))


def with_panoramas(tone: Tone | None, lines: list[int]) -> Tone:
    """A survey's tone, if it has strips, followed by no correction for panoramas of these lengths.

    Each has a pattern of its own, since each print was exposed on its own.
    """
    every = np.array([*(tone.lines if tone else []), *lines], int)
    flat = np.zeros((len(lines), 3, len(TABLE_OFFSETS)), np.float32)
    tables = np.concatenate([tone.tables, flat]) if tone else flat
    station = np.array([*(tone.station if tone else []), *range(len(tables) - len(lines), len(tables))], int)
    return Tone(
        every, station, tables, *(np.zeros(Knots(every, *curve).count) for curve in (GAIN_KNOTS, POINTING_KNOTS))
    )


class PanoramaScene:
    """A `Scene`. A patch's `place` is the line from its start, and the place across it on the scale of a pattern."""

    def __init__(
        self, panorama: PreparedPanorama, formed: StripModel, model: StripModel, radiometry: StripRadiometry | None
    ) -> None:
        self.model, self._formed, self._panorama, self._radiometry = model, formed, panorama, radiometry
        self._weighted = panorama.level * panorama.weight
        self._footprint = panorama_footprint(model, panorama.outline)

    def render(self, blocks: Blocks) -> Patch:
        """Resample the panorama on those of the blocks that show it."""
        index = blocks.touching(self._footprint)
        view = self.model.view(blocks.positions_km[index])
        b_deg, l_deg = image_to_orbital(self._formed, view.line, view.sample)
        pixels = PixelFrame(self._panorama.coefficients).to_pixels(np.nan_to_num(b_deg), l_deg)
        at_nodes = np.array([*pixels, view.line, view.sample, view.across_rad])
        row, col, line, sample, across = blocks.expand(at_nodes)
        # B has a kink beneath the station, which a polynomial would smear over a whole block.
        kinked = ~((view.across_rad > 0) & np.isfinite(b_deg)).all(axis=(1, 2))
        exact = image_to_orbital(self._formed, line[kinked].astype(float), sample[kinked].astype(float))
        row[kinked], col[kinked] = PixelFrame(self._panorama.coefficients).to_pixels(*exact)
        where = np.nan_to_num(np.where(across > 0, np.array([row, col]) - 1, np.nan), nan=-9.0)
        total, weight = (
            ndimage.map_coordinates(layer, where, np.float32, order=1)
            for layer in (self._weighted, self._panorama.weight)
        )
        shown = weight.any(axis=(1, 2))
        level, place = total[shown] / np.maximum(weight[shown], 1e-9), self._place(line[shown], sample[shown])
        if tone := self._radiometry:
            level -= np.interp(place[0], np.arange(1, len(tone.gain) + 1), tone.gain)
            level -= np.interp(place[1], TABLE_OFFSETS, tone.table[0])
        return Patch(index[shown], level, weight[shown], place, view.incidence_deg[shown])

    def _place(self, line: Floats, sample: Floats) -> tuple[Floats, Floats]:
        lines, *edges = self._panorama.outline.T
        near, far = (np.interp(line, lines, edge) for edge in edges)
        share = np.clip(np.nan_to_num((sample - near) / np.maximum(far - near, 1)), 0, 0.999)
        along = np.clip(np.nan_to_num(line), lines[0], lines[-1]) - lines[0] + 1
        return along.astype(np.float32), (TABLE_OFFSETS[0] + share * np.ptp(TABLE_OFFSETS)).astype(np.float32)


def _outline(line: Floats, sample: Floats) -> Floats:
    nodes = np.linspace(line.min(), line.max(), int(np.ptp(line)) // _OUTLINE_LINES + 2)
    node = np.rint((line - nodes[0]) / (nodes[1] - nodes[0])).astype(int)
    near, far = np.full(len(nodes), np.inf), np.full(len(nodes), -np.inf)
    np.minimum.at(near, node, sample)
    np.maximum.at(far, node, sample)
    held = np.isfinite(near)
    return np.column_stack([nodes, *(np.interp(nodes, nodes[held], edge[held]) for edge in (near, far))])
