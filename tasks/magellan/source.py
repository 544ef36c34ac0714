"""Magellan strips as sources."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...engine.store.memory import kept_between_tasks
from ...engine.store.product import Product
from ...methods.magellan.bursts import Bursts
from ...methods.magellan.scene import Brightness, MagellanScene, Swath
from ...methods.magellan.sensor import PARAMETERS, MagellanModel
from ...methods.mosaicking.blocks import Footprint
from ...schemas.arrays import Array
from ...schemas.magellan import Pass, StripLayout, StripRows
from ..pixels import chunk_at, pieces
from ..radar.source import ReliefProduct, terrain


@dataclass(frozen=True)
class OrbitSource:
    """A `Source`."""

    number: int
    name: str
    strip: Product[StripLayout]
    placement: Product[Pass]
    topography: ReliefProduct
    corrections: tuple[float, ...] = (0.0,) * len(PARAMETERS)
    brightness: Brightness = field(default_factory=Brightness)

    def model(self) -> MagellanModel:
        """Its sensor model, with its corrections."""
        return _published(self.strip, self.placement, self.topography).corrected(np.array(self.corrections))

    def footprint(self) -> Footprint:
        """Where it lies."""
        return self.strip.load(Swath).footprint(self.strip.value)

    def open(self, relief: ReliefProduct) -> MagellanScene:
        """It, ready to resample."""
        return MagellanScene(self.model(), self.strip.load(Swath), self._read_rows, self.brightness)

    def corrected(self, corrections: tuple[float, ...]) -> Self:
        """It, with these corrections to its a-priori model in place of its own."""
        return replace(self, corrections=corrections)

    def _read_rows(self, rows: range) -> Array:
        return np.vstack(
            [chunk_at(self.strip, row, 0)[part] for row, _, part in pieces(rows, 0, self.strip.value.rows)]
        )


@kept_between_tasks(512)
def _published(strip: Product[StripLayout], placement: Product[Pass], topography: ReliefProduct) -> MagellanModel:
    burst_row, bursts = strip.load(StripRows).burst_row, placement.load(Bursts)
    return MagellanModel(strip.value, burst_row, bursts, terrain(topography), placement.value.looks_left)
