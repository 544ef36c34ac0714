"""A TIFF's overviews. Each spans exactly the ground of the image, so a side of odd length is not simply halved."""

from itertools import product

import numba
import numpy as np

from ...schemas.arrays import Array, Floats, Ints
from .tiff_blocks import BlockStore
from .tiff_codec import BLOCK_PX

Shape = tuple[int, int]
_TAPS = 3  # a pixel that is nearly two wide can touch three


def level_shapes(shape: Shape) -> list[Shape]:
    """The image's shape, then those of its overviews, down to one block."""
    shapes = [shape]
    while max(shapes[-1]) > BLOCK_PX:
        shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
    return shapes


def add_overviews(blocks: BlockStore, shapes: list[Shape], nodata: float | None, average: bool) -> None:
    """Make each level from the one before: the mean of the valid pixels by area, or else the middle one."""
    for level in range(1, len(shapes)):
        axes = (_axis(fine, coarse, average) for fine, coarse in zip(shapes[level - 1], shapes[level], strict=True))
        for (y, (rows, *down)), (x, (cols, *across)) in product(*map(enumerate, axes)):
            if pixel := blocks.even(level - 1, rows, cols):
                blocks.write_even((level, y, x), pixel)
                continue
            window = blocks.read(level - 1, rows, cols)
            small = _averaged(window, down, across, nodata) if average else _picked(window, down[0], across[0])
            blocks.write(level, y * BLOCK_PX, x * BLOCK_PX, small)


def _axis(fine: int, coarse: int, average: bool) -> list[tuple[range, Ints, Floats]]:
    """For each block along an axis: the finer pixels it needs; and for each pixel, its taps there and their weights."""
    found = []
    for start in range(0, coarse, BLOCK_PX):
        edges = np.arange(start, min(start + BLOCK_PX, coarse) + 1)[:, None] * fine  # in parts of a finer pixel
        low, high = edges[:-1], edges[1:]
        taps = low // coarse + np.arange(_TAPS) if average else (low + high) // (2 * coarse)
        weights = np.maximum(np.minimum(high, (taps + 1) * coarse) - np.maximum(low, taps * coarse), 0) / fine
        taps = np.minimum(taps, (high - 1) // coarse)
        found.append((range(taps.min(), taps.max() + 1), (taps - taps.min()).astype(np.uint32), weights))
    return found


def _picked(window: Array, rows: Array, cols: Array) -> Array:
    return window.take(rows[:, 0], axis=0).take(cols[:, 0], axis=1)


def _averaged(window: Array, down: list[Array], across: list[Array], nodata: float | None) -> Array:
    exact, bands = np.promote_types(window.dtype, np.float32), []
    for band in range(window.shape[2]):
        values = np.ascontiguousarray(window[..., band], exact)
        if band < window.shape[2] - 1:  # a colour, which counts only where the last band, alpha, shows it
            values[window[..., -1] == 0] = np.nan
        bands.append(_means(values, exact.type(np.nan if nodata is None else nodata), *down, *across))
    means = np.stack(bands, axis=-1) if len(bands) > 1 else bands[0][..., None]
    if window.dtype.kind != "f":
        means = np.floor(means + 0.5)
        means[means == nodata] += 1  # values on both sides of it must not average to a gap
        return np.nan_to_num(means, nan=nodata or 0).astype(window.dtype)
    return means if nodata is None or np.isnan(nodata) else np.where(np.isnan(means), exact.type(nodata), means)


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _means(values: Floats, nodata: float, rows: Ints, row_weights: Floats, cols: Ints, col_weights: Floats) -> Floats:
    """Weighted means, down and then across; NaN where no value is valid."""
    means = np.empty((len(rows), len(cols)), values.dtype)
    total, support = np.empty(values.shape[1]), np.empty(values.shape[1])
    for i in range(len(rows)):
        total[:], support[:] = 0, 0
        for tap in range(_TAPS):
            line, weight = values[rows[i, tap]], row_weights[i, tap]
            for j in range(len(line) if weight else 0):
                value = line[j]
                valid = (value == value) & (value != nodata)
                total[j] += weight * value if valid else 0.0
                support[j] += weight if valid else 0.0
        for j in range(len(cols)):
            a, b, c = cols[j, 0], cols[j, 1], cols[j, 2]
            u, v, w = col_weights[j, 0], col_weights[j, 1], col_weights[j, 2]
            means[i, j] = (u * total[a] + v * total[b] + w * total[c]) / (
                u * support[a] + v * support[b] + w * support[c]
            )
    return means
