"""The part of an orbit's error that it shares with the others of its navigation solution.

The mission fitted its tracking in blocks of successive orbits, and each image record names its block. Where missing
orbits cut the strips into groups that no tie joins, a solution with orbits on both sides still holds them together.
"""

from collections.abc import Sequence

import numpy as np

from ...schemas.adjustment import SharedError
from ...schemas.arrays import Floats, Ints
from ..tables import groups

_OFFSETS = (0, 1)  # the parameters along and across the track
_FEWEST_COMPARISONS = 2
_OWN_SHARES = (0.1, 0.6)  # of the whole error: never less than the first, and over the second nothing is shared


def split_by_solution(
    solutions: Sequence[str], tied_group: Ints, corrections: Floats, sigmas: Floats
) -> tuple[Floats, list[SharedError]]:
    """Each orbit's own standard errors, and those that it shares, from corrections that assumed none shared.

    The names are believed only as far as orbits that are both tied and of one solution are seen to agree.
    """
    solution = np.unique([name or f" {orbit}" for orbit, name in enumerate(solutions)], return_inverse=True)[1]
    alike = [corrections[members][:, _OFFSETS] for _, members in groups(solution * len(solutions) + tied_group)]
    comparisons, whole = sum(len(offsets) - 1 for offsets in alike), float(sigmas[:, _OFFSETS].max())
    if comparisons < _FEWEST_COMPARISONS or not solution.any():  # one name for all may be a mere placeholder
        return sigmas, []
    squares, freedom = sum(len(offsets) * offsets.var(axis=0).sum() for offsets in alike), len(_OFFSETS) * comparisons
    own = max(float(np.sqrt(squares / (freedom - 2))), _OWN_SHARES[0] * whole)  # the variance of Student's t
    if own > _OWN_SHARES[1] * whole:
        return sigmas, []
    split = sigmas.copy()
    split[:, _OFFSETS] = own
    return split, [
        SharedError(parameter=parameter, sigma=float(np.sqrt(whole**2 - own**2)), images=tuple(members.tolist()))
        for _, members in groups(solution)
        for parameter in _OFFSETS
    ]
