"""Regions of the planet, and the windows of an image that hold one."""

import math
from collections.abc import Callable

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..geometry.projection import grid_directions, pixel_km
from ..geometry.sphere import direction, lat_lon_deg, shortest_arc_deg
from .model import MappedModel

# Gives the directions of places so far down and across a region, each from 0 to 1; NaN off the planet.
Region = Callable[[Floats, Floats], Floats]
Window = tuple[range, range]  # rows and columns

_FIRST_CELLS = 16
_HALVINGS = 7
_MARGIN_PX = 4  # for a resampling kernel
_STEPS = np.array([0, 0.5, 1])


def between(latitudes_deg: tuple[float, float], longitudes_deg: tuple[float, float], margin_km: float = 0) -> Region:
    """From a south to a north latitude, and eastward from one longitude to another, which may be the smaller."""
    margin_deg = math.degrees(margin_km / RADIUS_KM)
    south, north = max(min(latitudes_deg) - margin_deg, -90), min(max(latitudes_deg) + margin_deg, 90)
    west, east = longitudes_deg
    wider_deg = margin_deg / max(math.cos(math.radians(max(abs(south), abs(north)))), 1e-9)
    span_deg = min((east - west if east >= west else (east - west) % 360) + 2 * wider_deg, 360)
    west = (west - wider_deg) % 360
    return lambda down, across: direction(north - down * (north - south), west + across * span_deg)


def under(grid: MapGrid, margin_km: float = 0) -> Region:
    """The ground of a map, with a margin in the map's own scale."""
    margin_px = margin_km / pixel_km(grid)
    rows, cols = (side + 2 * margin_px for side in grid.shape)
    return lambda down, across: grid_directions(grid, down * rows - margin_px - 0.5, across * cols - margin_px - 0.5)


def around(directions: Floats, margin_km: float = 0) -> Region:
    """The latitudes and the shortest arc of longitudes that hold some places, of shape (n, 3)."""
    lat_deg, lon_deg = lat_lon_deg(directions)
    return between((float(lat_deg.min()), float(lat_deg.max())), shortest_arc_deg(lon_deg % 360)[:2], margin_km)


def windows_over(model: MappedModel, region: Region) -> list[Window]:
    """The parts of an image that hold a region: none, one, or two where it crosses the edge of a global image."""
    boxes = _boxes(model, region)
    starts = np.maximum(np.floor(boxes[:, 0]) - _MARGIN_PX, 0).astype(int)
    stops = np.minimum(np.ceil(boxes[:, 1]) + 1 + _MARGIN_PX, model.shape).astype(int)
    inside = np.flatnonzero((starts < stops).all(axis=1))
    if not len(inside):
        return []
    order = inside[np.argsort(starts[inside, 1])]
    starts, stops = starts[order], stops[order]
    gaps = starts[1:, 1] - np.maximum.accumulate(stops[:-1, 1])
    is_parted = len(gaps) and gaps.max() > model.shape[1] / 4
    groups = np.split(np.arange(len(order)), [gaps.argmax() + 1] if is_parted else [])
    ends = [(starts[group].min(axis=0).tolist(), stops[group].max(axis=0).tolist()) for group in groups]
    return [(range(first[0], stop[0]), range(first[1], stop[1])) for first, stop in ends]


def _boxes(model: MappedModel, region: Region) -> Floats:
    """Shape (n, 2, 2): the least and greatest image position of cells that cover the region.

    A cell is halved until the image is nearly flat on it, which it is not across the image's edge or round a pole.
    """
    size = 1 / _FIRST_CELLS
    corners, boxes = size * np.indices((_FIRST_CELLS, _FIRST_CELLS)).reshape(2, -1).T, []
    for halving in range(_HALVINGS + 1):
        down, across = np.broadcast_arrays(
            corners[:, 0, None, None] + size * _STEPS[:, None], corners[:, 1, None, None] + size * _STEPS
        )
        nodes = model.to_image(region(down, across))
        low, high = nodes.min(axis=(1, 2)), nodes.max(axis=(1, 2))
        bend = np.maximum(*(np.abs(np.diff(nodes, 2, axis)).max(axis=(1, 2, 3)) for axis in (1, 2)))
        is_flat = bend < np.maximum(0.05 * (high - low).max(axis=1), 1)
        boxes.append(np.stack([low - bend[:, None], high + bend[:, None]], axis=1)[is_flat])
        is_rough = ~is_flat & np.isfinite(nodes).any(axis=(1, 2, 3))
        if halving == _HALVINGS or not is_rough.any():
            boxes.append(_about_nodes(nodes[is_rough]))
            break
        size /= 2
        corners = (corners[is_rough, None] + size * np.indices((2, 2)).reshape(2, -1).T).reshape(-1, 2)
    return np.concatenate(boxes)


def _about_nodes(nodes: Floats) -> Floats:
    """A box round each node of some cells, as wide as its cell's usual step, which is not the leap across an edge."""
    steps = np.hstack([np.abs(np.diff(nodes, axis=axis)).max(axis=3).reshape(len(nodes), 6) for axis in (1, 2)])
    reach = 2 * np.median(np.nan_to_num(steps), axis=1)[:, None, None, None]
    boxes = np.stack([nodes - reach, nodes + reach], axis=-2).reshape(-1, 2, 2)
    return boxes[np.isfinite(boxes).all(axis=(1, 2))]
