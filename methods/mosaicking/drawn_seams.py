"""Seams that a user has drawn, which overrule those that would be routed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from ...schemas.arrays import Bools, Floats, Ints
from ...schemas.grid import MapGrid
from ...schemas.overrides import DrawnSeam
from ...schemas.venus import RADIUS_KM
from ..geometry.projection import grid_positions, pixel_km
from ..geometry.sphere import direction, length, unit
from .blocks import Blocks
from .scene import TRUSTED_WEIGHT, Patch

_STEP_PX = 0.5
_HALVINGS = 24  # of a step across the edge, to find it


def bears_on(seam: DrawnSeam, window: MapGrid) -> bool:
    """Whether a seam may change any pixel of a window."""
    if not (parts := _in_pixels(seam, window)):
        return False
    shape, frame = _area(parts) if seam.right is None else _lines(parts), shapely.box(-1, -1, *window.shape)
    return bool(shapely.dwithin(shape, frame, 0 if seam.right is None else shapely.length(shape)))


def obey(seams: Sequence[DrawnSeam], patches: Mapping[int, Patch], blocks: Blocks) -> dict[int, Patch]:
    """The numbered patches, less the pixels that the seams give to others. Where two disagree, the first counts."""
    patches = {number: replace(patch, weight=patch.weight.copy()) for number, patch in patches.items()}
    for seam in seams:
        if seam.left not in patches or not (parts := _in_pixels(seam, blocks.grid)):
            continue
        left = patches[seam.left]
        for number in patches.keys() - {seam.left} if seam.right is None else patches.keys() & {seam.right}:
            other = patches[number]
            _, in_left, in_other = np.intersect1d(left.index, other.index, return_indices=True)
            block, row, col = np.nonzero((left.weight[in_left] > 0) & (other.weight[in_other] > 0))
            pixels = blocks.origins[left.index[in_left[block]]] + np.column_stack([row, col])
            ours, theirs = (in_left[block], row, col), (in_other[block], row, col)
            if seam.right is None:
                to_left, to_right = shapely.contains_xy(_area(parts), *pixels.T), np.zeros(len(pixels), bool)
            else:
                to_left, to_right = _sides(parts, pixels)
            # A seam does not give ground to an image that hardly sees it.
            other.weight[theirs] *= ~(to_left & (left.weight[ours] > TRUSTED_WEIGHT))
            left.weight[ours] *= ~(to_right & (other.weight[theirs] > TRUSTED_WEIGHT))
    return patches


def _in_pixels(seam: DrawnSeam, grid: MapGrid) -> list[Floats]:
    """Rows and columns of those parts that the grid's projection can show, in pieces where they cross its edge."""
    pieces = [piece for part in seam.parts for piece in _cut(direction(*np.array(part).T), grid)]
    return [piece for piece in pieces if np.isfinite(piece).all() and np.ptp(piece, axis=0).any()]


def _cut(places: Floats, grid: MapGrid) -> list[Floats]:
    def pixels(places: Floats) -> Floats:
        return np.stack(grid_positions(grid, places), axis=-1)

    drawn_km, true_km = (length(np.diff(at, axis=0)) for at in (pixels(places) * pixel_km(grid), places * RADIUS_KM))
    runs = np.split(places, np.flatnonzero(drawn_km > np.maximum(5 * true_km, RADIUS_KM / 10)) + 1)
    for index in range(len(runs) - 1):
        ends = np.array([runs[index][-1], runs[index + 1][0]])
        for _ in range(_HALVINGS):
            middle = unit(ends.sum(axis=0))
            ends[length(pixels(ends) - pixels(middle)).argmin()] = middle
        runs[index], runs[index + 1] = np.vstack([runs[index], ends[0]]), np.vstack([ends[1], runs[index + 1]])
    if len(runs) > 1 and (places[0] == places[-1]).all():
        runs[0] = np.vstack([runs.pop(), runs[0]])
    return [pixels(run) for run in runs]


def _lines(parts: Sequence[Floats]) -> shapely.Geometry:
    return shapely.MultiLineString(list(parts))


def _area(rings: Sequence[Floats]) -> shapely.Geometry:
    area = shapely.Polygon()
    for ring in (ring for ring in rings if len(ring) > 3):  # one within another is a hole
        area = shapely.symmetric_difference(area, shapely.buffer(shapely.make_valid(shapely.Polygon(ring)), 0))
    shapely.prepare(area)
    return area


def _sides(parts: Sequence[Floats], pixels: Ints) -> tuple[Bools, Bools]:
    """Which pixels lie to the left of some lines and which to the right: abreast of them, and within their length."""
    points, headings, is_end = [], [], []
    for part in parts:
        line = shapely.remove_repeated_points(shapely.LineString(part))
        points.append(shapely.get_coordinates(shapely.segmentize(line, _STEP_PX)))
        steps = np.pad(unit(np.diff(points[-1], axis=0)), ((1, 1), (0, 0)))
        headings.append(steps[:-1] + steps[1:])
        is_end.append(np.isin(np.arange(len(points[-1])), [] if line.is_closed else [0, len(points[-1]) - 1]))
    points, headings, is_end = map(np.concatenate, (points, headings, is_end))
    apart, nearest = KDTree(points).query(pixels)
    (down, across), (rows, cols) = headings[nearest].T, (pixels - points[nearest]).T
    abreast, is_left = ~is_end[nearest] & (apart < shapely.length(_lines(parts))), down * cols > across * rows
    return abreast & is_left, abreast & ~is_left
