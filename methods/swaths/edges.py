"""From a look's seams to its swaths."""

from itertools import pairwise

import numpy as np

from ...schemas.arrays import Bools, Floats, Ints
from ...schemas.region import Edge, Swath
from ..statistics import known_mean, robust_sigma
from .offsets import Pair, own_steps
from .seams import SURE, Orbits, Seams, best_comb, choose_orbits, find_seams, gaps, significance_along
from .signs import BAND_ROWS, Bands, at_cols, blend_kernel, blend_sign, decorrelation_sign, step, step_sign, sum_along

EDGE_ROWS = 16
_FEWEST_PIXELS = 4000
_SLACK_PX = 8
_HALF_WIDTHS = (4, 8, 16)  # of the ramps that are sought, in columns; each filter also finds those within a factor of 2
# The headings that are tried, in columns a row from the nominal track. They are densest near it, and reach far enough
# for orbits that were flown with the Maxwell profile.
_SHEARS = 0.4 * np.sinh(np.linspace(-4, 4, 121)) / np.sinh(4)
_IS_USUAL = np.abs(_SHEARS) < 0.04  # within two degrees


def edge_cols(cols: tuple[float, ...], rows: Floats) -> Floats:
    """Where an edge or a middle crosses some rows."""
    return np.interp(rows, EDGE_ROWS * (np.arange(len(cols)) + 0.5) - 0.5, cols)


def held_cells(level_db: Floats) -> Bools:
    """For each `EDGE_ROWS` rows of an image, the columns that mostly have data."""
    known = np.pad(np.isfinite(level_db), ((0, -len(level_db) % EDGE_ROWS), (0, 0)))
    return known.reshape(-1, EDGE_ROWS, known.shape[1]).sum(axis=1) >= EDGE_ROWS // 2


def find_swaths(bands: Bands, held: Bools, orbits: Orbits, col_km: float, pair: Pair | None = None) -> list[Swath]:
    """From west to east. A look that gives no sign of its orbits is cut only at its gaps."""
    rows, cols = EDGE_ROWS * (np.arange(len(held)) + 0.5), np.arange(held.shape[1])
    if not np.isfinite(bands.level_db).any():
        return []
    if seams := _seen_seams(bands, orbits, col_km) or _inferred_seams(bands, orbits, pair):
        lines = np.array([np.interp(rows, BAND_ROWS * (np.arange(len(bands)) + 0.5), line) for line in seams.cols])
        centres = (lines[1:] + lines[:-1] - np.diff(seams.steps)[:, None] * orbits.spacing / 2) / 2
        middles = [_rounded(np.polynomial.Polynomial.fit(rows, c, min(2, len(rows) - 1))(rows)) for c in centres]
        lines[0], lines[-1] = -1, len(cols)
        lines = _closed_over_gaps(lines.clip(-1, len(cols)), held, (orbits.swath - orbits.spacing) / 2 + _SLACK_PX)
    else:
        cuts, widths = gaps(held.sum(axis=0) > 0)
        cuts = np.concatenate([[-1], cuts[widths > orbits.spacing / 4], [len(cols)]])
        lines, middles = np.repeat(cuts[:, None], len(held), axis=1), [None] * (len(cuts) - 1)

    edges = [Edge(cols=_rounded(line)) for line in lines]
    for index, edge in enumerate(edges):
        if seams and seam_rows(edge, held).sum() * EDGE_ROWS >= 2 * BAND_ROWS:
            edges[index] = _measured(edge, seams, index, bands)
    swaths = []
    for (west, east), (low, high), middle in zip(pairwise(edges), pairwise(lines), middles, strict=True):
        counts = (held & (cols > low[:, None]) & (cols <= high[:, None])).sum(axis=1)
        if counts.sum() * EDGE_ROWS >= _FEWEST_PIXELS:
            first, last = np.flatnonzero(counts)[[0, -1]].tolist()
            span = (EDGE_ROWS * max(first - 1, 0), EDGE_ROWS * min(last + 2, len(held)))
            swaths.append(Swath(west=west, east=east, middle=middle, rows=span))
    return swaths


