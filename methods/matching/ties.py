"""Tie points between all the images that overlap in one window of a map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...schemas.arrays import Floats, Ints
from ...schemas.grid import MapGrid
from ..geometry.projection import grid_directions, pixel_km
from ..geometry.sensor import Terrain
from ..mosaicking.blocks import Blocks, block_origins
from ..mosaicking.overlaps import Chips, choose_pairs
from ..mosaicking.scene import TRUSTED_WEIGHT, Patch, Scene
from ..tables import Table, groups
from .matcher import high_pass, match_aligned, match_chips

_BATCH_SIDE_BLOCKS = 16  # bounds the memory where many images overlap
_HIGH_PASS_SAMPLES = 4.0
_LEAST_SIGMA_SAMPLES = 0.05


@dataclass(frozen=True)
class Search:
    """How ties are sought. Lengths count chip samples, each the mean of `coarseness` by `coarseness` map pixels."""

    chip: int
    reach: int
    spacing: int
    coarseness: int = 1
    every_overlap: bool = False
    aligned: bool = False  # an earlier adjustment has brought the images within a sample or two


@dataclass(frozen=True)
class Ties(Table):
    """Each row is one piece of ground, seen in two images: `scenes` (n, 2) at `image` (n, 2, 2), as line and sample."""

    scenes: Ints
    image: Floats
    direction: Floats  # where it lay on the map when it was matched
    sigma_km: Floats
    correlation: Floats  # NaN for a tie that a user added

    @classmethod
    def none(cls) -> "Ties":
        """No ties."""
        return cls(np.zeros((0, 2), np.int64), np.zeros((0, 2, 2)), np.zeros((0, 3)), np.zeros(0), np.zeros(0))


def find_ties(scenes: Sequence[Scene], window: MapGrid, terrain: Terrain, search: Search) -> Ties:
    """Resample the scenes with their present models, match them, and refer each match back to the images."""
    stride = max(search.coarseness // 2, 1)
    samples = (search.chip + 2 * search.reach) * search.coarseness // stride
    origins = block_origins(window.shape, search.spacing * search.coarseness, search.reach * search.coarseness)
    # Square batches, so that each holds the whole crossing of as many pairs of strips as it can.
    side_px = _BATCH_SIDE_BLOCKS * search.spacing * search.coarseness
    batch = (origins - origins.min(axis=0)) // side_px @ [1_000_000, 1]
    parts = [Ties.none()]
    for _, rows in groups(batch) if len(scenes) > 1 else []:
        blocks = Blocks(
            window, origins[rows], samples, terrain, nodes=5 if samples * stride <= 64 else 9, stride=stride
        )
        parts.append(_match_blocks(scenes, blocks, search))
    return Ties.joined(parts)


def _match_blocks(scenes: Sequence[Scene], blocks: Blocks, search: Search) -> Ties:
    binning = search.coarseness // blocks.stride
    chips = Chips.of([_binned(scene.render(blocks), binning) for scene in scenes])
    pairs = choose_pairs(chips, search.reach, search.chip**2 // 6, search.every_overlap)
    if not len(pairs):
        return Ties.none()
    valid = chips.weight > TRUSTED_WEIGHT
    if search.aligned:
        matches = match_aligned(chips.level, valid, pairs, search.reach, _HIGH_PASS_SAMPLES)
    else:
        used, among = np.unique(pairs, return_inverse=True)
        detail = high_pass(chips.level[used], valid[used], _HIGH_PASS_SAMPLES)
        matches = match_chips(detail, valid[used], among, search.reach)
    pairs, shift = pairs[matches.found], matches.shift_px[matches.found]

    in_chip = matches.middle_px[matches.found, None] + shift[:, None] * np.array([[-0.5], [0.5]])
    on_map = blocks.origins[chips.block[pairs]] + (in_chip * binning + (binning - 1) / 2) * blocks.stride
    directions = grid_directions(blocks.grid, on_map[..., 0], on_map[..., 1])
    positions_km = (directions * blocks.terrain.radius_km(directions)[..., None]).reshape(-1, 3)
    image = np.empty((len(positions_km), 2))
    for scene, rows in groups(chips.scene[pairs].ravel()):
        image[rows] = scenes[scene].model.to_image(positions_km[rows])
    sigma_km = (
        np.hypot(matches.sigma_px[matches.found], _LEAST_SIGMA_SAMPLES) * search.coarseness * pixel_km(blocks.grid)
    )
    ties = Ties(
        chips.scene[pairs], image.reshape(-1, 2, 2), directions[:, 0], sigma_km, matches.correlation[matches.found]
    )
    return ties.take(np.isfinite(ties.image.sum(axis=(1, 2))))


def _binned(patch: Patch, factor: int) -> Patch:
    if factor == 1:
        return patch
    size = patch.level.shape[-1] // factor

    def mean(values: Floats) -> Floats:
        if not len(values):
            return values[:, :size, :size]
        column = np.asarray(values, np.float32).reshape(-1, size * factor)
        binned = cv2.resize(column, (size, len(values) * size), interpolation=cv2.INTER_AREA)
        return np.asarray(binned, np.float32).reshape(-1, size, size)

    weight = mean(patch.weight)
    return replace(patch, level=mean(patch.level * patch.weight) / np.maximum(weight, 1e-9), weight=weight)
