"""Dense stereo reduced to coarse posts, for vertical control."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Array, Floats, Ints
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..geometry.projection import grid_directions
from ..geometry.sphere import length
from ..tables import Table
from .dense import Level
from .views import CELL_PX, resized

POST_PX = 8 * CELL_PX
_LEAST_COVER = 0.7
_WORST_KM = 10.0


@dataclass(frozen=True)
class StereoPosts(Table):
    """A row for each pair of looks that sees a post."""

    post: Ints  # row and column
    views: Ints  # the image of each look that shows most of it
    purity: Floats  # the share of it, and of the ground just round it, that those two show
    height_km: Floats  # the mean of the fitted surface
    matched_km: Floats  # by this pair's parallax alone
    sigma_km: Floats
    second_direction: Floats  # where along the track the second look shows the post
    aside_sigma_km: Floats

    @classmethod
    def none(cls) -> "StereoPosts":
        """No stereo."""
        pairs, values = np.zeros((0, 2), np.int64), np.zeros(0)
        return cls(pairs, pairs, values, values, values, values, np.zeros((0, 3)), values)


def stereo_posts(level: Level, tile: MapGrid, numbers: Sequence[int], level_km: float) -> StereoPosts:
    """The posts of a tile whose views, which have these numbers, lie on a sphere `level_km` high."""
    posts, found = tile.coarser(POST_PX), [StereoPosts.none()]
    cells_a_post, pixel_km = (len(level.height_km) / posts.rows) ** 2, level.initial.cell_km / CELL_PX

    def means(values: Array) -> Floats:
        return resized(values, posts.shape)

    for pair, shifts in level.evidence.shifts.items():
        owners = np.array([level.evidence.looks[look].geometry.view for look in pair])
        middles = ((np.arange(max(posts.shape)) + 0.5) * cells_a_post**0.5).astype(int)
        views = owners[:, middles[: posts.rows]][:, :, middles[: posts.cols]]
        cover = means((shifts.parallax > 0) & ~level.barred)
        rows, cols = np.nonzero((cover > _LEAST_COVER) & (views >= 0).all(axis=0))
        reach = np.arange(-(half := round(0.6 * cells_a_post**0.5)), half + 1)
        down, across = (
            np.clip(middles[index, None] + reach, 0, side - 1)
            for index, side in zip((rows, cols), owners.shape[1:], strict=True)
        )
        purity = (owners[:, down[:, :, None], across[:, None]] == views[:, rows, cols, None, None]).all(axis=0)

        rise, aside = (
            [cells_a_post * means(part)[rows, cols] for part in (own.weight, own.pull)]
            for own in (shifts.rise, shifts.aside)
        )
        rise[0], aside[0] = rise[0] + _WORST_KM**-2, aside[0] + (pixel_km / _WORST_KM) ** 2
        way = level.pairs[pair][::-1] * [1, -1] / np.hypot(*level.pairs[pair])
        here, beside = (grid_directions(posts, rows + 0.0, cols + step) for step in (0.0, 1.0))
        moved = np.outer(way, aside[1] / aside[0] * pixel_km / (length(beside - here) * RADIUS_KM))
        found.append(
            StereoPosts(
                post=np.column_stack([rows, cols]),
                views=np.array(numbers)[views[:, rows, cols].T],
                purity=purity.mean(axis=(1, 2)),
                height_km=means(level.height_km)[rows, cols] + level_km,
                matched_km=means(level.measured_at_km)[rows, cols] + level_km + rise[1] / rise[0],
                sigma_km=rise[0] ** -0.5,
                second_direction=grid_directions(posts, rows + moved[0], cols + moved[1]),
                aside_sigma_km=pixel_km * aside[0] ** -0.5,
            )
        )
    return StereoPosts.joined(found)
