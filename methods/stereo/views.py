"""Images as stereo sees them: each laid on one level sphere, with how height would move its ground."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from ...schemas.arrays import Bools, Floats
from ..mosaicking.blocks import interpolation_matrix
from .smoothing import compiled

CELL_PX = 3  # heights closer together than this are not independent
Part = tuple[slice, slice]  # rows and columns of a tile's finest cells


class Shift(NamedTuple):
    """Ground h km above the level appears h * (down + h * down_curve) rows from its place; columns likewise."""

    down: Floats
    down_curve: Floats
    across: Floats
    across_curve: Floats


class Sight(NamedTuple):
    """The unit vector to the radar: down the rows, along them, and up."""

    down: Floats
    across: Floats
    up: Floats


class BinnedView(NamedTuple):
    """A view at one step of the pyramid. Places and lengths count that step's pixels and cells, in a part of a tile."""

    level_db: Floats
    origin: tuple[float, float]
    first_cell: tuple[int, int]
    shift: Shift  # this and the next are on the cells that it may show
    sight: Sight

    @property
    def cells(self) -> Part:
        """The cells that it may show."""
        (row, col), (rows, cols) = self.first_cell, self.sight.up.shape
        return slice(row, row + rows), slice(col, col + cols)

    @property
    def shifts(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """Down the rows and along them, the pixels for each km of height and for its square."""
        return (self.shift.down, self.shift.down_curve), (self.shift.across, self.shift.across_curve)


@dataclass(frozen=True)
class View:
    """One image of a square tile, in dB with NaN for no data. Its first pixel lies at `origin` of the tile.

    Ground at a height d km above the level appears d * shift_px[0] + d**2 * shift_px[1] rows and columns from its
    place. `sight` is the unit vector to the radar: down the rows, along the columns, and up. Both are given at the
    nodes of a block that is the tile.
    """

    level_db: Floats
    origin: tuple[int, int]
    shift_px: Floats  # (2, 2, nodes, nodes)
    sight: Floats  # (3, nodes, nodes)
    binning: int = 1  # the side, in the tile's pixels, of a pixel of `level_db`

    def halved(self) -> "View":
        """The next step of the pyramid."""
        return replace(self, level_db=_halved(np.ascontiguousarray(self.level_db)), binning=2 * self.binning)

    def reach_px(self, heights_km: Floats) -> Floats:
        """The first and the last row and column of the tile that it may show, with the ground among these heights."""
        limits_km = np.array([heights_km.min(), heights_km.max()])[:, None, None, None]
        moves_px = limits_km * (self.shift_px[0] + limits_km * self.shift_px[1])
        end = np.add(self.origin, np.multiply(self.level_db.shape, self.binning))
        return np.array([self.origin - moves_px.max(axis=(0, 2, 3)), end - moves_px.min(axis=(0, 2, 3))])

    def binned(self, side_cells: int, part: Part, heights_km: Floats) -> BinnedView | None:
        """It, on the cells that it may show in a part of a tile of this side. None if there are none."""
        cell_px = CELL_PX * self.binning
        corner_px = CELL_PX * np.array([side.start for side in part])
        size = [(side.stop - side.start) // self.binning for side in part]
        low, high = (self.reach_px(heights_km) - corner_px) / cell_px
        first, stop = (np.clip(ends, 0, size).astype(int) for ends in (np.floor(low), np.ceil(high)))
        if (first >= stop).any():
            return None
        basis = interpolation_matrix(CELL_PX * side_cells, self.sight.shape[-1])
        down, across = (
            basis[corner + cell_px // 2 :: cell_px][a:b] for corner, a, b in zip(corner_px, first, stop, strict=True)
        )
        shift, sight = (
            down @ (nodes.astype(np.float32) @ np.ascontiguousarray(across.T))
            for nodes in (np.concatenate(self.shift_px.swapaxes(0, 1) / self.binning), self.sight)
        )
        row, col = ((self.origin - corner_px) / self.binning).tolist()
        first_cell = (int(first[0]), int(first[1]))
        return BinnedView(np.ascontiguousarray(self.level_db), (row, col), first_cell, Shift(*shift), Sight(*sight))


def shown_part(views: Sequence[View], side_cells: int, heights_km: Floats, multiple: int) -> Part:
    """The cells of a tile that views may show, with the ground among these heights, in whole multiples of so many."""
    reach = np.array([view.reach_px(heights_km) for view in views]) / (CELL_PX * multiple)
    ends = np.array([np.floor(reach[:, 0].min(axis=0)) - 1, np.ceil(reach[:, 1].max(axis=0)) + 1])
    (top, left), (bottom, right) = np.clip(multiple * ends, 0, side_cells).astype(int).tolist()
    return slice(top, bottom), slice(left, right)


def cells_shown(view: View, height_km: Floats) -> Bools:
    """Which cells of its tile a view shows, with the ground at these heights."""
    side, shown = len(height_km), np.zeros(height_km.shape, bool)
    if binned := view.binned(side, (slice(0, side), slice(0, side)), height_km):
        cells, indices = binned.cells, np.indices(binned.sight.up.shape, np.float32, True)
        y, x = (
            (height_km[cells] * (linear + height_km[cells] * square) + CELL_PX * (index + first) + 1 - start)
            for (linear, square), index, first, start in zip(
                binned.shifts, indices, binned.first_cell, binned.origin, strict=True
            )
        )
        shown[cells] = np.isfinite(cv2.remap(binned.level_db, x, y, cv2.INTER_NEAREST, borderValue=np.nan))
    return shown


def enlarge(cells: Floats, out: Floats | None = None) -> Floats:
    """From cells to pixels."""
    size = (CELL_PX * cells.shape[1], CELL_PX * cells.shape[0])
    return np.asarray(cv2.resize(cells, size, out, interpolation=cv2.INTER_LINEAR), np.float32)


@compiled
def _halved(level_db: Floats) -> Floats:
    """The means of the finite values in squares of four."""
    out, u = np.empty((level_db.shape[0] // 2, level_db.shape[1] // 2), np.float32), np.uint64
    for row in range(out.shape[0]):
        for col in range(u(out.shape[1])):
            total = count = np.float32(0)
            for down in range(2):
                for right in range(2):
                    value = level_db[u(2 * row + down), u(2) * col + u(right)]
                    total += np.float32(0) if np.isnan(value) else value
                    count += np.float32(0) if np.isnan(value) else np.float32(1)
            out[row, col] = total / count
    return out
