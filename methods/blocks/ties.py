"""How two blocks differ on the ground that both map."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Floats, Ints
from ...schemas.blocks import Block
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..filters import fine_detail
from ..geometry.projection import grid_directions, grid_positions
from ..matching.matcher import match_maps
from ..mosaicking.reduce import block_means
from ..tables import Table
from .division import FEATHER_KM, MARGIN_KM, inside_km, places
from .layers import HEIGHTS, MOSAIC, QUANTITIES, SIGMAS, Layer

_COARSENESS = 3  # of the pixels that are matched, against the mosaic's
_CHIP, _REACH, _SPACING = 72, 20, 28  # in those; the search reaches 4.5 km
_HIGH_PASS = 4.0
_SAMPLES = np.linspace(-_SPACING / 2, _SPACING / 2, 21)
_FEWEST_SAMPLES = 60


@dataclass(frozen=True)
class BlockTies(Table):
    """Places that a block shares with its neighbours. Differences are its own `QUANTITIES` less theirs, or NaN."""

    neighbour: Ints
    direction: Floats
    difference: Floats
    height_sigma_m: Floats  # of the two blocks' heights together

    @classmethod
    def none(cls) -> "BlockTies":
        """No rows."""
        return cls(np.zeros(0, int), np.zeros((0, 3)), np.zeros((0, len(QUANTITIES))), np.zeros(0))


def tie(blocks: tuple[Block, Block], own: Mapping[str, Layer], other: Mapping[str, Layer], number: int) -> BlockTies:
    """Match the mosaics along a boundary, then compare each layer on the same ground. `number` is the neighbour's."""
    if (window := _shared_window(own[MOSAIC].grid, *blocks)) is None:
        return BlockTies.none()
    posts = window.coarser(_COARSENESS)
    corners = np.mgrid[: posts.rows - _CHIP + 1 : _SPACING, : posts.cols - _CHIP + 1 : _SPACING].reshape(2, -1).T
    middles = grid_directions(posts, *(corners + (_CHIP - 1) / 2).T)
    corners = corners[np.all([inside_km(block, middles) > -FEATHER_KM for block in blocks], axis=(0, 1))]
    if not len(corners):
        return BlockTies.none()
    matches = match_maps(np.array([_texture(layers[MOSAIC], posts) for layers in (own, other)]), corners, _CHIP, _REACH)
    here = (corners + (_CHIP - 1) / 2)[matches.found]
    there = here + matches.shift_px[matches.found]
    direction, difference = grid_directions(posts, *here.T), np.full((len(here), len(QUANTITIES)), np.nan)
    difference[:, :3] = RADIUS_KM * (direction - grid_directions(posts, *there.T))

    squares = np.stack(np.meshgrid(_SAMPLES, _SAMPLES), axis=-1).reshape(-1, 2)
    ground = [grid_directions(posts, *np.moveaxis(at[:, None] + squares, -1, 0)) for at in (here, there)]

    def both(name: str) -> list[Floats]:
        return [
            layers[name].at(*grid_positions(layers[name].grid, at))
            for layers, at in zip((own, other), ground, strict=True)
        ]

    for name in own.keys() & other.keys() & set(QUANTITIES):
        difference[:, QUANTITIES.index(name)] = _medians(np.subtract(*both(name)))
    has_heights = HEIGHTS in own and HEIGHTS in other
    sigma_m = _medians(np.hypot(*both(SIGMAS))) if has_heights else np.full(len(here), np.nan)
    return BlockTies(np.full(len(here), number), direction, difference, sigma_m)


def _shared_window(grid: MapGrid, block: Block, other: Block) -> MapGrid | None:
    """The part of a block's map that lies along its boundary with another."""
    ground = np.concatenate([places(one, nodes=33).reshape(-1, 3) for one in (block, other)])
    ground = ground[np.all([inside_km(one, ground) > -1 for one in (block, other)], axis=(0, 1))]
    if not len(ground):
        return None
    positions, margin_px = np.array(grid_positions(grid, ground)), 1000 * MARGIN_KM / grid.pixel
    first, last = np.floor(positions.min(axis=1) - margin_px), np.ceil(positions.max(axis=1) + margin_px)
    return grid.window(*first.astype(int).tolist(), *(last - first).astype(int).tolist())


def _texture(mosaic: Layer, posts: MapGrid) -> Floats:
    """A mosaic on coarser pixels, less its broad tone."""

    def read(rows: slice, cols: slice) -> Floats:
        fine = (slice(part.start * _COARSENESS, part.stop * _COARSENESS) for part in (rows, cols))
        return block_means(mosaic.read(*fine), _COARSENESS, _COARSENESS)

    coarse = Layer(mosaic.grid.coarser(_COARSENESS), read)
    level = coarse.at(*grid_positions(coarse.grid, grid_directions(posts, *np.indices(posts.shape, float))))
    return fine_detail(level, _HIGH_PASS)


def _medians(samples: Floats) -> Floats:
    """Of each row that has enough."""
    enough, found = np.isfinite(samples).sum(axis=1) >= _FEWEST_SAMPLES, np.full(len(samples), np.nan)
    found[enough] = np.nanmedian(samples[enough], axis=1)
    return found
