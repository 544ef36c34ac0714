"""Range and Doppler, for any side-looking radar. Vectors are in the body frame, in any one unit of length."""

import numba
import numpy as np

from ...schemas.arrays import Floats
from .sphere import dot, length
from .trajectory import Trajectory

_TOLERANCE_S = 1e-6  # of Newton's last step, after which the error is far smaller
_MOST_STEPS = 30
_RUN = 128  # points that are first tried together


def observe(point: Floats, station: Floats, velocity: Floats) -> tuple[Floats, Floats]:
    """The range of points, and the speed at which it shrinks. Doppler is twice that speed over the wavelength."""
    sight = point - station
    distance = length(sight)
    return distance, dot(sight, velocity) / distance


def locate(station: Floats, velocity: Floats, distance: Floats, closing: Floats, radius: Floats, left: bool) -> Floats:
    """Where a range sphere and a Doppler cone meet a sphere about the centre, on one side of the track; or NaN."""
    station_radius = length(station)
    upward = station / station_radius[..., None]
    climb = dot(velocity, upward)
    level = velocity - climb[..., None] * upward
    speed = length(level)
    forward = level / speed[..., None]
    up = (radius**2 + station_radius**2 - distance**2) / (2 * station_radius)
    ahead = (closing * distance - (up - station_radius) * climb) / speed
    squared = radius**2 - up**2 - ahead**2
    aside = np.sqrt(np.where(squared >= 0, squared, np.nan)) * (1 if left else -1)
    return up[..., None] * upward + ahead[..., None] * forward + aside[..., None] * np.cross(upward, forward)


def cos_incidence(station_radius: Floats, distance: Floats, radius: Floats) -> Floats:
    """Of the angle between the vertical at a point and its line of sight."""
    return (station_radius**2 - radius**2 - distance**2) / (2 * radius * distance)


def time_of_closing(
    point: Floats,
    closing: Floats | float,
    trajectory: Trajectory,
    start_s: Floats | float | None = None,
    reach_s: float = 0.0,
) -> Floats:
    """The times that `geocode` finds."""
    return geocode(point, closing, trajectory, start_s, reach_s)[0]


def geocode(
    point: Floats,
    closing: Floats | float,
    trajectory: Trajectory,
    start_s: Floats | float | None = None,
    reach_s: float = 0.0,
) -> tuple[Floats, Floats]:
    """When each point has a given closing speed, and its range then; NaN beyond `reach_s` of the trajectory's times.

    The search starts in the middle. On a trajectory that curves far round the planet, give `start_s` near the answer.
    It is quickest when neighbours in the array are neighbours on the ground.
    """
    breaks_s, shape = trajectory.position.x, point.shape[:-1]
    guess_s = (breaks_s[0] + breaks_s[-1]) / 2 if start_s is None else start_s
    closing, guess_s = (np.broadcast_to(np.asarray(given, float), shape).reshape(-1) for given in (closing, guess_s))
    powers = max(len(trajectory.position.c), len(trajectory.velocity.c))
    coefficients = np.zeros((len(breaks_s) - 1, 2, 3, powers))
    for kind, spline in enumerate((trajectory.position, trajectory.velocity)):
        coefficients[:, kind, :, -len(spline.c) :] = np.moveaxis(spline.c, 0, -1)
    points = np.ascontiguousarray(point, float).reshape(-1, 3)
    time_s, distance = np.empty(len(points)), np.empty(len(points))
    # numba knows a tuple's length as it compiles, and so unrolls the polynomials.
    path = ((0,) * powers, breaks_s, coefficients)
    _solve_all(path, points, closing, guess_s, start_s is None, float(reach_s), time_s, distance)
    return time_s.reshape(shape), distance.reshape(shape)


_Path = tuple[tuple[int, ...], Floats, Floats]  # coefficients are (pieces, 2, 3, powers), the highest power first
_Point = tuple[float, float, float]


