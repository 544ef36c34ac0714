"""Finding where one orbit's swath meets the next, from any signs of a seam.

A landform may give the same signs, but not for the whole length and at the spacing of the orbits. So the seams are
found together, as a comb: first their common shape, then the orbits that best explain them, then each one's own course.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...schemas.arrays import Bools, Floats, Ints
from ..tables import Table
from .signs import Sign, sum_along

SURE = 5.0  # standard errors: chance reaches this about once in a million trials
_MISSING_COST = np.log(10)  # one orbit in ten is taken to be missing, often in runs
_IRREGULARITY = 0.015  # the usual departure of a seam from its place on the comb, as a share of the spacing
_WANDER = 0.1  # the farthest that relief and the orbit's error move a seam, likewise
_MOVE_COST = 2.0  # the log of the odds against a seam's moving one column between bands


@dataclass(frozen=True)
class Orbits:
    """In columns: the distance between consecutive orbits, and the widest that one orbit's swath can be."""

    spacing: float
    swath: float


@dataclass(frozen=True)
class Seams(Table):
    """From west to east, with one beyond each side of the image. Columns count pixel centres."""

    cols: Floats  # shape (seams, bands)
    significance: Floats  # in standard errors
    steps: Ints  # the difference between the numbers of the two orbits that meet: 2 where one is missing


def significance_along(signs: Sequence[Sign], path: Ints) -> Floats:
    """Of a seam with this shape, at every column."""
    return np.linalg.norm([sign.along(path)[1] for sign in signs], axis=0)


def best_comb(significance: Floats, spacings: Sequence[float]) -> tuple[float, float]:
    """The significance of the best row of evenly spaced seams, and its spacing. No one seam can carry the rest."""
    best, known = (0.0, spacings[0]), significance > 0
    for spacing in spacings if known.any() else []:
        near = ndimage.maximum_filter1d(_tempered(significance), 2 * round(_IRREGULARITY * spacing) + 1)
        teeth = np.arange(int(spacing))[:, None] + np.rint(np.arange(0, len(near), spacing)).astype(int)
        counted = known.take(teeth, mode="clip") & (teeth < len(near))
        excess = (near.take(teeth, mode="clip") - near[known].mean()) * counted
        best = max(best, (float((excess.sum(axis=1) / np.sqrt(counted.sum(axis=1).clip(1))).max()), spacing))
    return best


def find_seams(signs: Sequence[Sign], path: Ints, orbits: Orbits, known: Bools) -> Seams:
    """The seams that best fit the signs, the orbits and the gaps in the `known` cells, whether or not any shows.

    `path` is a first guess at their shape: the columns by which they are moved in each band.
    """
    around = np.arange(-round(_WANDER * orbits.spacing), round(_WANDER * orbits.spacing) + 1)

    def log_likelihoods(cols: Ints) -> Floats:
        total = np.zeros((len(cols), len(path), len(around)))
        for sign in signs:
            for own, col, size in zip(total, cols, sign.along(path)[0][cols], strict=True):
                own += sign.log_likelihood(col + path[:, None] + around, size)
        return total

    def comb() -> tuple[Ints, Ints, Floats]:
        significance = significance_along(signs, path)
        cols, steps = choose_orbits(significance, sum_along(known, path) > 0, orbits)
        return cols, steps, np.pad(significance, 1).take(cols + 1, mode="clip")

    cols, steps, significance = comb()
    for _ in range(3):  # neighbouring orbits wander alike, so their shape is found from all the seams that show
        if len(sure := cols[significance > SURE]):
            path = path + around[best_path(log_likelihoods(sure).sum(axis=0), _MOVE_COST * len(sure) ** 0.5)]
            cols, steps, significance = comb()
    traced, sure = (cols[:, None] + path).astype(float), np.flatnonzero(significance > SURE)
    for index, own in zip(sure, log_likelihoods(cols[sure]), strict=True):
        traced[index] += around[best_path(own - np.abs(around) / len(around), _MOVE_COST)]
    return Seams(ndimage.gaussian_filter1d(traced, 1.0, axis=1, mode="nearest") - 0.5, significance, steps)


