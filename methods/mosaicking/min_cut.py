"""The minimum cut of a grid graph, by push and relabel. SciPy's holds the GIL, and takes five times as long."""

import numba
import numpy as np

from ...schemas.arrays import Bools, Ints


@numba.njit(nogil=True, cache=True)
def source_side(neighbour: Ints, price: Ints, pull: Ints) -> Bools:
    """The fewest nodes that lie with the source in a cheapest cut.

    `neighbour` and `price` are (nodes, 4), with a price of 0 where there is no edge. Edge `way` of a node is edge
    `way ^ 1` of that neighbour, at the same price. `pull` is a node's edge to the source less its edge to the sink.
    """
    count = len(pull)
    spare, excess = price.copy(), -pull  # the flow runs from the sink, so what can still reach the source is its side
    height, queue = np.empty(count, np.int32), np.empty(count + 1, np.int32)
    while True:
        tail = 0
        for node in range(count):
            height[node] = 0 if excess[node] < 0 else count
            queue[tail] = node
            tail += excess[node] < 0
        head = 0
        while head < tail:
            node, head = queue[head], head + 1
            for way in range(4):
                other = neighbour[node, way]
                if price[node, way] and height[other] == count and spare[other, way ^ 1]:
                    height[other], queue[tail], tail = height[node] + 1, other, tail + 1
        moved = False
        for node in queue[:tail][::-1]:  # from far to near, so that one sweep carries flow all the way
            for way in range(4):
                other = neighbour[node, way]
                if excess[node] > 0 and spare[node, way] and height[other] == height[node] - 1:
                    amount, moved = min(excess[node], spare[node, way]), True
                    spare[node, way] -= amount
                    spare[other, way ^ 1] += amount
                    excess[node] -= amount
                    excess[other] += amount
        if not moved:
            return height < count
