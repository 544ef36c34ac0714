"""Images as stereo sees them: each laid on one level sphere, with how height would move its ground."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Bools, Floats
from ..mosaicking.blocks import interpolation_matrix
from ..mosaicking.reduce import block_means
from .scattering import muhleman_db

CELL_PX = 3  # heights closer together than this are not independent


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


class BinnedView:
    """A view at one step of the pyramid, cut to the cells of the tile that it may show."""

    def __init__(self, view: View, side_px: int, binning: int, toward: Floats, heights_km: tuple[float, float]) -> None:
        self._image, cell_px = block_means(view.level_db, binning, binning), CELL_PX * binning
        moves_px = np.multiply.outer(heights_km, view.shift_px[0].reshape(2, -1))
        first = np.floor((view.origin - moves_px.max(axis=(0, 2))) / cell_px).astype(int)
        stop = np.ceil((np.add(view.origin, view.level_db.shape) - moves_px.min(axis=(0, 2))) / cell_px).astype(int)
        first, stop = (np.clip(ends, 0, side_px // cell_px).tolist() for ends in (first, stop))
        self.is_empty = first[0] >= stop[0] or first[1] >= stop[1]
        self.cells = (slice(first[0], stop[0]), slice(first[1], stop[1]))
        self.pixels = tuple(slice(CELL_PX * part.start, CELL_PX * part.stop) for part in self.cells)
        basis = interpolation_matrix(side_px, view.sight.shape[-1])[cell_px // 2 :: cell_px]
        down, across = basis[self.cells[0]], basis[self.cells[1]].T
        self._shift = down @ (view.shift_px / binning).astype(np.float32) @ across
        self._sight = down @ view.sight.astype(np.float32) @ across
        self._level_db = muhleman_db(self._sight[2])[0]
        self._side = np.sign(np.tensordot(toward, self._sight[:2], 1)).astype(np.float32)
        self.parallax = np.tensordot(toward.astype(np.float32), self._shift[0], 1)  # binned pixels for each km
        self._rows, self._cols = (
            np.arange(part.start, part.stop, dtype=np.float32) - np.float32(start / binning)
            for part, start in zip(self.pixels, view.origin, strict=True)
        )

    def warp(self, height_km: Floats) -> Floats:
        """The image on its `pixels`, with the ground at these heights of the tile's cells."""
        height = height_km[self.cells]
        down, right = (enlarge(part) for part in height * (self._shift[0] + height * self._shift[1]))
        x, y = right + self._cols, down + self._rows[:, None]
        return np.asarray(cv2.remap(self._image, x, y, cv2.INTER_LINEAR, borderValue=np.nan), np.float32)

    def shading(self, slopes: Floats) -> tuple[Floats, Floats]:
        """On its `cells`, the dB that these slopes add, and the gain in that as the ground turns to face `toward`."""
        down, across = slopes[:, *self.cells]
        cosine = (self._sight[2] - down * self._sight[0] - across * self._sight[1]) / np.sqrt(1 + down**2 + across**2)
        backscatter_db, gain_db = muhleman_db(cosine)
        return backscatter_db - self._level_db, gain_db * self._side


def cells_shown(view: View, height_km: Floats) -> Bools:
    """Which cells of its tile a view shows, with the ground at these heights."""
    limits_km, shown = (float(height_km.min()), float(height_km.max())), np.zeros(height_km.shape, bool)
    binned = BinnedView(view, CELL_PX * len(height_km), 1, np.array([0.0, 1.0]), limits_km)
    if not binned.is_empty:
        shown[binned.cells] = cell_means(np.isfinite(binned.warp(height_km)).astype(np.float32)) > 0
    return shown


def enlarge(cells: Floats) -> Floats:
    """From cells to pixels."""
    return np.asarray(cv2.resize(cells, None, fx=CELL_PX, fy=CELL_PX, interpolation=cv2.INTER_LINEAR), np.float32)


def cell_means(pixels: Floats) -> Floats:
    """From pixels to cells."""
    size = (pixels.shape[1] // CELL_PX, pixels.shape[0] // CELL_PX)
    return np.asarray(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), np.float32)
