"""The swaths of a mosaic as sources."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from ...engine.store.memory import kept_between_tasks
from ...engine.store.product import Product
from ...methods.magellan.scene import Brightness
from ...methods.mosaicking.blocks import Footprint
from ...methods.region.model import PARAMETERS, SwathModel, topography_on
from ...methods.region.scene import SwathScene, swath_footprint
from ...methods.relief.raster import Heights, RasterTerrain
from ...schemas.arrays import Bools, Floats
from ...schemas.grid import MapGrid
from ...schemas.region import Hung, Laid, Swath, TrackFrame
from ..radar.source import ReliefProduct
from .looks import read_laid


@dataclass(frozen=True)
class Datum:
    """On a region's posts, besides its `Heights`: what the heights are measured from, and how well that is known."""

    map_km: Floats  # the altimetry, with NaN for gaps
    pits: Bools
    processing_km: Floats
    level_sigma_km: Floats

    def processing(self, posts: MapGrid) -> RasterTerrain:
        """The processor's topography, with `level_sigma_km` as its error."""
        return RasterTerrain(posts, Heights(self.processing_km, self.level_sigma_km))


@dataclass(frozen=True)
class SwathSource:
    """A `Source`: that at `index` of a look's swaths. `ground` holds the processor's topography."""

    number: int
    name: str
    look: Product[Laid]
    swaths: Product[list[Swath]]
    index: int
    ground: Product[Hung]
    corrections: tuple[float, ...] = (0.0,) * len(PARAMETERS)
    brightness: Brightness = field(default_factory=Brightness)

    @property
    def frame(self) -> TrackFrame:
        """Its look's."""
        return self.look.value.frame

    @property
    def swath(self) -> Swath:
        """Where it lies in that frame."""
        return self.swaths.value[self.index]

    def model(self) -> SwathModel:
        """Its sensor model, with its corrections."""
        published = SwathModel(self.frame, self.swath.middle, _topography_km(self.look, self.ground))
        return published.corrected(np.array(self.corrections))

    def footprint(self) -> Footprint:
        """Where it lies."""
        return swath_footprint(self.frame, self.swath)

    def open(self, relief: ReliefProduct) -> SwathScene:
        """It, ready to resample."""
        return SwathScene(self.model(), self.swath, partial(read_laid, self.look), self.brightness)

    def corrected(self, corrections: tuple[float, ...]) -> Self:
        """It, with these corrections to its a-priori model in place of its own."""
        return replace(self, corrections=corrections)

    def hung(self, ground: Product[Hung]) -> Self:
        """It, where a hanging puts it."""
        return replace(self, ground=ground, corrections=ground.value.corrections[self.name])

    def adjoins(self, other: "SwathSource") -> bool:
        """Whether another is the next to the east in its look."""
        return other.frame.look == self.frame.look and other.index == self.index + 1


@kept_between_tasks(12)
def _topography_km(look: Product[Laid], ground: Product[Hung]) -> Floats:
    return topography_on(look.value.frame, ground.load(Datum).processing(ground.value.grid))
