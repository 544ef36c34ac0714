"""Contours of heights on any grid, traced window by window and joined."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from contourpy import LineType, contour_generator

from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid

ReadHeights = Callable[[MapGrid], Floats]  # gives the heights in m on a window of a grid; NaN where there are none
_End = tuple[int, ...]  # a level, and the side between two posts at which a line ends
_CLEARANCE = 1e-4  # of the interval: no post lies nearer to a level, so that every line ends on one side


@dataclass(frozen=True)
class Contour:
    """A line of map x and y, with the higher ground on its right. A closed one ends on its first point."""

    height_m: float
    points: Floats


@dataclass(eq=False)
class _Chain:
    start: _End
    end: _End
    parts: list[Floats]


def trace_contours(grid: MapGrid, read: ReadHeights, interval_m: float, size_px: int = 512) -> Iterator[list[Contour]]:
    """For each row of windows, the contours that are then complete. Only unfinished lines are held between rows."""
    by_start: dict[_End, _Chain] = {}
    by_end: dict[_End, _Chain] = {}
    for row in range(0, grid.rows - 1, size_px):
        for col in range(0, grid.cols - 1, size_px):
            window = grid.window(row, col, min(size_px + 1, grid.rows - row), min(size_px + 1, grid.cols - col))
            for chain in _pieces(read(window).astype(float) / interval_m, row, col):
                if (before := by_end.pop(chain.start, None)) is not None:
                    del by_start[before.start]
                    chain = _Chain(before.start, chain.end, before.parts + chain.parts)
                if (after := by_start.pop(chain.end, None)) is not None:
                    del by_end[after.end]
                    chain = _Chain(chain.start, after.end, chain.parts + after.parts)
                by_start[chain.start] = by_end[chain.end] = chain
        going_on = 2 * (row + size_px) if row + size_px < grid.rows - 1 else None
        done = [c for c in by_start.values() if c.start == c.end or going_on not in (c.start[1], c.end[1])]
        for chain in done:
            del by_start[chain.start], by_end[chain.end]
        yield [_contour(chain, grid, interval_m) for chain in done]


def _pieces(levels: Floats, row: int, col: int) -> Iterator[_Chain]:
    """The lines of one window, whose heights are in intervals, as columns and rows of the whole grid."""
    if not np.isfinite(levels).any():
        return
    nearest = np.rint(levels)
    levels = np.where(np.abs(levels - nearest) < _CLEARANCE, nearest + _CLEARANCE, levels)
    tracer = contour_generator(z=np.ma.masked_invalid(levels), corner_mask=False, line_type=LineType.Separate)
    for level in range(int(np.ceil(np.nanmin(levels))), int(np.floor(np.nanmax(levels))) + 1):
        for line in tracer.lines(level):
            points = np.asarray(line, float) + np.array([col, row])
            ends = points[[0, -1], ::-1].round(9)
            first, last = (np.floor(ends) + np.ceil(ends)).astype(int).tolist()
            yield _Chain((level, *first), (level, *last), [points])


def _contour(chain: _Chain, grid: MapGrid, interval_m: float) -> Contour:
    points = np.concatenate([chain.parts[0], *(part[1:] for part in chain.parts[1:])])
    if chain.start == chain.end:
        points[-1] = points[0]
    return Contour(chain.start[0] * interval_m, (points + 0.5) * [grid.pixel, -grid.pixel] + [grid.left, grid.top])
