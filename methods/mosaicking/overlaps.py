"""Which images to compare, block by block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Floats, Ints
from ..tables import Table, groups
from .scene import TRUSTED_WEIGHT, Patch

_PARTNERS = 2


@dataclass(frozen=True)
class Chips(Table):
    """The blocks of several images in one stack. `scene` and `block` say whose and where each chip is."""

    scene: Ints
    block: Ints
    level: Floats
    weight: Floats

    @classmethod
    def of(cls, patches: Sequence[Patch]) -> "Chips":
        """Stack one or more patches."""
        return cls.joined([cls(np.full(len(p.index), n), p.index, p.level, p.weight) for n, p in enumerate(patches)])


def choose_pairs(chips: Chips, margin: int, fewest_pixels: int, every_overlap: bool) -> Ints:
    """Shape (n, 2): pairs of chips that share enough ground, `margin` pixels in from their sides.

    Near the pole sixty strips see one block. Each chip is paired only with the next few that overlap it, which keeps
    the work in proportion to the data. With `every_overlap`, two images that this leaves out get their best block.
    """
    inner = slice(margin, chips.level.shape[-1] - margin)
    found = [np.zeros((0, 4), np.int64)]
    for _, members in groups(chips.block):
        if len(members) > 1:
            mask = (chips.weight[members, inner, inner] > TRUSTED_WEIGHT).reshape(len(members), -1).astype(np.float32)
            shared = np.triu(mask @ mask.T, 1)
            first, second = np.nonzero(shared >= fewest_pixels)
            rank = np.arange(len(first)) - np.searchsorted(first, first)
            found.append(np.column_stack([members[first], members[second], rank, shared[first, second]]).astype(int))
    rows = np.concatenate(found)
    chosen = rows[:, 2] < _PARTNERS
    if every_overlap:
        couple = chips.scene[rows[:, 0]] * (chips.scene.max(initial=0) + 1) + chips.scene[rows[:, 1]]
        order = np.lexsort((-rows[:, 3], couple))
        chosen[order[np.unique(couple[order], return_index=True)[1]]] = True
    return rows[chosen, :2]
