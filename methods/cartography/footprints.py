"""The ground that an image shows, found by resampling it coarsely."""

import math
from collections.abc import Sequence
from functools import cached_property

import contourpy
import cv2
import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry, MultiPolygon

from ...schemas.arrays import Ints
from ...schemas.grid import MapGrid
from ..geometry.projection import grid_directions
from ..mosaicking.blocks import Blocks, Footprint, block_origins
from ..mosaicking.scene import Scene
from .outlines import placed, polygons

_SAMPLES = 1_200_000
_WIDEST_STEP_PX = 8
_TOLERANCE_STEPS = 0.4


class IndexedBlocks(Blocks):
    """The blocks of a whole map, which are too many to compare one by one with every footprint."""

    def touching(self, footprint: Footprint) -> Ints:
        """The blocks that may show part of a footprint."""
        real, tree, radius = self._index
        near = tree.query_ball_point(footprint.centres, radius + footprint.radius, return_sorted=False)
        return real[np.unique(np.concatenate([[], *near])).astype(int)]

    @cached_property
    def leave_the_planet(self) -> bool:
        """Whether any reaches past the outline of the projection."""
        return bool(np.isnan(self.directions).any())

    @cached_property
    def _index(self) -> tuple[Ints, KDTree, float]:
        centres, radii = self.discs
        real = np.flatnonzero(np.isfinite(centres[:, 0]))
        return real, KDTree(centres[real]), float(radii.max())


def sampling_step_px(mapped_pixels: int) -> int:
    """How far apart to test a map's pixels. Every pixel of a small map is tested."""
    return min(math.ceil(math.sqrt(mapped_pixels / _SAMPLES)), _WIDEST_STEP_PX)


def origins_over(window: MapGrid, size: int, tiles: Sequence[MapGrid]) -> Ints:
    """The blocks of a coarse window, with a margin of one sample, that touch any tile of the map."""
    origins = block_origins((window.rows + 2, window.cols + 2), size, margin=1)
    wanted = np.zeros(len(origins), bool)
    for tile in tiles:
        part = window.around(tile, 2)
        start = np.array(window.offset_of(part))
        wanted |= ((origins + size > start) & (origins < start + part.shape)).all(axis=1)
    return origins[wanted]


def shown_area(scene: Scene, blocks: IndexedBlocks) -> list[Geometry]:
    """Where a scene has data on some blocks, as columns and rows of their grid's pixel corners."""
    patch = scene.render(blocks)
    if not len(patch.index):
        return []
    origins = blocks.origins[patch.index]
    corner = origins.min(axis=0) - 2
    shown = np.zeros(origins.max(axis=0) - corner + blocks.size + 2, np.uint8)
    for (row, col), lit in zip(origins - corner, patch.weight > 0, strict=True):
        shown[row : row + blocks.size, col : col + blocks.size] = lit
    if blocks.leave_the_planet:  # so that an area reaches the map's cut, and does not stop half a step short
        rows, cols = np.nonzero(cv2.dilate(shown, np.ones((3, 3), np.uint8)) > shown)
        shown[rows, cols] = np.isnan(grid_directions(blocks.grid, rows + corner[0], cols + corner[1])[:, 0])
    tracer = contourpy.contour_generator(z=shown, fill_type=contourpy.FillType.OuterOffset)
    shift, areas = corner[::-1] + 0.5, []
    for points, offsets in zip(*tracer.filled(0.5, 2), strict=True):
        shell, *holes = np.split(np.asarray(points) + shift, np.asarray(offsets)[1:-1])
        areas.append(shapely.Polygon(shell, holes))
    return areas


def joined_area(areas: Sequence[Geometry], grid: MapGrid, limit: Geometry) -> MultiPolygon:
    """The areas of one scene, in pixels of `grid`, as one shape in its CRS with no steps and nothing past `limit`."""
    smooth = shapely.simplify(shapely.union_all(areas), _TOLERANCE_STEPS, preserve_topology=False)
    return polygons(shapely.intersection(placed(smooth, grid), limit))
