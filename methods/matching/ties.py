"""Tie points between all the images that overlap in one window of a map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...schemas.arrays import Bools, Floats, Ints
from ...schemas.grid import MapGrid
from ..geometry.projection import grid_directions, pixel_km
from ..geometry.sensor import Terrain
from ..geometry.sphere import dot, length
from ..mosaicking.blocks import Blocks, block_origins
from ..mosaicking.overlaps import Chips, choose_pairs
from ..mosaicking.scene import TRUSTED_WEIGHT, Patch, Scene
from ..tables import Table, groups
from .matcher import Matches, high_pass, match_aligned, match_chips

_BATCH_SIDE_BLOCKS = 16  # bounds the memory where many images overlap
_LEAST_SIGMA_SAMPLES = 0.05
_ALIKE_LOOKS = 0.7  # the cosine of the angle between two looks, down to which they shade slopes much alike
_MOST_RIVAL = 0.75  # of a match's correlation, that the match with one chip reversed may reach


@dataclass(frozen=True)
class Search:
    """How ties are sought. Lengths count chip samples, each the mean of `coarseness` by `coarseness` map pixels."""

    chip: int
    reach: int
    spacing: int
    coarseness: int = 1
    every_overlap: bool = False
    aligned: bool = False  # an earlier adjustment has brought the images within a sample or two
    high_pass: float = 4.0  # the sigma of the blur that is taken away
    shaded: bool = False  # brightness may be the shading of slopes, which reverses with the side looked from

    def on_pixels(self, binning: int) -> "Search":
        """The same for images whose own pixels are so many of the map's: no sample is finer than they are."""
        return replace(self, coarseness=max(self.coarseness, binning))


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
    patches = [_binned(scene.render(blocks), binning) for scene in scenes]
    chips = Chips.of(patches)
    pairs = choose_pairs(chips, search.reach, search.chip**2 // 6, search.every_overlap)
    if not len(pairs):
        return Ties.none()
    valid = chips.weight > TRUSTED_WEIGHT
    matches = _match(chips.level, valid, pairs, search)
    if search.shaded:
        looks = np.concatenate([_look_directions(patch) for patch in patches])[pairs]
        matches = _of_either_sign(matches, chips.level, valid, pairs, dot(looks[:, 0], looks[:, 1]), search)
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


def _match(levels: Floats, valid: Bools, pairs: Ints, search: Search) -> Matches:
    if search.aligned:
        return match_aligned(levels, valid, pairs, search.reach, search.high_pass)
    used, among = np.unique(pairs, return_inverse=True)
    return match_chips(high_pass(levels[used], valid[used], search.high_pass), valid[used], among, search.reach)


def _of_either_sign(
    matches: Matches, levels: Floats, valid: Bools, pairs: Ints, look_cosine: Floats, search: Search
) -> Matches:
    """Match again, with one chip reversed, the pairs that look different ways, and keep a clearly better sign.

    Slopes lit from opposite sides correlate negatively, with a false positive peak half a ridge away. Lit at right
    angles they give two false peaks of each sign, and no true one.
    """
    if not len(rows := np.flatnonzero(look_cosine < _ALIKE_LOOKS)):
        return matches
    first, second = pairs[rows].T
    among = np.arange(len(rows))[:, None] + [0, len(rows)]
    both = _match(np.concatenate([levels[first], -levels[second]]), valid[pairs[rows].T.ravel()], among, search)
    peaks = np.nan_to_num([matches.correlation[rows], both.correlation])
    # One pair may find only the false peak, so all that look from opposite sides decide together.
    opposite = look_cosine[rows] < 0
    reversed_ = opposite & (np.sum((peaks[1] ** 2 - peaks[0] ** 2) * opposite) > 0)
    chosen = np.arange(len(matches))
    chosen[rows[reversed_]] = len(matches) + np.flatnonzero(reversed_)
    matches = Matches.joined([matches, both]).take(chosen)
    matches.found[rows] &= np.where(reversed_, *peaks) < _MOST_RIVAL * matches.correlation[rows]
    return matches


def _look_directions(patch: Patch) -> Floats:
    """For each block, the way down and right in which incidence grows; NaN where that is unknown."""
    angles = patch.incidence_deg
    growth = np.column_stack([(angles[:, -1] - angles[:, 0]).sum(1), (angles[..., -1] - angles[..., 0]).sum(1)])
    return growth / np.maximum(length(growth), 1e-9)[:, None]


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
