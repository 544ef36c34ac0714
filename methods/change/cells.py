"""Orthoimages reduced to the cells on which change is sought."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Array, Floats
from ..mosaicking.reduce import block_means
from ..relief.visibility import CLEAR
from ..stereo.ortho import Ortho
from ..stereo.scattering import muhleman_db

CELL_PX = 4
# Outside these incidences, or on a slope that turns the ground further than this, the scattering law is no guide.
_COSINES = np.cos(np.radians([75, 6])).tolist()
_COS_GREATEST_TURN = float(np.cos(np.radians(20)))
_LEAST_SHARE = 0.9


@dataclass(frozen=True)
class Seen:
    """One look's cells. Those that cannot be compared have no `weight`."""

    ground_db: Floats  # brightness less `shade_db`
    shade_db: Floats  # what the terrain model's slopes add to it
    weight: Floats
    orbit: Array  # that has the most weight


def reduced(ortho: Ortho) -> Floats:
    """Shape (3, rows, columns): the first three fields of `Seen`, for one strip."""
    local, level = ortho.cos_local, ortho.cos_level
    with np.errstate(invalid="ignore"):
        cos_turn = local * level + np.sqrt((1 - local**2) * (1 - level**2))
    sound = (ortho.layover == CLEAR) & (local > _COSINES[0]) & (local < _COSINES[1]) & (cos_turn > _COS_GREATEST_TURN)
    shade_db = muhleman_db(local)[0] - muhleman_db(level)[0]
    means = [block_means(np.where(sound, v, np.nan), CELL_PX, CELL_PX) for v in (ortho.level_db - shade_db, shade_db)]
    share, weight = (block_means(v.astype(np.float32), CELL_PX, CELL_PX) for v in (sound, ortho.weight))
    # A terrain model is smoother than the ground, so the cells beside a steep one are not to be trusted either.
    steep = block_means(((ortho.weight > 0) & ~sound).astype(np.float32), CELL_PX, CELL_PX)
    beside = cv2.dilate(steep, np.ones((3, 3), np.uint8)) > 0
    return np.nan_to_num(np.array([*means, weight * ((share > _LEAST_SHARE) & ~beside)]))


def merged(shape: tuple[int, int], strips: Iterable[tuple[int, tuple[slice, ...], Floats]]) -> Seen:
    """The weighted mean of strips, each given as its orbit, its place in the window and its `reduced` cells."""
    sums, best, orbit = np.zeros((3, *shape), np.float32), np.zeros(shape, np.float32), np.zeros(shape, np.int32)
    for number, here, (ground_db, shade_db, weight) in strips:
        sums[:, *here] += [ground_db * weight, shade_db * weight, weight]
        orbit[here][weight > best[here]] = number
        best[here] = np.maximum(best[here], weight)
    ground_db, shade_db = sums[:2] / np.maximum(sums[2], np.float32(1e-9))
    return Seen(ground_db, shade_db, sums[2], orbit)
