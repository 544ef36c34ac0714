"""Our minimum cut against SciPy's maximum flow."""

import numpy as np
import pytest
from cytherea.methods.mosaicking.min_cut import source_side
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow


@pytest.mark.parametrize("seed", range(8))
def test_the_source_side_is_what_a_maximum_flow_leaves_reachable(seed):
    random, side = np.random.default_rng(seed), 24
    count = side * side
    node = np.arange(count, dtype=np.int32).reshape(side, side)
    ways = [(-1, 0), (1, 0), (-1, 1), (1, 1)]
    neighbour = np.column_stack([np.roll(node, *way).ravel() for way in ways])
    down, right = random.integers(0, 9, (2, side, side), np.int32)
    price = np.column_stack([part.ravel() for part in (down, np.roll(down, 1, 0), right, np.roll(right, 1, 1))])
    pull = random.integers(-40, 41, count) * (random.random(count) < 0.15)

    graph = np.zeros((count + 2, count + 2), np.int32)
    graph[node.reshape(-1, 1), neighbour] = price
    graph[count, :count], graph[:count, count + 1] = np.maximum(pull, 0), np.maximum(-pull, 0)
    graph = sparse.csr_array(graph)
    reached = breadth_first_order(graph - maximum_flow(graph, count, count + 1).flow > 0, count)[0]

    assert 10 < len(reached) < count - 10
    assert np.flatnonzero(source_side(neighbour, price, pull)).tolist() == sorted(reached[1:])
