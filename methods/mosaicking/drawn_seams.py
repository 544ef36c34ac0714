"""Seams that a user has drawn, which overrule those that would be routed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from ...schemas.arrays import Bools, Floats, Ints
from ...schemas.grid import MapGrid
from ...schemas.overrides import DrawnSeam
from ..geometry.projection import grid_positions
from ..geometry.sphere import direction, unit
from .blocks import Blocks
from .scene import TRUSTED_WEIGHT, Patch

_STEP_PX = 0.5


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
    """Rows and columns of those parts that the grid's projection can show."""
    parts = (np.column_stack(grid_positions(grid, direction(*np.array(part).T))) for part in seam.parts)
    return [part for part in parts if np.isfinite(part).all()]


def _lines(parts: Sequence[Floats]) -> shapely.Geometry:
    return shapely.MultiLineString(list(parts))


def _area(rings: Sequence[Floats]) -> shapely.Geometry:
    area = shapely.Polygon()
    for ring in rings:  # one within another is a hole
        area = shapely.symmetric_difference(area, shapely.Polygon(ring).buffer(0))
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
