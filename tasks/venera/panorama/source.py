"""Panoramas as sources."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....engine.store.arrays import field_path, load_array
from ....engine.store.product import Product
from ....methods.mosaicking.blocks import Footprint
from ....methods.panorama.scene import PanoramaScene, PreparedPanorama, panorama_footprint
from ....methods.venera.drift import ADJUSTED, DriftingModel
from ....methods.venera.sensor import StripModel
from ....methods.venera.tone import Tone
from ....schemas.panorama import PlacedPanorama
from ...radar.source import ReliefProduct
from ..source import StripSource


@dataclass(frozen=True)
class PanoramaSource:
    """A `Source` with a strip's sensor model."""

    number: int
    name: str
    placement: Product[PlacedPanorama]
    corrections: tuple[float, ...] = (0.0,) * len(ADJUSTED)
    tone: Product[object] | None = None

    def model(self) -> DriftingModel:
        """Its sensor model, with its corrections."""
        placed = self.placement.value
        span = (placed.first_line, placed.first_line + placed.lines)
        return DriftingModel(placed.ephemeris, span).corrected(np.array(self.corrections))

    def footprint(self) -> Footprint:
        """Where it lies."""
        outline = load_array(field_path(self.placement.folder, PreparedPanorama, "outline"))
        return panorama_footprint(self.model(), outline)

    def open(self, relief: ReliefProduct) -> PanoramaScene:
        """It, ready to resample."""
        placed = self.placement.value
        radiometry = self.tone and self.tone.load(Tone).radiometry(self.number - 1, np.zeros(placed.lines))
        return PanoramaScene(
            self.placement.load(PreparedPanorama), StripModel(placed.ephemeris), self.model(), radiometry
        )

    def corrected(self, corrections: tuple[float, ...]) -> Self:
        """It, with these corrections to its a-priori model in place of its own."""
        return replace(self, corrections=corrections)

    def toned(self, tone: Product[object]) -> Self:
        """It, with its part of a survey's `Tone`."""
        return replace(self, tone=tone)


PassSource = StripSource | PanoramaSource
