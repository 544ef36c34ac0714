"""Making an image smaller."""

import numba
import numpy as np

from ...schemas.arrays import Floats


def block_means(values: Floats, rows: int, cols: int) -> Floats:
    """The mean of the finite values in each block of `rows` by `cols`; NaN where there are none."""
    if rows == cols == 1:
        return values
    return _block_means(np.ascontiguousarray(values, np.float32), int(rows), int(cols))


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _block_means(values: Floats, rows: int, cols: int) -> Floats:
    height, width = values.shape
    means = np.empty((-(-height // rows), -(-width // cols)), np.float32)
    total, count = np.empty(width), np.empty(width, np.int32)
    for i in range(means.shape[0]):
        total[:], count[:] = 0, 0
        for row in range(i * rows, min((i + 1) * rows, height)):
            line = values[row]
            for col in range(width):
                value = line[col]
                valid = abs(value) < np.inf
                total[col] += value if valid else np.float32(0)
                count[col] += valid
        for j in range(means.shape[1]):
            summed, counted = 0.0, 0
            for col in range(np.uint64(j * cols), np.uint64(min((j + 1) * cols, width))):
                summed += total[col]
                counted += count[col]
            means[i, j] = summed / counted if counted else np.nan
    return means
