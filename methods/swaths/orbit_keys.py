"""The two ways to say which orbit a mosaic shows where. Each is an `OrbitKey`."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ...schemas.arrays import Array, Floats, Ints
from ...schemas.errors import UnusableDataError
from ...schemas.magellan import LAST_ORBIT, SwathEdges
from ..geometry.sphere import direction
from ..mapped.model import MappedModel

_BAND_ROWS = 64  # of places; bounds the window that is read at once


class TableKey:
    """Each orbit's edges at some latitudes, joined by straight lines in latitude and longitude."""

    def __init__(self, rows: Sequence[SwathEdges]) -> None:
        by_orbit = defaultdict(list)
        for row in rows:
            by_orbit[row.orbit].append((row.lat_deg, row.west_lon_deg, (row.east_lon_deg - row.west_lon_deg) % 360))
        self._edges = {orbit: np.array(sorted(edges)).T for orbit, edges in sorted(by_orbit.items())}
        for orbit, (lat_deg, _, width_deg) in self._edges.items():
            if len(lat_deg) < 2 or not np.diff(lat_deg).all():
                raise UnusableDataError(f"orbit {orbit} needs two or more rows, each at a latitude of its own")
            if width_deg.max() > 180:
                raise UnusableDataError(f"orbit {orbit} has its east edge west of its west edge")

    def orbits(self, lat_deg: Floats, lon_deg: Floats) -> list[int]:
        """Those shown at any of these places."""
        return [orbit for orbit in self._edges if self.shows(orbit, lat_deg, lon_deg).any()]

    def shows(self, orbit: int, lat_deg: Floats, lon_deg: Floats) -> Array:
        """Whether this orbit is shown at each place."""
        at_deg, west_deg, width_deg = self._edges[orbit]
        west = np.interp(lat_deg[:, :1], at_deg, np.unwrap(west_deg, period=360))
        return (lon_deg - west) % 360 < np.interp(lat_deg[:, :1], at_deg, width_deg, left=0, right=0)


class RasterKey:
    """A raster of orbit numbers in any CRS. `read` gives a window, with 0 or NaN where there is no orbit."""

    def __init__(self, place: MappedModel, read: Callable[[slice, slice], Floats]) -> None:
        self._place, self._read = place, read

    def orbits(self, lat_deg: Floats, lon_deg: Floats) -> list[int]:
        """Those shown at any of these places."""
        return [orbit for orbit in np.unique(self._numbers(lat_deg, lon_deg)).tolist() if orbit]

    def shows(self, orbit: int, lat_deg: Floats, lon_deg: Floats) -> Array:
        """Whether this orbit is shown at each place."""
        return self._numbers(lat_deg, lon_deg) == orbit

    def _numbers(self, lat_deg: Floats, lon_deg: Floats) -> Ints:
        numbers = np.zeros(lat_deg.shape, np.int64)
        for start in range(0, len(numbers), _BAND_ROWS):
            band = slice(start, start + _BAND_ROWS)
            cells = np.floor(self._place.to_image(direction(lat_deg[band], lon_deg[band])) + 0.5)
            if (inside := ((cells >= 0) & (cells < self._place.shape)).all(axis=-1)).any():
                row, col = cells[inside].astype(int).T
                window = self._read(slice(row.min(), row.max() + 1), slice(col.min(), col.max() + 1))
                values = np.nan_to_num(window[row - row.min(), col - col.min()])
                if (wrong := (values != np.rint(values)) | (values < 0) | (values > LAST_ORBIT)).any():
                    raise UnusableDataError(f"it holds {values[wrong][0]:g}, which is no orbit's number")
                numbers[band][inside] = values
        return numbers
