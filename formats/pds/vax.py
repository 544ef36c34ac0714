"""VAX F and D floating-point numbers."""

import numpy as np

from ...schemas.arrays import Array, Floats


def decode_vax(raw: Array, size: int) -> Floats:
    """The numbers in the last axis of a byte array: F if `size` is 4, D if it is 8."""
    words = np.ascontiguousarray(raw).view("<u2").reshape(*raw.shape[:-1], raw.shape[-1] // size, size // 2)
    first = words[..., 0].astype(np.int64)
    mantissa = first & 0x7F | 0x80
    for word in range(1, size // 2):
        mantissa = mantissa << 16 | words[..., word]
    exponent = first >> 7 & 0xFF
    magnitude = np.ldexp(mantissa.astype(float), (exponent - 120 - 8 * size).astype(np.int32))
    return np.where(exponent == 0, 0.0, np.where(first & 0x8000, -magnitude, magnitude))
