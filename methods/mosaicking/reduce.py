"""Making an image smaller."""

import cv2
import numpy as np

from ...schemas.arrays import Floats


def block_means(values: Floats, rows: int, cols: int) -> Floats:
    """The mean of the finite values in each block of `rows` by `cols`; NaN where there are none."""
    if rows == cols == 1:
        return values
    valid = np.isfinite(values)
    padding = [(0, -side % step) for side, step in zip(values.shape, (rows, cols), strict=True)]
    size = (-(-values.shape[1] // cols), -(-values.shape[0] // rows))
    total, count = (
        cv2.resize(np.pad(layer.astype(np.float32, copy=False), padding), size, interpolation=cv2.INTER_AREA)
        for layer in (np.where(valid, values, 0), valid)
    )
    return np.divide(total, count, out=np.full(total.shape, np.nan, np.float32), where=count > 0)
