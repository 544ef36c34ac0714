"""A sheet on paper: its scale, and where places fall. Paper is in mm, right and up from the neat line's corner."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ...schemas.arrays import Array, Floats, Ints
from ...schemas.sheet import SheetFrame
from ..geometry.projection import grid_directions, grid_positions, projection

LARGEST_MAP_MM = 4700  # with its margins, within the 200 inches of a PDF page
SMALLEST_MAP_MM = 50
_ENLARGED_MAP_MM = 150
_ROUND_SCALES = [round(first * 10**power) for power in range(11) for first in (1, 2, 2.5, 5)]
_SAMPLES = 65


@dataclass(frozen=True)
class Paper:
    """A sheet at 1 to `scale`."""

    frame: SheetFrame
    scale: int

    @cached_property
    def mm_per_unit(self) -> float:
        """The length on paper of one unit of the sheet's CRS."""
        return projection(self.frame.grid.crs).unit_km * 1e6 / self.scale

    @cached_property
    def neat_line(self) -> shapely.Polygon:
        """The map's area."""
        return shapely.Polygon(self.from_map(*np.transpose(self.frame.outline)))

    @property
    def size_mm(self) -> tuple[float, float]:
        """The map's width and height."""
        return self.neat_line.bounds[2:]

    def from_map(self, x: Floats, y: Floats) -> Floats:
        """Points on paper of coordinates in the sheet's CRS."""
        return (np.stack([x, y], axis=-1) - np.min(self.frame.outline, axis=0)) * self.mm_per_unit

    def place(self, directions: Floats) -> Floats:
        """Points on paper of directions; NaN where the projection cannot show them."""
        grid = self.frame.grid
        rows, cols = grid_positions(grid, directions)
        return self.from_map(grid.left + (cols + 0.5) * grid.pixel, grid.top - (rows + 0.5) * grid.pixel)

    def samples(self) -> tuple[Floats, Floats]:
        """A lattice over the sheet's grid: its directions, and its points on paper."""
        grid = self.frame.grid
        rows, cols = np.meshgrid(*(np.linspace(0, side, _SAMPLES) for side in grid.shape), indexing="ij")
        points = self.from_map(grid.left + cols * grid.pixel, grid.top - rows * grid.pixel)
        return grid_directions(grid, rows - 0.5, cols - 0.5), points

    def local_scales(self) -> Floats:
        """Denominators of the scale across and down the map, at places all over it."""
        directions, points = self.samples()
        inside = shapely.contains_xy(self.neat_line, points[..., 0], points[..., 1])
        radius_mm, found = projection(self.frame.grid.crs).radius_km * 1e6, []
        for axis in (0, 1):
            ground, paper = (np.linalg.norm(np.gradient(part, axis=axis), axis=-1) for part in (directions, points))
            found.append((radius_mm * ground / paper)[inside])
        scales = np.concatenate(found)
        return scales[np.isfinite(scales)]

    def lines(self, directions: Floats, line: Ints, margin_mm: float = 0.0) -> tuple[Array, Ints]:
        """The parts within the neat line of lines whose vertices are numbered by `line`, and each part's number."""
        points = self.place(directions)
        length = np.linalg.norm(np.diff(points, axis=0), axis=-1)
        joined = (np.diff(line) == 0) & np.isfinite(length)
        # A step over the projection's cut is known by its middle, which falls at one end of it.
        long = np.flatnonzero(joined & (length > 2))
        middle = directions[long] + directions[long + 1]
        middle = self.place(middle / np.linalg.norm(middle, axis=-1, keepdims=True))
        joined[long] = np.linalg.norm(middle - (points[long] + points[long + 1]) / 2, axis=-1) < length[long] / 4
        starts = np.flatnonzero(np.r_[True, ~joined])
        runs = [(start, stop) for start, stop in zip(starts, [*starts[1:], len(line)], strict=True) if stop - start > 1]
        whole = np.array([shapely.LineString(points[start:stop]) for start, stop in runs], object)
        area = self.neat_line.buffer(margin_mm)
        shapely.prepare(area)
        whole[~shapely.intersects(area, whole)] = None
        crossing = ~shapely.contains(area, whole)
        whole[crossing] = shapely.intersection(whole[crossing], area)
        parts, run = shapely.get_parts(whole, return_index=True)
        kept = shapely.length(parts) > 0
        return parts[kept], line[np.array([start for start, _ in runs], int)[run[kept]]]


def longest_side_mm(frames: Iterable[SheetFrame], scale: int) -> float:
    """The longest side of any of these maps."""
    return max(max(Paper(frame, scale).size_mm) for frame in frames)


def printable_scale(scale: int, side_mm: float) -> int:
    """`scale` if a map that is `side_mm` long at it can be printed and read, or else a round scale at which it can."""
    if side_mm > LARGEST_MAP_MM:
        return min(other for other in _ROUND_SCALES if side_mm * scale / other <= LARGEST_MAP_MM)
    if side_mm < SMALLEST_MAP_MM:
        return max(other for other in _ROUND_SCALES if side_mm * scale / other >= _ENLARGED_MAP_MM)
    return scale
