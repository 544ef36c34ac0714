"""Map-projected images as sources."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from ...engine.store.product import Product
from ...formats.values import physical
from ...methods.destripe import Stripes
from ...methods.mapped.model import PARAMETERS, MappedModel
from ...methods.mapped.scene import MappedScene
from ...methods.mosaicking.blocks import Footprint
from ...schemas.arrays import Floats, Ints
from ...schemas.mapped import MappedImage, Transform
from ..pixels import chunk_at, pieces
from ..radar.source import ReliefProduct


@dataclass(frozen=True)
class FrameSource:
    """A `Source`: one image, stored as one or more tiles whose first pixels are at `origins`.

    The scale and offset of `image` hold for them all.
    """

    number: int
    name: str
    image: MappedImage
    tiles: tuple[Product[MappedImage], ...]
    origins: tuple[tuple[int, int], ...]
    corrections: tuple[float, ...] = (0.0,) * len(PARAMETERS)
    offset: float = 0.0
    stripes: Product[float] | None = None

    def model(self) -> MappedModel:
        """Its sensor model, with its corrections."""
        return _model(self.image.crs, self.image.transform, self.image.shape, self.corrections)

    def footprint(self) -> Footprint:
        """Where it lies."""
        return self.model().footprint

    def open(self, relief: ReliefProduct) -> MappedScene:
        """It, ready to resample. It is already a map, so relief does not move it."""
        stripes = self.stripes.load(Stripes) if self.stripes and self.stripes.value else None
        return MappedScene(self.model(), self.read, self.offset, stripes, self.image.cycle_1_left)

    def corrected(self, corrections: tuple[float, ...]) -> Self:
        """It, with these corrections to its a-priori model in place of its own."""
        return replace(self, corrections=corrections)

    def read(self, rows: range, cols: range) -> Floats:
        """Physical values, with NaN where there is none and beyond the edges."""
        window = np.full((len(rows), len(cols)), np.nan, np.float32)
        starts, stops = self._extents
        for index in np.flatnonzero(
            ((starts < (rows.stop, cols.stop)) & (stops > (rows.start, cols.start))).all(axis=1)
        ):
            tile, (top, left) = self.tiles[index], self.origins[index]
            image, (height, width) = self.image, tile.value.shape
            for row, row_in_window, row_in_chunk in pieces(rows, top, height):
                for col, col_in_window, col_in_chunk in pieces(cols, left, width):
                    stored = chunk_at(tile, row, col)[row_in_chunk, col_in_chunk]
                    window[row_in_window, col_in_window] = physical(stored, image.scale, image.offset, image.nodata)
        return window

    @cached_property
    def _extents(self) -> tuple[Ints, Ints]:
        starts = np.array(self.origins)
        return starts, starts + np.array([tile.value.shape for tile in self.tiles], int)


@lru_cache(maxsize=1024)
def _model(crs: str, transform: Transform, shape: tuple[int, int], corrections: tuple[float, ...]) -> MappedModel:
    return MappedModel(crs, transform, shape).corrected(np.array(corrections))
