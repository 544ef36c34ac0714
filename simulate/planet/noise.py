"""Gradient noise in three dimensions, so that the sphere has no seam and no pole."""

from dataclasses import dataclass

import numba
import numpy as np

from ...schemas.arrays import Floats

_FINER = 2.13  # from one octave to the next; not 2, or their lattices would line up


@dataclass(frozen=True)
class Noise:
    """Independent fields, told apart by number, with nothing in them too fine for the pixel."""

    seed: int
    pixel_km: float

    def fractal(
        self, field: int, position_km: Floats, size_km: float, finest_km: float = 0.0, keep: float = 0.5
    ) -> Floats:
        """Octaves from `size_km` down, at positions (n, 3). The first has variance 1; each is `keep` times the last."""
        return self._sum(field, position_km, size_km, finest_km, keep, False)

    def ridged(
        self, field: int, position_km: Floats, size_km: float, finest_km: float = 0.0, keep: float = 0.5
    ) -> Floats:
        """As `fractal`, with each octave folded into sharp crests."""
        return self._sum(field, position_km, size_km, finest_km, keep, True)

    def _sum(
        self, field: int, position_km: Floats, size_km: float, finest_km: float, keep: float, fold: bool
    ) -> Floats:
        total, points = np.zeros(len(position_km)), np.ascontiguousarray(position_km, np.float64)
        salt, weight = (self.seed * 1009 + field) * 64, 1.0
        while size_km >= max(finest_km, 1.2 * self.pixel_km):
            _add_octave(points, 1 / size_km, salt % 2**31, weight, fold, total)
            size_km, weight, salt = size_km / _FINER, weight * keep, salt + 1
        return total


def ramp(values: Floats, start: float, stop: float) -> Floats:
    """A smooth rise from 0 at `start` to 1 at `stop`, which may be the lower."""
    share = np.clip((values - start) / (stop - start), 0, 1)
    return share * share * (3 - 2 * share)


def bell(values: Floats, middle: float, width: float) -> Floats:
    """A Gaussian of height 1."""
    return np.exp(-np.minimum(((values - middle) / width) ** 2, 50))


@numba.njit(nogil=True, cache=True, fastmath=True)
def _add_octave(points: Floats, cells_per_km: float, salt: int, weight: float, fold: bool, total: Floats) -> None:
    shift = salt % 1021 * 0.618
    for n in range(len(total)):
        a, b, c = points[n, 0] * cells_per_km, points[n, 1] * cells_per_km, points[n, 2] * cells_per_km
        # Turned, so that no lattice plane lies level at a pole.
        x = 0.8 * b + 0.6 * c + shift
        y = -0.8 * a + 0.36 * b - 0.48 * c + shift
        z = -0.6 * a - 0.48 * b + 0.64 * c - shift
        i, j, k = np.floor(x), np.floor(y), np.floor(z)
        x, y, z = x - i, y - j, z - k
        u, v, w = x * x * (3 - 2 * x), y * y * (3 - 2 * y), z * z * (3 - 2 * z)
        cell = int(i) * 73856093 + int(j) * 19349663 + int(k) * 83492791 + salt * 2654435761
        value = 0.0
        for corner in range(8):
            di, dj, dk = corner & 1, corner >> 1 & 1, corner >> 2
            bits = (cell + di * 73856093 + dj * 19349663 + dk * 83492791) & 0xFFFFFFFF
            bits = (bits ^ bits >> 16) * 0x45D9F3B & 0xFFFFFFFF
            bits = (bits ^ bits >> 15) * 0x45D9F3B >> 8
            slope = ((bits & 255) - 127.5) * (x - di) + ((bits >> 8 & 255) - 127.5) * (y - dj)
            slope += ((bits >> 16 & 255) - 127.5) * (z - dk)
            value += slope * (u if di else 1 - u) * (v if dj else 1 - v) * (w if dk else 1 - w)
        value /= 23.0
        total[n] += weight * (1.3 - 1.65 * abs(value) if fold else value)
