"""Things that are linked in pairs."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..schemas.arrays import Ints


def components(pairs: Ints, count: int) -> Ints:
    """A label for each of `count` things, shared by those that a chain of `pairs`, of shape (n, 2), joins."""
    links = sparse.coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    return connected_components(links, directed=False)[1]
