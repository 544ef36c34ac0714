"""Choosing ties to leave out of a trial solution, which is then checked on them."""

import numpy as np

from ...schemas.arrays import Bools
from ..matching.ties import Ties
from .pairs import FEWEST_TIES

_RUNS = 5


def withhold(ties: Ties, candidates: Bools) -> Bools:
    """One run in five along each pair's overlap.

    Ties side by side share their errors, so ties withheld at random would be vouched for by their neighbours.
    """
    rows, withheld = np.flatnonzero(candidates), np.zeros(len(ties), bool)
    if len(rows) < _RUNS * FEWEST_TIES:
        return withheld
    scenes = ties.scenes[rows]
    line = ties.image[rows, scenes.argmin(axis=1), 0]
    _, pair, count = np.unique(np.sort(scenes, axis=1) @ [scenes.max() + 1, 1], return_inverse=True, return_counts=True)
    order = np.lexsort((line, pair))
    pair = pair[order]
    run = (np.arange(len(rows)) - (np.cumsum(count) - count)[pair]) * _RUNS // count[pair]
    withheld[rows[order]] = (run + 2 * pair) % _RUNS == _RUNS // 2
    return withheld