def best_path(reward: Floats, move_cost: float) -> Ints:
    """The column in each row that gives the most reward, less a cost for each column moved (Viterbi's algorithm).

    >>> best_path(np.array([[3.0, 0, 0], [0, 0, 1], [0, 3, 0]]), 1.0).tolist()
    [0, 0, 1]
    """
    places = np.arange(reward.shape[1])
    moves, total, came_from = move_cost * np.abs(places[:, None] - places), reward[0], []
    for row in reward[1:]:
        came_from.append((total - moves).argmax(axis=1))
        total = (total - moves).max(axis=1) + row
    path = [int(total.argmax())]
    for earlier in reversed(came_from):
        path.append(int(earlier[path[-1]]))
    return np.array(path[::-1])


def gaps(held: Bools) -> tuple[Floats, Ints]:
    """The middle and the width of each run of empty columns that has data on both sides."""
    cols = np.flatnonzero(held)
    before = np.flatnonzero(np.diff(cols) > 1)
    return (cols[before] + cols[before + 1]) / 2, np.diff(cols)[before] - 1


def _tempered(significance: Floats) -> Floats:
    """It grows only slowly past certainty, so that one strong landform cannot displace several seams."""
    return np.minimum(significance, SURE) + np.log(np.maximum(significance / SURE, 1))


def choose_orbits(significance: Floats, held: Bools, orbits: Orbits, unseen: float = 0.1) -> tuple[Ints, Ints]:
    """The seams' columns and `steps`, by dynamic programming over the middles of the orbits that are present.

    Middles lie a whole number of spacings apart, and a seam or a gap lies halfway between two. Departures from either
    rule have heavy tails, so the comb can start again where a later cycle fills in. `unseen` is the share of
    seams that are expected to give no sign.
    """
    spacing, slack = orbits.spacing, max(_IRREGULARITY * orbits.spacing, 1)
    margin, (middles, widths) = 2 * int(max(orbits.swath, spacing)), gaps(held)
    tempered = _tempered(significance)
    typical = np.clip(np.median(ndimage.maximum_filter1d(tempered, int(spacing))[held]), SURE / 2, SURE)
    gain = np.logaddexp(typical * (tempered - typical / 2), np.log(unseen))  # the log of the odds on a seam
    gain[np.ceil(middles).astype(int)] = SURE**2 / 2
    gain, held = np.pad(gain, margin), np.pad(held, margin)
    near = np.arange(-round(_WANDER * spacing), round(_WANDER * spacing) + 1)
    prior = 1 / (1 + (near / slack) ** 2) ** 2
    moved = gain.take(np.arange(len(gain))[:, None] + near, mode="clip") + np.log(prior / prior.sum())
    gain, place = np.logaddexp.reduce(moved, axis=1), np.arange(len(gain)) + near[moved.argmax(axis=1)]

    apart = np.arange(int(spacing / 2) + 1, margin + widths.max(initial=0))
    steps = np.rint(apart / spacing).astype(int)
    cost = 4 * np.log1p(((apart - steps * spacing) / slack) ** 2) + _MISSING_COST * np.log2(steps)
    covered, (first, last) = np.cumsum(held), np.flatnonzero(held)[[0, -1]]
    in_gap = ~held & (covered > 0) & (covered < covered[-1])
    empty = np.cumsum(in_gap)
    total, came_from = np.zeros(len(gain)), np.full(len(gain), -1)
    reach = int(max(orbits.swath, spacing) / 2)  # of the outermost orbits, beyond their middles
    for col in range(first + reach, min(last + int(spacing) + 1, len(gain))):
        earlier = col - apart[apart <= col]
        # Two half swaths lie between two middles: not much more than a whole one, and no less than the spacing.
        gap = empty[col] - empty[earlier]
        too_wide = covered[col] - covered[earlier] > max(orbits.swath, spacing) + spacing / 2
        too_narrow = (gap > 0) & (col - earlier - gap < (1 - _WANDER) * spacing)
        reached = total[earlier] + gain[(earlier + col) // 2] - cost[: len(earlier)] - SURE**2 * too_narrow
        reached[too_wide] = -np.inf
        total[col], came_from[col] = reached.max() - SURE**2 * in_gap[col], earlier[reached.argmax()]
    chosen = [last - reach + int(total[last - reach : last + int(spacing)].argmax())]
    while came_from[chosen[0]] >= 0:
        chosen.insert(0, int(came_from[chosen[0]]))
    cols = place[np.add(chosen[1:], chosen[:-1]).astype(int) // 2]
    cols = np.concatenate([[chosen[0] - round(spacing / 2)], cols, [chosen[-1] + round(spacing / 2)]])
    return cols - margin, np.pad(np.rint(np.diff(chosen) / spacing).astype(int), 1, constant_values=1)