@numba.njit(nogil=True, cache=True, fastmath={"contract"}, error_model="numpy")
def _solve_all(
    path: _Path,
    points: Floats,
    closing: Floats,
    start_s: Floats,
    follow: bool,
    reach_s: float,
    time_s: Floats,
    distance: Floats,
) -> None:
    """A run of points takes two steps in vector lanes, on its first one's piece. Any not settled so go on alone."""
    sized, breaks_s, coefficients = path
    lanes = np.empty(7 * _RUN)  # x, y, z, closing speed, time since the piece began, last step, range
    for first in range(0, len(points), _RUN):
        count, point = min(_RUN, len(points) - first), (points[first, 0], points[first, 1], points[first, 2])
        lead_s, _ = _solve_one(path, point, closing[first], start_s[first], reach_s)
        piece = _piece(breaks_s, lead_s)
        for lane in range(count):
            for axis in range(3):
                lanes[axis * _RUN + lane] = points[first + lane, axis]
            lanes[3 * _RUN + lane] = closing[first + lane]
            lanes[4 * _RUN + lane] = (lead_s if follow else start_s[first + lane]) - breaks_s[piece]
        for _ in range(2):
            _step_lanes(sized, coefficients[piece], lanes)
        for lane in range(count):
            index, now_s = first + lane, breaks_s[piece] + lanes[4 * _RUN + lane]
            inside = breaks_s[piece] <= now_s <= breaks_s[piece + 1]
            if inside and abs(lanes[5 * _RUN + lane]) < _TOLERANCE_S:
                time_s[index], distance[index] = now_s, lanes[6 * _RUN + lane]
            else:
                point = (points[index, 0], points[index, 1], points[index, 2])
                time_s[index], distance[index] = _solve_one(path, point, closing[index], start_s[index], reach_s)


@numba.njit(nogil=True, cache=True, fastmath={"contract"}, error_model="numpy")
def _step_lanes(sized: tuple[int, ...], piece: Floats, lanes: Floats) -> None:
    for lane in range(_RUN):
        point = (lanes[lane], lanes[_RUN + lane], lanes[2 * _RUN + lane])
        step_s, distance = _step(sized, piece, point, lanes[3 * _RUN + lane], lanes[4 * _RUN + lane])
        lanes[4 * _RUN + lane] += step_s
        lanes[5 * _RUN + lane], lanes[6 * _RUN + lane] = step_s, distance


@numba.njit(nogil=True, cache=True, fastmath={"contract"}, error_model="numpy")
def _solve_one(path: _Path, point: _Point, closing: float, now_s: float, reach_s: float) -> tuple[float, float]:
    """Newton's method."""
    sized, breaks_s, coefficients = path
    for _ in range(_MOST_STEPS):
        piece = _piece(breaks_s, now_s)
        step_s, distance = _step(sized, coefficients[piece], point, closing, now_s - breaks_s[piece])
        if abs(step_s) < _TOLERANCE_S:
            return now_s + step_s, distance
        before_s, now_s = now_s, min(max(now_s + step_s, breaks_s[0] - reach_s), breaks_s[-1] + reach_s)
        if now_s == before_s or not np.isfinite(step_s):
            break
    return np.nan, np.nan


@numba.njit(inline="always")
def _piece(breaks_s: Floats, time_s: float) -> int:
    return min(max(int(np.searchsorted(breaks_s, time_s)) - 1, 0), len(breaks_s) - 2)


@numba.njit(inline="always")
def _step(sized: tuple[int, ...], piece: Floats, point: _Point, closing: float, since_s: float) -> tuple[float, float]:
    """Newton's step in time, and the range after it."""
    x, y, z = (
        _axis(sized, piece, 0, point[0], since_s),
        _axis(sized, piece, 1, point[1], since_s),
        _axis(sized, piece, 2, point[2], since_s),
    )
    distance, ahead, ahead_rate = np.sqrt(x[0] + y[0] + z[0]), x[1] + y[1] + z[1], x[2] + y[2] + z[2]
    shrinking = (x[3] + y[3] + z[3]) / distance
    # The root is of closing speed times range, which is nearly linear in time even far from the point.
    step_s = (closing * distance - ahead) / (ahead_rate + closing * shrinking)
    return step_s, distance - shrinking * step_s


@numba.njit(inline="always")
def _axis(sized: tuple[int, ...], piece: Floats, axis: int, target: float, since_s: float) -> tuple[float, ...]:
    """One axis's terms of sight·sight, sight·velocity, the rate of that, and sight·(rate of position)."""
    place, speed, place_rate, speed_rate = piece[0, axis, 0], piece[1, axis, 0], 0.0, 0.0
    for power in range(1, len(sized)):
        place, place_rate = place * since_s + piece[0, axis, power], place_rate * since_s + place
        speed, speed_rate = speed * since_s + piece[1, axis, power], speed_rate * since_s + speed
    sight = target - place
    return sight * sight, sight * speed, sight * speed_rate - place_rate * speed, sight * place_rate
