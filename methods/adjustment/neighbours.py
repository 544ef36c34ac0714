"""Where each image is best compared with another."""

from typing import NamedTuple

import numpy as np

from ...schemas.arrays import Floats
from ..geometry.sphere import length
from ..matching.ties import Ties
from ..statistics import rms
from .bundle import Solution
from .observations import FIXED
from .pairs import by_pair


class Meeting(NamedTuple):
    """An image's neighbour, the place of one of their ties, and the rms miss of them all."""

    neighbour: int
    direction: Floats
    before_km: float
    after_km: float


def best_meetings(ties: Ties, solution: Solution) -> dict[int, Meeting]:
    """For each image that has ties, the neighbour that shares most, at the tie that was measured best."""
    kept = np.flatnonzero(solution.accepted & (ties.scenes[:, 1] != FIXED))
    meetings = {}
    for (a, b), among in sorted(by_pair(ties.scenes[kept]).items(), key=lambda pair: -len(pair[1])):
        rows = kept[among]
        for image, other in ((a, b), (b, a)):
            if image not in meetings:
                misses_km = (rms(length(miss[rows])) for miss in (solution.before_km, solution.after_km))
                meetings[image] = Meeting(other, solution.direction[rows[ties.sigma_km[rows].argmin()]], *misses_km)
    return meetings
