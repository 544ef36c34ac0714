"""What the shared stages ask of an image in the store."""

from typing import Any, Protocol, Self

from ...methods.geometry.sensor import SensorModel
from ...methods.mosaicking.blocks import Footprint
from ...methods.mosaicking.scene import Scene
from ...methods.relief.surface import Relief
from ..store.product import Product

# Gridded relief, or None for a bare sphere, as under images that are already map-projected.
ReliefProduct = Product[Any] | None


class Source(Protocol):
    """A frozen dataclass, so that a task's key covers all of it."""

    @property
    def number(self) -> int:
        """Its place among the run's sources, from 1, and its value in the source layer."""
        ...

    @property
    def name(self) -> str:
        """What users call it."""
        ...

    def model(self) -> SensorModel:
        """Its sensor model, with its corrections."""
        ...

    def footprint(self) -> Footprint:
        """Where it lies."""
        ...

    def open(self, relief: ReliefProduct) -> Scene:
        """It, ready to resample."""
        ...

    def corrected(self, corrections: tuple[float, ...]) -> Self:
        """It, with these corrections to its a-priori model in place of its own."""
        ...


def terrain(relief: ReliefProduct) -> Relief:
    """The ground that a task works on."""
    return relief.load(Relief) if relief else Relief.level(0.0)
