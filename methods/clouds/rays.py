"""A camera's perspective on whole grids, compiled. `Camera` gives the same for scattered points."""

from typing import NamedTuple

import numba
import numpy as np

from ...schemas.arrays import Floats

Vector = tuple[float, float, float]


class Optics(NamedTuple):
    """A camera in the body frame. Lengths are in equatorial radii."""

    sub: Vector
    sun: Vector
    down: Vector
    right: Vector
    forward: Vector
    range: float
    polar_radius: float
    axis_row: float
    axis_col: float
    pixel_rad: float
    radius_px: float


@numba.njit(nogil=True, cache=True, fastmath={"contract", "nsz"}, error_model="numpy")
def trace_pixels(at: Optics, rows: Floats, cols: Floats, mu: Floats, mu0: Floats, outside_px: Floats) -> None:
    """Fill in both cosines, and the distance outside the limb, where these rows and columns of the frame cross."""
    stretch = 1 / at.polar_radius  # makes the body a unit sphere
    from_x, from_y, from_z = at.sub[0] * at.range, at.sub[1] * at.range, at.sub[2] * at.range * stretch
    for i in range(len(rows)):
        down = (rows[i] - at.axis_row) * at.pixel_rad
        for j in range(len(cols)):
            right = (cols[j] - at.axis_col) * at.pixel_rad
            ray_x = down * at.down[0] + right * at.right[0] + at.forward[0]
            ray_y = down * at.down[1] + right * at.right[1] + at.forward[1]
            ray_z = (down * at.down[2] + right * at.right[2] + at.forward[2]) * stretch
            inverse = 1 / (ray_x * ray_x + ray_y * ray_y + ray_z * ray_z)
            along = (ray_x * from_x + ray_y * from_y + ray_z * from_z) * inverse
            x, y, z = from_x - along * ray_x, from_y - along * ray_y, from_z - along * ray_z
            apart = np.sqrt(x * x + y * y + z * z)
            back, shrink = np.sqrt(max(1 - apart * apart, 0.0) * inverse), 1 / max(apart, 1.0)
            x, y, z = x * shrink - back * ray_x, y * shrink - back * ray_y, z * shrink - back * ray_z
            mu[i, j], mu0[i, j] = _cosines(at, x, y, z * at.polar_radius)
            outside_px[i, j] = (apart - 1) * at.radius_px


@numba.njit(nogil=True, cache=True, fastmath={"contract", "nsz"}, error_model="numpy")
def trace_graticule(
    at: Optics, starts: Floats, turns: Floats, least: tuple[float, float], row: Floats, col: Floats
) -> None:
    """Fill in where each direction of `starts` appears when turned east by each of `turns`, as cosines and sines.

    Where a cosine is no more than its `least`, the place is off the frame, at -2.
    """
    for i in range(len(starts)):
        radius = 1 / np.sqrt(starts[i, 0] ** 2 + starts[i, 1] ** 2 + (starts[i, 2] / at.polar_radius) ** 2)
        start_x, start_y, z = starts[i, 0] * radius, starts[i, 1] * radius, starts[i, 2] * radius
        for j in range(turns.shape[1]):
            x, y = start_x * turns[0, j] - start_y * turns[1, j], start_x * turns[1, j] + start_y * turns[0, j]
            to_x, to_y, to_z = x - at.sub[0] * at.range, y - at.sub[1] * at.range, z - at.sub[2] * at.range
            scale = 1 / ((to_x * at.forward[0] + to_y * at.forward[1] + to_z * at.forward[2]) * at.pixel_rad)
            mu, mu0 = _cosines(at, x, y, z)
            down = at.axis_row + (to_x * at.down[0] + to_y * at.down[1] + to_z * at.down[2]) * scale
            right = at.axis_col + (to_x * at.right[0] + to_y * at.right[1] + to_z * at.right[2]) * scale
            seen = (mu > least[0]) & (mu0 > least[1])
            row[i, j], col[i, j] = down if seen else -2.0, right if seen else -2.0


@numba.njit(inline="always")
def _cosines(at: Optics, x: float, y: float, z: float) -> tuple[float, float]:
    up = z / (at.polar_radius * at.polar_radius)
    to_x, to_y, to_z = at.sub[0] * at.range - x, at.sub[1] * at.range - y, at.sub[2] * at.range - z
    normal = x * x + y * y + up * up
    # Single precision is enough for the roots, and much faster.
    view = np.sqrt(np.float32(normal * (to_x * to_x + to_y * to_y + to_z * to_z)))
    return (
        np.float32(x * to_x + y * to_y + up * to_z) / view,
        np.float32(x * at.sun[0] + y * at.sun[1] + up * at.sun[2]) / np.sqrt(np.float32(normal)),
    )
