"""Map grids and their division into sheets."""

import math

from .record import Record


class MapGrid(Record):
    """North-up square pixels. `left` and `top` are the outer corner; all three lengths are in the CRS's units."""

    crs: str
    left: float
    top: float
    pixel: float
    rows: int
    cols: int

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.rows, self.cols

    def window(self, row: int, col: int, rows: int, cols: int) -> "MapGrid":
        """The grid of a part of this one, which may reach beyond it."""
        left, top = self.left + col * self.pixel, self.top - row * self.pixel
        return MapGrid(crs=self.crs, left=left, top=top, pixel=self.pixel, rows=rows, cols=cols)

    def around(self, other: "MapGrid", margin_px: float) -> "MapGrid":
        """The window of this grid that holds another grid in the same CRS, with a margin."""
        row, col = (self.top - other.top) / self.pixel - margin_px, (other.left - self.left) / self.pixel - margin_px
        rows, cols = (math.ceil(side * other.pixel / self.pixel + 2 * margin_px) + 1 for side in other.shape)
        return self.window(math.floor(row), math.floor(col), rows, cols)

    def coarser(self, factor: int) -> "MapGrid":
        """The grid with the same corner whose pixels are `factor` of these on a side."""
        rows, cols = (-(-side // factor) for side in self.shape)
        return self.model_copy(update={"pixel": self.pixel * factor, "rows": rows, "cols": cols})

    def offset_of(self, part: "MapGrid") -> tuple[int, int]:
        """The row and column at which a window of this grid starts."""
        return round((self.top - part.top) / self.pixel), round((part.left - self.left) / self.pixel)

    def overlap(self, other: "MapGrid") -> tuple[tuple[slice, ...], tuple[slice, ...]] | None:
        """The pixels shared with another window of the same grid, as slices of this one and of that."""
        here, there = [], []
        for start, size, other_size in zip(self.offset_of(other), self.shape, other.shape, strict=True):
            first, stop = max(start, 0), min(start + other_size, size)
            if first >= stop:
                return None
            here.append(slice(first, stop))
            there.append(slice(first - start, stop - start))
        return tuple(here), tuple(there)

    def sheets(self, size_px: int) -> dict[str, "MapGrid"]:
        """Square windows named by row and column from the top left, as r01c01. The last ones may be smaller."""
        return {
            f"r{row // size_px + 1:02d}c{col // size_px + 1:02d}": self.window(
                row, col, min(size_px, self.rows - row), min(size_px, self.cols - col)
            )
            for row in range(0, self.rows, size_px)
            for col in range(0, self.cols, size_px)
        }
