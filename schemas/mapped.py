"""Images that are already map-projected."""

from typing import TYPE_CHECKING

from .record import Record

if TYPE_CHECKING:
    from affine import Affine

    from .arrays import Floats

Transform = tuple[float, float, float, float, float, float]


def transformed(transform: "Transform | Affine", first: "Floats", second: "Floats") -> "tuple[Floats, Floats]":
    """An affine transform of arrays: x and y of columns and rows, or the reverse for an inverse."""
    a, b, c, d, e, f = transform[:6]
    return a * first + b * second + c, d * first + e * second + f


class MappedImage(Record):
    """An image in the store. `transform` is GDAL's a, b, c, d, e, f, from (column, row) of pixel corners to `crs`.

    Its value in `units` is stored * `scale` + `offset`. Missing pixels are stored as `nodata`, or else as NaN.
    """

    crs: str
    transform: Transform
    shape: tuple[int, int]
    scale: float
    offset: float
    nodata: float | None
    units: str
    cycle_1_left: bool  # so that its incidence is known from its latitude


class IngestedImage(MappedImage):
    """With what was found in reading it. Heights are stored in m above 6051 km, whatever their file had."""

    warnings: tuple[str, ...] = ()
    rms: float = 0.0  # of its values
    height_units: str = ""  # those of its file, if it holds heights or radii
    are_radii: bool = False

    def plain(self) -> MappedImage:
        """Without those findings."""
        return MappedImage(**{name: getattr(self, name) for name in MappedImage.model_fields})
