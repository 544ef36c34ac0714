"""The lines along which a mosaic changes from one source to another."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import shapely
from shapely import Geometry

from ...schemas.arrays import Array, Ints

_NUMBERS = 2**16


def seam_lines(tiles: Iterable[tuple[int, int, Array]]) -> dict[tuple[int, int], Geometry]:
    """For each two sources that meet, lower number first, the pixel edges between them, as columns and rows.

    A tile is its first row and column and its source numbers, with one more row and column from its neighbours.
    """
    found: dict[int, list[Geometry]] = defaultdict(list)
    for row, col, source in tiles:
        for pair, lines in _of_tile(row, col, source):
            found[pair].append(lines)
    return {
        divmod(pair, _NUMBERS): (
            shapely.line_merge(shapely.multilinestrings(shapely.get_parts(parts))) if len(parts) > 1 else parts[0]
        )
        for pair, parts in sorted(found.items())
    }


def _of_tile(row: int, col: int, source: Array) -> Iterator[tuple[int, Geometry]]:
    (level_pairs, level), (upright_pairs, upright) = _runs(source), _runs(source.T)
    pairs, ends = np.concatenate([level_pairs, upright_pairs]), np.concatenate([level, upright[..., ::-1]])
    if len(pairs):
        order = pairs.argsort(kind="stable")
        distinct, index = np.unique(pairs[order], return_inverse=True)
        lines = shapely.multilinestrings(shapely.linestrings(ends[order] + np.array([col, row], float)), indices=index)
        yield from zip(distinct.tolist(), np.asarray(shapely.line_merge(lines)), strict=True)


def _runs(source: Array) -> tuple[Ints, Ints]:
    """Straight stretches of seam between one row and the next: a code for their sources, and their two ends."""
    above, below = source[:-1, :-1], source[1:, :-1]
    rows, cols = np.nonzero((above != below) & (above > 0) & (below > 0))
    sides = np.sort([above[rows, cols], below[rows, cols]], axis=0).astype(np.int64)
    pairs = sides[0] * _NUMBERS + sides[1]
    breaks = np.ones(len(pairs) + 1, bool)
    breaks[1:-1] = (np.diff(rows) != 0) | (np.diff(cols) != 1) | (np.diff(pairs) != 0)
    first, last = breaks[:-1], breaks[1:]
    return pairs[first], np.column_stack([cols[first], rows[first] + 1, cols[last] + 1, rows[last] + 1]).reshape(
        -1, 2, 2
    )
