"""Which blocks adjoin, the map on which they are joined, and its tiles."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...schemas.arrays import Floats
from ...schemas.blocks import Block
from ...schemas.errors import UnusableDataError
from ...schemas.grid import MapGrid
from ...schemas.venus import PROJ_SPHERE, RADIUS_KM
from ..geometry.projection import grid_directions, grid_positions, projection
from ..geometry.sphere import lat_lon_deg, unit
from ..mapped.extent import stepped_grid
from .division import FEATHER_KM, MARGIN_KM, centre, inside_km, places, radius_km

LEAST_TILE_PX = 2048
_MOST_TILES = 2000  # each is a task, and the dashboard draws no graph of over 10,000
_WIDEST_DEG = 50.0  # from the centre, of a stereographic map
_NODE_PX = 512


def neighbours(blocks: Sequence[Block]) -> dict[str, list[str]]:
    """For each block, those that touch it along an edge or at a corner."""
    centres = np.array([centre(block) for block in blocks])
    reach = (2 * max(map(radius_km, blocks)) + MARGIN_KM) / RADIUS_KM
    found: dict[str, list[str]] = {block.name: [] for block in blocks}
    for pair in sorted(KDTree(centres).query_pairs(reach)):
        first, second = (blocks[index] for index in pair)
        if _reaches(first, second) or _reaches(second, first):
            found[first.name].append(second.name)
            found[second.name].append(first.name)
    return found


def joined_grid(ground: Floats, crs: str | None, pixel_m: float, multiple_px: int) -> MapGrid:
    """The least map that holds some directions: stereographic if they allow it, and else equirectangular."""
    middle, sphere = unit(ground.mean(axis=0) + 1e-12), f"{PROJ_SPHERE} +units=m"
    lat_deg, lon_deg = np.rint(lat_lon_deg(middle)) + 0.0  # whole, so that one more block seldom changes every tile
    if crs is None and (ground @ middle).min() > math.cos(math.radians(_WIDEST_DEG)):
        crs = f"+proj=stere +lat_0={lat_deg:g} +lon_0={lon_deg:g} {sphere}"
    elif crs is None:
        is_girdle = len(np.unique(lat_lon_deg(ground)[1] // 30)) == 12
        crs = f"+proj=eqc +lon_0={0 if is_girdle else lon_deg:g} {sphere}"
    points = np.array(projection(crs).forward(ground))
    if projection(crs).crs.is_geographic or not (np.abs(points) * projection(crs).unit_km < 4 * RADIUS_KM).all():
        raise UnusableDataError("The campaign's crs does not show all its blocks, in metres. Leave `crs` out.")
    return _on_the_planet(stepped_grid(points, crs, pixel_m, multiple_px), multiple_px)


def tiles(grid: MapGrid, blocks: Sequence[Block], multiple_px: int) -> dict[str, tuple[MapGrid, list[str]]]:
    """The windows that any block reaches, each with those blocks. They grow until there are few enough."""
    side_px = math.ceil(LEAST_TILE_PX / multiple_px) * multiple_px
    touched = {block.name: _touched(grid, block, side_px) for block in blocks}
    while len(set().union(*touched.values())) > _MOST_TILES:
        side_px *= 2
        touched = {name: {(row // 2, col // 2) for row, col in own} for name, own in touched.items()}
    members: dict[tuple[int, int], list[str]] = {}
    for name, own in touched.items():
        for place in own:
            members.setdefault(place, []).append(name)
    found = {}
    for row, col in sorted(members):
        top, left = row * side_px, col * side_px
        window = grid.window(top, left, min(side_px, grid.rows - top), min(side_px, grid.cols - left))
        found[f"r{row + 1:02d}c{col + 1:02d}"] = (window, members[row, col])
    return found


def _reaches(block: Block, other: Block) -> bool:
    return bool((inside_km(block, places(other, nodes=3)) > -1).all(axis=0).any())


def _on_the_planet(grid: MapGrid, multiple_px: int) -> MapGrid:
    """Without the last rows or columns, where rounding has put those past a pole or the map's edge."""
    rows, cols = grid.shape
    ends = np.array([[0, cols / 2], [rows - 1, cols / 2], [rows / 2, 0], [rows / 2, cols - 1]])
    top, bottom, left, right = (multiple_px * np.isnan(grid_directions(grid, *ends.T)[:, 0])).tolist()
    return grid.window(top, left, rows - top - bottom, cols - left - right)


def _touched(grid: MapGrid, block: Block, side_px: int) -> set[tuple[int, int]]:
    """The tiles under a block and its feather. Nodes are added until they are close together on the map."""
    nodes = 9
    while True:
        positions = np.array(grid_positions(grid, places(block, FEATHER_KM, nodes)))
        steps_px = [np.hypot(*np.diff(positions, axis=axis)) for axis in (1, 2)]
        step_px = max(np.nanmedian(along, axis=axis).max() for axis, along in enumerate(steps_px))
        if step_px < _NODE_PX or nodes > 512:
            break
        nodes = 2 * nodes - 1
    rows, cols = positions[:, np.isfinite(positions[0])]
    reach_px = min(step_px, side_px) / 2
    last_row, last_col = ((side - 1) // side_px for side in grid.shape)
    codes = [
        ((rows + down) // side_px).clip(0, last_row) * (last_col + 1) + ((cols + across) // side_px).clip(0, last_col)
        for down in (-reach_px, reach_px)
        for across in (-reach_px, reach_px)
    ]
    return {divmod(code, last_col + 1) for code in np.unique(codes).astype(int).tolist()}
