"""What the shared machinery asks of a sensor model, and of the ground under it."""

from typing import Protocol, Self

from ...schemas.arrays import Floats


class SensorModel(Protocol):
    """Maps between an image and the body frame. Image positions are (line, sample) on the last axis."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """Names, with units, of what an adjustment may correct."""
        ...

    def to_image(self, position_km: Floats) -> Floats:
        """Where points of the body frame appear."""
        ...

    def to_ground(self, image: Floats, radius_km: Floats) -> Floats:
        """The points, in km, at the given distance from the centre that appear at these positions. NaN if none."""
        ...

    def derivatives(self, image: Floats, radius_km: Floats) -> Floats:
        """Of `to_ground`, by each parameter and last by the radius: shape (points, 3, parameters + 1)."""
        ...

    def corrected(self, corrections: Floats) -> Self:
        """The model with these amounts added to its parameters."""
        ...


class Terrain(Protocol):
    """The shape of the planet, as far as it is known."""

    def radius_km(self, directions: Floats) -> Floats:
        """Distance of the ground from the centre. The directions may have any length."""
        ...

    def sigma_km(self, directions: Floats) -> Floats:
        """Standard error of `radius_km`."""
        ...
