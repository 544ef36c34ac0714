"""Venera strips as sources."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ...engine.store.product import Product
from ...methods.mosaicking.blocks import Footprint
from ...methods.venera.antenna import pattern_table
from ...methods.venera.beam import pointing_elements
from ...methods.venera.preprocess import PreparedStrip
from ...methods.venera.scene import StripRadiometry, StripScene, strip_footprint
from ...methods.venera.sensor import PARAMETERS, StripModel
from ...methods.venera.tone import Tone
from ...schemas.venera import Placement, StripQuality
from ..radar.source import ReliefProduct, terrain


@dataclass(frozen=True)
class StripSource:
    """A `Source`. Without a `tone` from the whole survey, it uses the antenna pattern found in the strip itself."""

    number: int
    name: str
    strip: Product[StripQuality]
    placement: Product[Placement]
    corrections: tuple[float, ...] = (0.0,) * len(PARAMETERS)
    tone: Product[object] | None = None

    def model(self) -> StripModel:
        """Its sensor model, with its corrections."""
        return StripModel(self.placement.value.ephemeris).corrected(np.array(self.corrections))

    def footprint(self) -> Footprint:
        """Where it lies."""
        return strip_footprint(self.model(), self.strip.value.lines)

    def open(self, relief: ReliefProduct) -> StripScene:
        """It, ready to resample."""
        return _open(self, relief)

    def corrected(self, corrections: tuple[float, ...]) -> Self:
        """It, with these corrections to its a-priori model in place of its own."""
        return replace(self, corrections=corrections)

    def toned(self, tone: Product[object]) -> Self:
        """It, with its part of a survey's `Tone`."""
        return replace(self, tone=tone)


@lru_cache(maxsize=320)  # each strip crosses several sheets
def _open(source: StripSource, relief: ReliefProduct) -> StripScene:
    strip, model = source.strip.load(PreparedStrip), source.model()
    pointing = pointing_elements(model, strip, terrain(relief))
    if source.tone is None:
        return StripScene(strip, model, StripRadiometry(pattern_table(strip.pattern), pointing, 0 * pointing))
    return StripScene(strip, model, source.tone.load(Tone).radiometry(source.number - 1, pointing))