def seam_rows(edge: Edge, held: Bools) -> Bools:
    """Which of an edge's `cols` have images on both sides."""
    sides = np.rint(edge.cols).astype(int)[:, None] + [-3, 3]
    inside = (sides >= 0) & (sides < held.shape[1])
    return (inside & np.take_along_axis(held, sides * inside, 1)).all(axis=1)


def _paths(bands: Bands, shears: Floats) -> Ints:
    return np.rint(shears[:, None] * BAND_ROWS * (np.arange(len(bands)) - len(bands) / 2)).astype(int)


def _seen_seams(bands: Bands, orbits: Orbits, col_km: float) -> Seams | None:
    """The seams that the look itself shows, be they hard or blended."""
    known, paths = np.isfinite(bands.level_db), _paths(bands, _SHEARS)
    hard = [step_sign(bands.level_db, col_km), decorrelation_sign(bands)]
    kinds = [hard, *([blend_sign(bands, half_width)] for half_width in _HALF_WIDTHS)]
    significance = np.array([[significance_along(signs, path) for path in paths] for signs in kinds], np.float32)
    combs = np.array([[best_comb(row, [orbits.spacing])[0] for row in rows] for rows in significance])
    # A small image has too few seams for a comb. There, half of them must show alone, and near the nominal heading.
    singles = significance.max(axis=2) * _IS_USUAL
    scores = combs if combs.max() > SURE else singles
    if scores.max() > SURE:
        kind, shear = np.unravel_index(scores.argmax(), scores.shape)
        seams = find_seams(kinds[kind], paths[shear], orbits, known)
        if scores is combs or 2 * np.sum(seams.significance > SURE) >= known.sum(axis=1).max() // orbits.spacing:
            return seams
    return None


def _inferred_seams(bands: Bands, orbits: Orbits, pair: Pair | None) -> Seams | None:
    """The comb that a missing orbit's gap calls for, or else the steps in the offset from another look."""
    known, usual = np.isfinite(bands.level_db), _paths(bands, _SHEARS[_IS_USUAL])
    empty = np.array([gaps(sum_along(known, path) > 0)[1].sum() for path in usual])
    # The gap is widest along its own heading. Where swaths overlap by half, it does not tell how many are missing.
    has_gap = empty.max() > 2 * orbits.spacing - orbits.swath - _SLACK_PX > 0
    path, steps = np.zeros(len(bands), int), np.zeros(known.shape[1])
    if has_gap:
        path = np.median(usual[empty == empty.max()], axis=0).astype(int)
    elif not pair or (steps := own_steps(pair, BAND_ROWS * len(bands), orbits.spacing)[: len(steps)]).max() < SURE:
        return None
    cols, counts = choose_orbits(steps, sum_along(known, path) > 0, orbits, unseen=0.5)
    return Seams(cols[:, None] + path - 0.5, np.zeros(len(cols)), counts)


def _measured(edge: Edge, seams: Seams, index: int, bands: Bands) -> Edge:
    """The edge as a seam, with its step of brightness and the half-width of its ramp."""
    line, reach = np.ceil(seams.cols[index]).astype(int)[:, None], 2 * _HALF_WIDTHS[-1]
    speckle = np.log(np.maximum(at_cols(bands.speckle_db, line + np.arange(-reach, reach)), 1e-3))
    speckle = np.nan_to_num(known_mean(speckle - known_mean(speckle)[:, None], 0))
    fits = [blend_kernel(half_width, reach) @ speckle for half_width in range(1, reach)]
    blend_px = float(np.argmax(fits) + 1) if max(fits) > SURE * robust_sigma(speckle - np.median(speckle)) else 0.0
    if seams.significance[index] < SURE:
        blend_px = max(blend_px, _HALF_WIDTHS[-1])
    # Measured from a little way off the line, whose place is not exact.
    step_db = known_mean(at_cols(step(bands.level_db, 2 + int(blend_px), _SLACK_PX), line)[:, 0])
    found = {"significance": seams.significance[index], "step_db": np.nan_to_num(step_db), "blend_px": blend_px}
    return Edge(cols=edge.cols, is_seam=True, **{name: round(float(value), 2) for name, value in found.items()})


def _rounded(cols: Floats) -> tuple[float, ...]:
    return tuple(cols.round(1).tolist())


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
