"""Range and Doppler, for any side-looking radar. Vectors are in the body frame, in any one unit of length."""

import numba
import numpy as np

from ...schemas.arrays import Floats
from .sphere import dot, length
from .trajectory import Trajectory

_TOLERANCE_S = 1e-6  # of Newton's last step, after which the error is far smaller
_MOST_STEPS = 30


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
    """When each point has a given closing speed; NaN if not within `reach_s` of the trajectory's own times.

    The search starts in the middle. On a trajectory that curves far round the planet, give `start_s` near the answer.
    """
    breaks_s = trajectory.position.x
    guess_s = (breaks_s[0] + breaks_s[-1]) / 2 if start_s is None else start_s
    closing, time_s = (
        np.array(np.broadcast_to(given, point.shape[:-1]), float).ravel() for given in (closing, guess_s)
    )
    position, velocity = (
        np.ascontiguousarray(np.moveaxis(spline.c, 0, -1), float)
        for spline in (trajectory.position, trajectory.velocity)
    )
    points = np.ascontiguousarray(point, float).reshape(-1, 3)
    _solve_times(points, closing, breaks_s, position, velocity, float(reach_s), time_s)
    return time_s.reshape(point.shape[:-1])


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _solve_times(
    points: Floats,
    closing: Floats,
    breaks_s: Floats,
    position: Floats,
    velocity: Floats,
    reach_s: float,
    time_s: Floats,
) -> None:
    """Newton's method, from and into `time_s`. Coefficients have shape (pieces, 3, powers), the highest first."""
    first_s, last_s, last_piece, piece = breaks_s[0] - reach_s, breaks_s[-1] + reach_s, len(breaks_s) - 2, 0
    for index in range(len(points)):
        now_s, time_s[index] = time_s[index], np.nan
        for _ in range(_MOST_STEPS):
            if not breaks_s[piece] <= now_s <= breaks_s[piece + 1]:
                piece = min(max(np.searchsorted(breaks_s, now_s) - 1, 0), last_piece)
            since_s = now_s - breaks_s[piece]
            squared = ahead = ahead_rate = shrinking = 0.0
            for axis in range(3):
                place = place_rate = speed = speed_rate = 0.0
                for power in range(position.shape[2]):
                    place, place_rate = place * since_s + position[piece, axis, power], place_rate * since_s + place
                for power in range(velocity.shape[2]):
                    speed, speed_rate = speed * since_s + velocity[piece, axis, power], speed_rate * since_s + speed
                sight = points[index, axis] - place
                squared += sight * sight
                ahead += sight * speed
                ahead_rate += sight * speed_rate - place_rate * speed
                shrinking += sight * place_rate
            # The root is of closing speed times range, which is nearly linear in time even far from the point.
            distance = np.sqrt(squared)
            step_s = (closing[index] * distance - ahead) / (ahead_rate + closing[index] * shrinking / distance)
            if abs(step_s) < _TOLERANCE_S:
                time_s[index] = now_s + step_s
                break
            before_s, now_s = now_s, min(max(now_s + step_s, first_s), last_s)
            if now_s == before_s or not np.isfinite(step_s):
                break
