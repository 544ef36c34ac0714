"""Ties by the pair of images that they join."""

import numpy as np

from ...schemas.arrays import Bools, Ints
from ..graphs import components
from ..tables import groups

FEWEST_TIES = 3  # two leave a shift and a turn all but unchecked


def by_pair(scenes: Ints) -> dict[tuple[int, int], Ints]:
    """The rows of each pair of images, whichever comes first in a row. A key has the lower number first."""
    count = int(scenes.max(initial=0)) + 1
    return {divmod(code, count): rows for code, rows in groups(np.sort(scenes, axis=1) @ [count, 1])}


def connected_groups(scenes: Ints, images: int) -> Ints:
    """Each image's group. Images in different groups share no tie, and group 0 is the largest."""
    label = components(scenes, images)
    return np.argsort(np.argsort(-np.bincount(label), kind="stable"))[label]


def lone_ties(scenes: Ints, vouched: Bools, images: int) -> Bools:
    """The ties that too few others can check, so that a false one would be followed and leave no residual.

    Images are merged into groups wherever `FEWEST_TIES` join them, or one that is `vouched` for. The ties that still
    run between groups are lone.
    """
    group, votes = np.arange(images), np.where(vouched, FEWEST_TIES, 1)
    while (between := group[scenes[:, 0]] != group[scenes[:, 1]]).any():
        ends = np.sort(group[scenes[between]], axis=1)
        _, link = np.unique(ends @ [images, 1], return_inverse=True)
        if not (firm := np.bincount(link, votes[between])[link] >= FEWEST_TIES).any():
            break
        group = connected_groups(ends[firm], images)[group]
    return between
