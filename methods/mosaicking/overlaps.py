"""Which images to compare, block by block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np

from ...schemas.arrays import Array, Floats, Ints
from ..tables import Table
from .scene import TRUSTED_WEIGHT, Patch

_PARTNERS = 2
_MOST_CANDIDATES = 128  # of the other chips of its block, for each chip
_MOST_COUPLES = 256  # for each image, with `every_overlap`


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
    the work in proportion to the data. With `every_overlap`, two images that this leaves out get their best block,
    up to a number for each image that only a survey of many hundred strips reaches.
    """
    if len(chips) < 2:
        return np.zeros((0, 2), np.int64)
    inner, order = slice(margin, chips.level.shape[-1] - margin), np.argsort(chips.block, kind="stable")
    bits = np.packbits((chips.weight > TRUSTED_WEIGHT)[:, inner, inner].reshape(len(chips), -1), axis=1)
    words = np.pad(bits[order], ((0, 0), (0, -bits.shape[1] % 8))).view(np.uint64)
    ends = np.searchsorted(chips.block[order], chips.block[order], "right")
    most = _MOST_CANDIDATES if every_overlap else _PARTNERS
    rows = np.empty((np.minimum(ends - np.arange(len(ends)) - 1, most).sum(), 4), np.int32)
    rows = rows[: _overlapping(words, ends, fewest_pixels, most, rows)]
    pairs, chosen = order[rows[:, :2]], rows[:, 2] < _PARTNERS
    if every_overlap:
        chosen[_best_of_each_couple(chips.scene[pairs], rows[:, 3])] = True
    return pairs[chosen]


def _best_of_each_couple(scenes: Ints, shared: Ints) -> Ints:
    couple = scenes[:, 0] * (scenes.max(initial=0) + 1) + scenes[:, 1]
    order = np.argsort(couple * (shared.max(initial=0) + 1) - shared, kind="stable")
    best = order[np.diff(couple[order], prepend=-1) > 0]
    first = scenes[best, 0]
    start, count = np.searchsorted(first, first), np.bincount(first)[first]
    # Where there are too many, they are thinned evenly: strips that cross at a wide angle hold the block's shape.
    return best[(np.arange(len(best)) - start) * _MOST_COUPLES % count < _MOST_COUPLES]


@numba.njit(nogil=True, cache=True)
def _overlapping(words: Array, ends: Ints, fewest_pixels: int, most: int, rows: Ints) -> int:
    """Fill `rows` with two chips, the second's rank among the first's partners, and the pixels that they share.

    After its partners, a chip in a crowded block tries only a spread of the rest.
    """
    found = 0
    for first in range(len(words)):
        second, rank = first + 1, 0
        leap = (ends[first] - second - 1) // most + 1
        while second < ends[first] and rank < most:
            shared = 0
            for word in range(words.shape[1]):
                shared += _count_bits(words[first, word] & words[second, word])
            if shared >= fewest_pixels:
                rows[found, 0], rows[found, 1], rows[found, 2], rows[found, 3] = first, second, rank, shared
                found, rank = found + 1, rank + 1
            second += 1 if rank < _PARTNERS else leap
    return found


@numba.njit(nogil=True, cache=True)
def _count_bits(word: np.uint64) -> int:
    count = 0
    while word:  # the compiler knows this loop, and makes it one instruction
        word &= word - np.uint64(1)
        count += 1
    return count
