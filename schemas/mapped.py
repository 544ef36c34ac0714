"""Images that are already map-projected."""

from .record import Record

Transform = tuple[float, float, float, float, float, float]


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
