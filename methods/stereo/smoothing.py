"""A Gaussian blur that compiled code can call, and that costs the same at any width.

A wide one works on every few rows, which it gathers and spreads with the same linear weights, so it stays symmetric.
"""

import numba
import numpy as np

from ...schemas.arrays import Floats

# With reassoc or arcp, freshly compiled code and its cached copy give different heights.
compiled = numba.njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract", "nsz"})
_RADIUS = 4  # taps on each side, in one pass
_WIDEST = 1.7  # the sigma that they can hold


def blur(values: Floats, sigma: float) -> Floats:
    """With zeros beyond the edges."""
    out = np.empty(values.shape, np.float32)
    blur_into(np.ascontiguousarray(values, np.float32), float(sigma), out)
    return out


def local_mean(values: Floats, weight: Floats, sigma: float) -> Floats:
    """The weighted mean round each value; 0 far from any weight."""
    return blur(values * weight, sigma) * inverse_support(weight, sigma)


def inverse_support(weight: Floats, sigma: float) -> Floats:
    """What turns the blur of weighted values into their mean."""
    return 1 / np.maximum(blur(weight, sigma), np.float32(1e-4))


@compiled
def blur_into(values: Floats, sigma: float, out: Floats) -> None:
    """`out` must be another array. Numba's cache of a caller in another file does not notice a change here."""
    step = int(np.ceil(sigma / _WIDEST))
    across = _taps(sigma, _RADIUS * step)
    if step == 1:
        _convolve(values, across, across, out)
        return
    rows, cols = values.shape
    gathered = np.zeros(((rows - 1) // step + 2, cols), np.float32)
    for row in range(rows):
        above, late = row // step, np.float32(row % step / step**2)
        early = np.float32(1 / step) - late
        for col in range(cols):
            gathered[above, col] += early * values[row, col]
        for col in range(cols):
            gathered[above + 1, col] += late * values[row, col]
    blurred = np.empty_like(gathered)
    _convolve(gathered, _taps(np.sqrt(sigma**2 - (step**2 - 1) / 3) / step, _RADIUS), across, blurred)
    for row in range(rows):
        above, late = row // step, np.float32(row % step / step)
        for col in range(cols):
            out[row, col] = blurred[above, col] + late * (blurred[above + 1, col] - blurred[above, col])


@compiled
def _taps(sigma: float, radius: int) -> Floats:
    taps = np.exp(-0.5 * (np.arange(radius + 1) / sigma) ** 2)
    return (taps / (2 * taps.sum() - 1)).astype(np.float32)


@compiled
def _convolve(values: Floats, down: Floats, across: Floats, out: Floats) -> None:
    # Offsets are unsigned, or numba would test each for wrapping round and the loops would not be vectorised.
    (rows, cols), u = values.shape, np.uint64
    pad = len(across) - 1
    line = np.zeros(cols + 2 * pad, np.float32)
    for row in range(rows):
        a1, a2, a3, a4 = max(row - 1, 0), max(row - 2, 0), max(row - 3, 0), max(row - 4, 0)
        b1, b2, b3, b4 = min(row + 1, rows - 1), min(row + 2, rows - 1), min(row + 3, rows - 1), min(row + 4, rows - 1)
        p1, p2, p3, p4 = down[1] * (row > 0), down[2] * (row > 1), down[3] * (row > 2), down[4] * (row > 3)
        below, own = rows - 1 - row, down[0]
        q1, q2, q3, q4 = down[1] * (below > 0), down[2] * (below > 1), down[3] * (below > 2), down[4] * (below > 3)
        for col in range(u(cols)):
            upper = p1 * values[a1, col] + p2 * values[a2, col] + p3 * values[a3, col] + p4 * values[a4, col]
            lower = q1 * values[b1, col] + q2 * values[b2, col] + q3 * values[b3, col] + q4 * values[b4, col]
            line[col + u(pad)] = own * values[row, col] + upper + lower
        own = across[0]
        for col in range(u(cols)):
            out[row, col] = own * line[col + u(pad)]
        for tap in range(1, pad, _RADIUS):
            w1, w2, w3, w4 = across[tap], across[tap + 1], across[tap + 2], across[tap + 3]
            left, right = u(pad - tap - 3), u(pad + tap)
            for col in range(u(cols)):
                west, east = col + left, col + right
                out[row, col] += (
                    w1 * (line[west + u(3)] + line[east])
                    + w2 * (line[west + u(2)] + line[east + u(1)])
                    + w3 * (line[west + u(1)] + line[east + u(2)])
                    + w4 * (line[west] + line[east + u(3)])
                )
