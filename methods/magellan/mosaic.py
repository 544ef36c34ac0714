"""Cutting a MIDR or FMAP mosaic back into one strip for each orbit.

Mosaicking only moved the strips' pixels to another sinusoidal grid, so the sensor model holds on that grid too.
Lines and pixels are those of a `StripLayout`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import ndimage

from ...schemas.arrays import Array, Floats
from ...schemas.errors import UnusableDataError
from ...schemas.magellan import WIDEST_STRIP_PX, Strip, StripLayout, StripRows
from ...schemas.venus import RADIUS_KM

_RECORD_ROWS = 32  # about as long as a burst's record
_BAND_ROWS = 512
_LATTICE_PX = 16
_MOST_NODES = 4_000_000
_PLACES = 3  # decimals of a pixel; what is finer is the rounding of labels, and not worth blurring a pixel for


class OrbitKey(Protocol):
    """Which orbit a mosaic shows where."""

    def orbits(self, lat_deg: Floats, lon_deg: Floats) -> list[int]:
        """Those shown at any of these places. Places come as 2-D arrays, with one latitude in each row."""
        ...

    def shows(self, orbit: int, lat_deg: Floats, lon_deg: Floats) -> Array:
        """Whether this orbit is shown at each place."""
        ...


@dataclass(frozen=True)
class Tile:
    """A north-up sinusoidal image, placed by the centre of its first pixel. `read` gives counts, 0 where missing."""

    meridian_deg: float
    pixel_km: float
    top_line: float
    first_pixel: float
    shape: tuple[int, int]
    read: Callable[[slice, slice], Array]

    def places_deg(self, rows: Array, cols: Array) -> tuple[Floats, Floats]:
        """Latitude and longitude, within the image or beyond it."""
        rad_per_px = self.pixel_km / RADIUS_KM
        lat_rad, east_rad = np.broadcast_arrays(
            (self.top_line - rows) * rad_per_px, (self.first_pixel + cols) * rad_per_px
        )
        return np.degrees(lat_rad), self.meridian_deg + np.degrees(east_rad / np.cos(lat_rad))

    def positions(self, lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Floats]:
        """The inverse of `places_deg`."""
        px_per_deg = np.radians(RADIUS_KM / self.pixel_km)
        east_deg = ((lon_deg - self.meridian_deg + 180) % 360 - 180) * np.cos(np.radians(lat_deg))
        rows, cols = self.top_line - lat_deg * px_per_deg, east_deg * px_per_deg - self.first_pixel
        return rows.round(_PLACES), cols.round(_PLACES)


class Mosaic:
    """Tiles between two latitudes, on the grid of the first. Tiles that are not on that grid are interpolated."""

    def __init__(self, tiles: Sequence[Tile], key: OrbitKey, latitudes_deg: tuple[float, float]) -> None:
        self._tiles, self._key, self._grid = tiles, key, tiles[0]
        outlines = [np.meshgrid(*(np.linspace(0, side - 1, 9) for side in tile.shape)) for tile in tiles]
        rows, cols = np.hstack([self._grid.positions(*t.places_deg(*o)) for t, o in zip(tiles, outlines, strict=True)])
        north, south = self._grid.positions(np.array([max(latitudes_deg), min(latitudes_deg)]), np.zeros(2))[0]
        self._rows = range(int(np.ceil(max(rows.min(), north))), int(np.floor(min(rows.max(), south))) + 1)
        self._cols = range(int(np.floor(cols.min())), int(np.ceil(cols.max())) + 1)
        if not self._rows:
            raise UnusableDataError("the mosaic lies outside `latitudes`")
        if len(self._rows) * len(self._cols) > _MOST_NODES * _LATTICE_PX**2:
            raise UnusableDataError("the mosaic is too large; narrow `latitudes`, or name fewer images")
        self._node_rows, self._node_cols = (
            np.union1d(side[::_LATTICE_PX], [side[-1]]) for side in (self._rows, self._cols)
        )
        self._nodes_deg = self._grid.places_deg(self._node_rows[:, None], self._node_cols)

    def orbits(self) -> list[int]:
        """Those that the key puts on it."""
        return self._key.orbits(*self._nodes_deg)

    def strip(self, orbit: int) -> Strip:
        """What it shows of one orbit. Records are numbered from 1, and have nothing to do with the real bursts."""
        rows, first, width = self._outline(orbit)
        counts = np.zeros((len(rows), width), np.uint8)
        for start in range(0, len(rows), _BAND_ROWS):
            band = slice(start, start + _BAND_ROWS)
            places_deg = self._grid.places_deg(rows[band, None], first[band, None] + np.arange(width))
            counts[band] = self._sample(*places_deg) * self._key.shows(orbit, *places_deg)
        lit = counts > 0
        if not lit.any():
            raise UnusableDataError("the mosaic has no data where this orbit should be")
        lit_rows = np.flatnonzero(lit.any(axis=1))
        kept = slice(lit_rows[0], lit_rows[-1] + 1)
        counts, first = _pushed_left(counts[kept], first[kept])
        records = np.unique((lit_rows - kept.start) // _RECORD_ROWS)
        layout = StripLayout(
            orbit=orbit,
            meridian_deg=self._grid.meridian_deg,
            pixel_km=self._grid.pixel_km,
            top_line=self._grid.top_line - int(rows[kept.start]),
            rows=len(counts),
        )
        return Strip(layout, StripRows(self._grid.first_pixel + first, records + 1, records * _RECORD_ROWS), counts)

    def _outline(self, orbit: int) -> tuple[Array, Array, int]:
        """The rows that may show an orbit, the first column of each, and a width that holds them all."""
        shown = self._key.shows(orbit, *self._nodes_deg)
        if not (seen := shown.any(axis=1)).any():
            raise UnusableDataError("the mosaic does not show this orbit")
        at, shown, margin = self._node_rows[seen], shown[seen], 2 * _LATTICE_PX
        west, east = self._node_cols[shown.argmax(axis=1)], self._node_cols[::-1][shown[:, ::-1].argmax(axis=1)]
        if (east - west).max() > WIDEST_STRIP_PX:
            raise _too_wide()
        # Between two rows of nodes, an edge may be as far out as it is in either.
        west, east = ndimage.minimum_filter1d(west, 3), ndimage.maximum_filter1d(east, 3)
        rows = np.arange(max(at[0] - margin, self._rows[0]), min(at[-1] + margin, self._rows[-1]) + 1)
        return rows, np.interp(rows, at, west).astype(int) - margin, int((east - west).max()) + 2 * margin + 2

    def _sample(self, lat_deg: Floats, lon_deg: Floats) -> Array:
        total, weight = np.zeros((2, *lat_deg.shape), np.float32)
        for tile in self._tiles:
            ends = tile.positions(lat_deg[:, [0, -1]], lon_deg[:, [0, -1]])
            rows, cols = (
                slice(max(int(np.floor(end.min())), 0), min(int(np.ceil(end.max())) + 1, side))
                for end, side in zip(ends, tile.shape, strict=True)
            )
            if rows.start < rows.stop and cols.start < cols.stop:
                counts, (row, col) = tile.read(rows, cols), tile.positions(lat_deg, lon_deg)
                for summed, values in ((total, counts), (weight, (counts > 0).astype(np.uint8))):
                    where = [row - rows.start, col - cols.start]
                    summed += ndimage.map_coordinates(values, where, np.float32, 1, "grid-constant")
        return np.where(weight >= 0.5, np.rint(total / np.maximum(weight, 0.5)), 0).astype(np.uint8)


def _pushed_left(counts: Array, first: Array) -> tuple[Array, Array]:
    """The rows without the empty columns before each record and after the widest, and their new first columns."""
    lit, width = counts > 0, counts.shape[1]
    seen, record = lit.any(axis=1), np.arange(len(counts)) // _RECORD_ROWS
    west = np.full(record[-1] + 1, first.max() + width)
    np.minimum.at(west, record[seen], (first + lit.argmax(axis=1))[seen])
    needed = int((first + width - lit[:, ::-1].argmax(axis=1) - west[record])[seen].max())
    if needed > WIDEST_STRIP_PX:
        raise _too_wide()
    cols = (west[record] - first)[:, None] + np.arange(needed)
    return np.take_along_axis(counts, cols.clip(0, width - 1), axis=1) * ((cols >= 0) & (cols < width)), west[record]


def _too_wide() -> UnusableDataError:
    return UnusableDataError(f"`orbits` spreads it over more than {WIDEST_STRIP_PX} pixels, which no swath spans")
