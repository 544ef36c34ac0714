"""What the shared machinery asks of an image that has a place on the planet."""

from dataclasses import dataclass
from typing import Protocol

from ...schemas.arrays import Floats, Ints
from ..geometry.sensor import SensorModel
from .blocks import Blocks

TRUSTED_WEIGHT = 0.02  # a pixel of less weight may fill a gap, but is not measured or counted as a look


@dataclass(frozen=True)
class Patch:
    """One image resampled on some blocks. Arrays after `index` are (blocks, size, size) unless noted."""

    index: Ints
    level: Floats  # brightness on a scale where gains add: log amplitude or dB
    weight: Floats  # from 0, for no data, to 1
    place: tuple[Floats, Floats]  # along and across the image, in the units that its brightness model uses
    incidence_deg: Floats  # at the nodes only; NaN where unknown


class Scene(Protocol):
    """An image, its sensor model and its brightness corrections."""

    @property
    def model(self) -> SensorModel:
        """Where the image lies."""
        ...

    def render(self, blocks: Blocks) -> Patch:
        """Resample the image, once, on those of the blocks that show it."""
        ...
