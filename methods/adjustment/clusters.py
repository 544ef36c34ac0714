"""Clusters of images whose corrections tend to go together, on which an iterative solver takes its long steps."""

import numba
import numpy as np
from scipy import sparse

from ...schemas.arrays import Floats, Ints


def clusters(couples: Ints, strength: Floats | Ints, images: int, most: int) -> Ints:
    """Each image's cluster. Those most strongly joined are paired, again and again, until `most` remain."""
    cluster, count = np.arange(images), images
    while count > most:
        links = sparse.coo_array((strength, tuple(np.sort(cluster[couples], axis=1).T)), (count, count)).tocsr().tocoo()
        order = np.argsort(-links.data.astype(float), kind="stable")
        leader = _paired(links.row[order].astype(np.int64), links.col[order].astype(np.int64), count, count - most)
        cluster = np.unique(leader, return_inverse=True)[1][cluster]
        count = int(cluster.max()) + 1
    return cluster


@numba.njit(nogil=True, cache=True)
def _paired(first: Ints, second: Ints, count: int, wanted: int) -> Ints:
    """Up to `wanted` pairs, along the links in their order; or of neighbours in the list, if links give too few."""
    leader, free, made = np.arange(count), np.ones(count, np.bool_), 0
    for a, b in zip(first, second):  # noqa: B905
        if made < wanted and a != b and free[a] and free[b]:
            leader[b], free[a], free[b], made = a, False, False, made + 1
    if 4 * made < min(wanted, count // 2):
        rest = np.flatnonzero(free)
        for pair in range(min(len(rest) // 2, wanted - made)):
            leader[rest[2 * pair + 1]] = rest[2 * pair]
    return leader
