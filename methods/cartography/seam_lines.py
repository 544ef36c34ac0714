"""The lines along which a mosaic changes from one source to another."""

from collections.abc import Iterable

import numba
import numpy as np
import shapely

from ...schemas.arrays import Array, Bools, Ints
from ...schemas.grid import MapGrid

_NUMBERS = 2**16


def seam_lines(tiles: Iterable[tuple[int, int, Array]], grid: MapGrid) -> tuple[Ints, Array]:
    """Shape (n, 2): the sources that meet, lower number first; and the pixel edges between each two, in the CRS.

    A tile is its first row and column and its source numbers, with one more row and column from its neighbours.
    """
    pitch = grid.cols + 1  # corners of pixels are numbered row by row
    found = [np.zeros((3, 0), np.int64)]
    for row, col, source in tiles:
        origin = row * pitch + col
        found += [_runs(source, origin, pitch, 1), _runs(source.T, origin, 1, pitch)[[0, 2, 1]]]
    codes, starts, ends = np.concatenate(found, axis=1)
    if not len(codes):
        return np.zeros((0, 2), int), np.zeros(0, object)
    codes, pair = np.unique(codes, return_inverse=True)
    corners = pitch * (grid.rows + 1)
    starts, ends = starts + pair * corners, ends + pair * corners
    order = starts.argsort(kind="stable")
    path, begins = _chain(starts[order], ends[order], np.searchsorted(starts[order], ends[order]))
    rows, cols = np.divmod(path % corners, pitch)
    points = np.column_stack([grid.left + cols * grid.pixel, grid.top - rows * grid.pixel])
    lines = np.asarray(shapely.linestrings(points, indices=begins.cumsum() - 1))
    owner = path[begins] // corners
    order = owner.argsort(kind="stable")
    return np.column_stack(np.divmod(codes, _NUMBERS)), np.asarray(
        shapely.multilinestrings(lines[order], indices=owner[order])
    )


def _runs(source: Array, origin: int, down: int, across: int) -> Ints:
    """Shape (3, n): straight stretches of seam between one row and the next, as a code of the pair, a start and an end.

    Each runs forward if the lower number is above it, so that one starts where the last ended.
    """
    differs = source[:-1, :-1] != source[1:, :-1]
    rows, cols = np.divmod(np.flatnonzero(differs), differs.shape[1])  # far faster than np.nonzero
    above, below = source[rows, cols].astype(np.int64), source[rows + 1, cols].astype(np.int64)
    rows, cols, above, below = (values[(above > 0) & (below > 0)] for values in (rows, cols, above, below))
    breaks = np.ones(len(rows) + 1, bool)
    breaks[1:-1] = (np.diff(rows) != 0) | (np.diff(cols) != 1) | (np.diff(above) != 0) | (np.diff(below) != 0)
    corner, first = origin + (rows + 1) * down + cols * across, breaks[:-1]
    ends, above, below = np.array([corner[first], corner[breaks[1:]] + across]), above[first], below[first]
    codes = np.minimum(above, below) * _NUMBERS + np.maximum(above, below)
    return np.vstack([codes, np.where(above < below, ends, ends[::-1])])


@numba.njit(nogil=True, cache=True)
def _chain(starts: Ints, ends: Ints, following: Ints) -> tuple[Ints, Bools]:
    """Join stretches, sorted by their starts, end to start. Gives the corners passed, and which begin a line."""
    count = len(starts)
    path, begins = np.zeros(2 * count, np.int64), np.zeros(2 * count, np.bool_)
    used, reached = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    for run in range(count):
        for after in range(following[run], min(following[run] + 2, count)):  # two start where four pixels alternate
            reached[after] |= starts[after] == ends[run]
    size = 0
    for rings in (False, True):
        for run in range(count):
            if used[run] or (reached[run] and not rings):
                continue
            path[size], begins[size] = starts[run], True
            size += 1
            at = run
            while at < count and not used[at] and starts[at] == path[size - 1]:
                used[at], path[size] = True, ends[at]
                size += 1
                at = following[at]
                if at < count and used[at]:
                    at += 1
    return path[:size], begins[:size]
