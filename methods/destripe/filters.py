"""Small image filters that pass over missing data (NaN)."""

import cv2
import numpy as np

from ...schemas.arrays import Array, Floats


def sample(image: Floats, rows: Array, cols: Array, fill: float = np.nan) -> Floats:
    """Bilinear values at 0-based positions, which broadcast to two dimensions; `fill` beyond the image."""
    rows, cols = (np.ascontiguousarray(a, np.float32) for a in np.broadcast_arrays(rows, cols))
    return np.asarray(cv2.remap(image, cols, rows, cv2.INTER_LINEAR, borderValue=(fill,)), np.float32)


def cell_means(image: Floats, rows: int, cols: int) -> Floats:
    """Means of whole cells of rows x cols; NaN where over half of a cell is missing."""
    height, width = image.shape[0] // rows, image.shape[1] // cols
    whole = image[: height * rows, : width * cols]
    known = np.isfinite(whole)
    total, share = (
        cv2.resize(a.astype(np.float32), (width, height), interpolation=cv2.INTER_AREA)
        for a in (np.where(known, whole, 0), known)
    )
    return np.where(share >= 0.5, total / np.maximum(share, 0.5), np.nan).astype(np.float32)


def local_mean(image: Floats, rows: int, cols: int) -> Floats:
    """The mean of what is known in a box about each pixel; NaN where nothing is."""
    known = np.isfinite(image)
    total, share = (cv2.blur(a.astype(np.float32), (cols, rows)) for a in (np.where(known, image, 0), known))
    return np.where(share > 1e-4, total / np.maximum(share, 1e-4), np.nan).astype(np.float32)


def edge_strength(image: Floats, lag: int) -> Floats:
    """The rise from `lag` pixels left to `lag` right, in units of the local roughness; 0 where unknown.

    It saturates, so that a faint step on a plain counts for nearly as much as a bright ridge.
    """
    rise = np.full(image.shape, np.nan, np.float32)
    rise[:, lag:-lag] = image[:, 2 * lag :] - image[:, : -2 * lag]
    roughness = local_mean(np.abs(rise), 5, 12 * lag + 1) + 1e-3
    return np.nan_to_num(3 * np.tanh(rise / roughness / 3))
