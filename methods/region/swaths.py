"""From a look's seams to its swaths."""

from itertools import pairwise

import numpy as np

from ...schemas.arrays import Bools, Floats
from ...schemas.region import Edge, Swath, TrackFrame
from .frame import geometry_of
from .nominal import ORBIT_SPACING_DEG, SWATH_KM
from .seams import BAND_ROWS, Bands, find_seams, gap_middles

EDGE_ROWS = 16
_FEWEST_PIXELS = 4000
_SLACK_PX = 8


def edge_cols(cols: tuple[float, ...], rows: Floats) -> Floats:
    """Where an edge or a middle crosses some rows."""
    return np.interp(rows, EDGE_ROWS * (np.arange(len(cols)) + 0.5) - 0.5, cols)


def held_cells(level_db: Floats) -> Bools:
    """For each `EDGE_ROWS` rows of an image, the columns that mostly have data."""
    known = np.pad(np.isfinite(level_db), ((0, -len(level_db) % EDGE_ROWS), (0, 0)))
    return known.reshape(-1, EDGE_ROWS, known.shape[1]).sum(axis=1) >= EDGE_ROWS // 2


def find_swaths(frame: TrackFrame, bands: Bands, held: Bools) -> list[Swath]:
    """From west to east. A look with no seam to be seen is cut only at its gaps."""
    geometry, spacing_px = geometry_of(frame), ORBIT_SPACING_DEG / frame.col_deg
    swath_px = SWATH_KM / float(geometry.at(np.array(frame.rows / 2), geometry.col_km))
    seams, rows = find_seams(bands, spacing_px, swath_px), EDGE_ROWS * (np.arange(len(held)) + 0.5)
    if len(seams):
        lines = np.array([np.interp(rows, BAND_ROWS * (np.arange(len(bands)) + 0.5), cols) for cols in seams.cols])
        width_px = spacing_px * max(int(swath_px / spacing_px), 1)
        lines = np.vstack([lines[0] - width_px, lines, lines[-1] + width_px])
        middles = [np.polynomial.Polynomial.fit(rows, pair, min(2, len(rows) - 1))(rows) for pair in _means(lines)]
        lines[0], lines[-1] = -1, frame.cols
        lines = _closed_over_gaps(lines, held, swath_px - spacing_px + _SLACK_PX)
    else:
        cuts = np.concatenate([[-1], gap_middles(held, spacing_px / 4), [frame.cols]])
        lines, middles = np.repeat(cuts[:, None], len(held), axis=1), [None] * (len(cuts) - 1)

    edges = [Edge(cols=tuple(line.round(1).tolist())) for line in lines]
    for index, (significance, step_db) in enumerate(zip(seams.significance, seams.step_db, strict=True), 1):
        if seam_rows(edges[index], held).sum() * EDGE_ROWS >= BAND_ROWS:
            found = {"is_seam": True, "significance": round(significance, 1), "step_db": round(step_db, 3)}
            edges[index] = edges[index].model_copy(update=found)
    swaths, cols = [], np.arange(frame.cols)
    for (west, east), (low, high), middle in zip(pairwise(edges), pairwise(lines), middles, strict=True):
        counts = (held & (cols > low[:, None]) & (cols <= high[:, None])).sum(axis=1)
        if counts.sum() * EDGE_ROWS >= _FEWEST_PIXELS:
            first, last = np.flatnonzero(counts)[[0, -1]].tolist()
            span = (max(EDGE_ROWS * (first - 1), 0), min(EDGE_ROWS * (last + 2), frame.rows))
            middle = None if middle is None else tuple(middle.round(1).tolist())
            swaths.append(Swath(west=west, east=east, middle=middle, rows=span))
    return swaths


def seam_rows(edge: Edge, held: Bools) -> Bools:
    """Which of an edge's `cols` have images on both sides."""
    sides = np.rint(edge.cols).astype(int)[:, None] + [-3, 3]
    inside = (sides >= 0) & (sides < held.shape[1])
    return (inside & np.take_along_axis(held, sides * inside, 1)).all(axis=1)


def _means(lines: Floats) -> Floats:
    return (lines[1:] + lines[:-1]) / 2


def _closed_over_gaps(lines: Floats, held: Bools, overlap_px: float) -> Floats:
    """Where an orbit is missing, its neighbour shows out to its own edge, so their line moves into the gap."""
    moved = lines.copy()
    for index in range(1, len(lines) - 1):
        for row, col in enumerate(np.ceil(lines[index]).astype(int).clip(0, held.shape[1])):
            for side, beyond in ((1, held[row, col:]), (-1, held[row, :col][::-1])):
                beyond = beyond[: int(abs(lines[index + side, row] - lines[index, row]))]
                run = int(beyond.argmin()) if len(beyond) else 0
                if 0 < run < overlap_px and not beyond[run : run + 3 * _SLACK_PX].any():
                    moved[index, row] = col + side * (run + _SLACK_PX)
    return np.maximum.accumulate(moved)
