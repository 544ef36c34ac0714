"""Map coordinates to directions and back. Latitude and longitude carry over between spheres unchanged."""

from functools import cached_property, lru_cache

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ...schemas.grid import MapGrid
from ...schemas.venus import PROJ_SPHERE
from .sphere import direction, lat_lon_deg

POLAR_CRS = f"+proj=aeqd +lat_0=90 +lon_0=0 {PROJ_SPHERE} +units=m"


class Projection:
    """One CRS. Points that it cannot show come back as NaN."""

    def __init__(self, crs: str, unwrapped: bool) -> None:
        try:
            self.crs = CRS(crs)
            if self.crs.geodetic_crs is None or self.crs.ellipsoid is None or self.crs.is_geocentric:
                raise UnusableDataError("its CRS is not a map of a planet")
            self._transformer = Transformer.from_crs(
                self.crs.geodetic_crs, self.crs, always_xy=True, force_over=unwrapped
            )
        except ProjError as error:
            raise UnusableDataError(f"PROJ cannot use its CRS: {error}") from error
        self.radius_km = self.crs.ellipsoid.semi_major_metre / 1000
        to_base_unit = self.crs.axis_info[0].unit_conversion_factor
        self.unit_km = to_base_unit * (self.radius_km if self.crs.is_geographic else 1e-3)

    def forward(self, directions: Floats, near_lon_deg: float = 0.0) -> tuple[Floats, Floats]:
        """Map x and y. Longitudes are taken within half a turn of `near_lon_deg`."""
        lat, lon = lat_lon_deg(directions)
        lon = (lon - near_lon_deg + 180) % 360 - 180 + near_lon_deg
        return _finite(*self._transformer.transform(lon, lat))

    def lon_lat_deg(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Longitude and latitude of map coordinates."""
        lon, lat = _finite(*self._transformer.transform(x, y, direction="INVERSE"))
        return lon, np.where(np.abs(lat) <= 90 + 1e-9, lat, np.nan)

    def inverse(self, x: Floats, y: Floats, margin: float) -> Floats:
        """Directions of map coordinates; NaN for those more than `margin` beyond the projection's outline."""
        lon, lat = self.lon_lat_deg(x, y)
        if np.isfinite(margin) and not self.crs.is_geographic:
            # Beyond the outline PROJ wraps round, and would show the same ground twice.
            back_x, back_y = self._transformer.transform(lon, lat)
            lat = np.where(np.hypot(back_x - x, back_y - y) < margin, lat, np.nan)
        return direction(lat, lon)

    @cached_property
    def is_cylindrical(self) -> bool:
        """Whether x depends on longitude alone."""
        x, _ = self.forward(direction([[0], [50]], [20, 130]))
        return bool(np.allclose(x[0], x[1]))


@lru_cache(maxsize=256)
def projection(crs: str, unwrapped: bool = False) -> Projection:
    """The shared `Projection` of a CRS. An `unwrapped` one lets a map run on past 180 degrees from its centre."""
    return Projection(crs, unwrapped)


def grid_directions(grid: MapGrid, rows: Floats, cols: Floats) -> Floats:
    """Directions of 0-based pixel positions; NaN outside the projection's outline."""
    x, y = np.broadcast_arrays(grid.left + (cols + 0.5) * grid.pixel, grid.top - (rows + 0.5) * grid.pixel)
    return projection(grid.crs).inverse(x, y, grid.pixel / 2)


def grid_positions(grid: MapGrid, directions: Floats) -> tuple[Floats, Floats]:
    """0-based rows and columns of directions."""
    shown = projection(grid.crs)
    middle = grid.left + grid.cols * grid.pixel / 2
    x, y = shown.forward(directions, middle if shown.crs.is_geographic else 0.0)
    return (grid.top - y) / grid.pixel - 0.5, (x - grid.left) / grid.pixel - 0.5


def pixel_km(grid: MapGrid) -> float:
    """The nominal size of a pixel."""
    return grid.pixel * projection(grid.crs).unit_km


def _finite(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    good = np.isfinite(first) & np.isfinite(second)
    return np.where(good, first, np.nan), np.where(good, second, np.nan)
