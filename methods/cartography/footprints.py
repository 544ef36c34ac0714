"""The ground that an image shows, found by resampling it coarsely."""

import math
from collections.abc import Sequence

import contourpy
import numpy as np
import shapely
from shapely import Geometry, MultiPolygon

from ...schemas.arrays import Ints
from ...schemas.grid import MapGrid
from ..mosaicking.blocks import Blocks, block_origins
from ..mosaicking.scene import Scene
from .outlines import placed, polygons

_SAMPLES = 1_200_000
_WIDEST_STEP_PX = 8
_TOLERANCE_STEPS = 0.4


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


def shown_area(scene: Scene, blocks: Blocks) -> list[Geometry]:
    """Where a scene has data on some blocks, as columns and rows of their grid's pixel corners."""
    patch = scene.render(blocks)
    if not len(patch.index):
        return []
    origins = blocks.origins[patch.index]
    corner = origins.min(axis=0) - 1
    shown = np.zeros(origins.max(axis=0) - corner + blocks.size + 1)
    for (row, col), lit in zip(origins - corner, patch.weight > 0, strict=True):
        shown[row : row + blocks.size, col : col + blocks.size] = lit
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
