"""Routing seams: the cheapest cut through each overlap."""

import cv2
import numpy as np

from ...schemas.arrays import Bools, Floats, Ints
from .min_cut import source_side

CELL_PX = 4
_LEAST_RIVAL_WEIGHT = 0.2  # as a share of the best image's; a seam does not enter ground seen worse than this
_FEATHER_PX = 2.0
_COST_STEPS = 8


def route_seams(source: Ints, level: Floats, weight: Floats) -> Floats:
    """The share of each pixel that goes to the best image there rather than to the second best.

    Each argument is (2, rows, cols), best image first, with sides that divide by `CELL_PX`. A seam is cheap where the
    two images are alike, so it runs along features that they agree on and round those that they do not. Seams are
    pinned at the window's edge to where the two weigh the same, so they carry on in the next sheet.
    """
    contested = weight[1] > _LEAST_RIVAL_WEIGHT * weight[0]
    if not contested.any():
        return np.ones(contested.shape, np.float32)
    best_is_earlier = source[0] < source[1]
    middle = np.s_[CELL_PX // 2 :: CELL_PX, CELL_PX // 2 :: CELL_PX]
    cells = contested[middle].shape[::-1]
    unlike = cv2.resize(np.abs(level[0] - level[1]) * contested, cells, interpolation=cv2.INTER_AREA)
    unlike /= np.maximum(cv2.resize(contested.astype(np.float32), cells, interpolation=cv2.INTER_AREA), 1e-3)
    free = contested[middle].copy()
    free[[0, -1]] = free[:, [0, -1]] = False
    typical = max(float(np.median(unlike[free])), 1e-6) if free.any() else 1.0
    lopsided = 1 - weight[1][middle] / np.maximum(weight[0][middle], 1e-9)
    cost = _COST_STEPS * (0.25 + np.minimum(unlike / typical, 20) + 0.5 * lopsided)
    earlier = _cut(source[:, *middle], free, cost.astype(np.int32))

    def spread(values: Bools) -> Floats:
        large = cv2.resize(values.astype(np.float32), contested.shape[::-1], interpolation=cv2.INTER_LINEAR)
        return np.asarray(cv2.GaussianBlur(large, (0, 0), _FEATHER_PX), np.float32)

    decided = spread(contested[middle])
    to_earlier = spread(contested[middle] & np.where(free, earlier, best_is_earlier[middle])) / np.maximum(
        decided, 1e-6
    )
    share = np.where(best_is_earlier, to_earlier, 1 - to_earlier)
    return np.where(contested & (decided > 0.05), share, 1).astype(np.float32)


def _cut(source: Ints, free: Bools, cost: Ints) -> Bools:
    """Which free cells take the earlier of their two images: the minimum cut, for every overlap in one graph."""
    earlier, later = source.min(axis=0), source.max(axis=0)
    node = np.cumsum(free, dtype=np.int32).reshape(free.shape) - 1
    rows, cols = here = np.nonzero(free)
    there = (np.add.outer(rows, [1, -1, 0, 0]), np.add.outer(cols, [0, 0, 1, -1]))
    first, second, price = earlier[here][:, None], later[here][:, None], cost[here][:, None] + cost[there]
    same_overlap = free[there] & (earlier[there] == first) & (later[there] == second)
    side = (source[0][there] == first).astype(np.int32) - (source[0][there] == second)
    pull = (price * side * ~same_overlap).sum(axis=1)
    # A slight pull to the better image settles overlaps that touch neither image's own ground.
    pull += (source[0][here] == earlier[here]) & (rows % 4 == 0) & (cols % 4 == 0)
    takes_earlier = np.zeros_like(free)
    takes_earlier[here] = source_side(node[there], price * same_overlap, pull)
    return takes_earlier
