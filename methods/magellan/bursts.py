"""Finding the state of the spacecraft for each image record.

Burst numbers in the image records and in the radiometry do not agree, so records are matched by where they lie.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial import KDTree

from ...schemas.arrays import Floats, Ints
from ...schemas.errors import UnusableDataError
from ...schemas.magellan import Ephemeris
from ...schemas.venus import RADIUS_KM
from ..geometry.range_doppler import time_of_closing
from ..geometry.rotation import IAU_1985
from ..geometry.sphere import dot, length, unit
from ..geometry.trajectory import Trajectory

LONGEST_REACH_S = 3.0  # how far a state may be from the nearest that is given, beyond half their spacing
_LONGEST_GAP_S = 30.0  # a cubic bridges this within a metre
_ABEAM_ROUNDS = 4  # each gains one or two digits
_ONE_TO_ONE = 0.25  # records and states are the same bursts if their spacings agree this well
_FARTHEST_FOOTPRINT_KM = 60.0


@dataclass(frozen=True)
class Bursts:
    """For each image record, the state that the processor used and the best that is known, in the body frame."""

    time_s: Floats
    published_km: Floats
    published_km_s: Floats
    best_km: Floats
    best_km_s: Floats


def burst_times(centres: Floats, ephemeris: Ephemeris) -> Floats:
    """When the ground in these directions was imaged."""
    time_s = ephemeris.time_s
    if len(time_s) < 2:
        raise UnusableDataError("its ephemeris has fewer than two states")
    position_km, velocity = IAU_1985.to_body(time_s, ephemeris.position_j2000_km, ephemeris.velocity_j2000_km_s)
    has_footprints = bool(np.isfinite(ephemeris.footprint).all())
    track = ephemeris.footprint if has_footprints else unit(position_km)  # without them, the beam is taken as abeam
    apart, nearest = KDTree(track).query(centres)
    nearest = np.asarray(nearest)
    forward = unit(velocity - unit(position_km) * dot(velocity, unit(position_km))[:, None])
    # The forward speed of the footprint is that of the point beneath the spacecraft, nearly enough.
    rad_per_s = dot(velocity, forward) / length(position_km)
    late_s = dot(centres - track[nearest], forward[nearest]) / rad_per_s[nearest]
    spacing_s = np.minimum(np.gradient(time_s)[nearest], _LONGEST_GAP_S)
    found_s = time_s[nearest] + late_s
    if not has_footprints:
        path = Trajectory.through(time_s - time_s[0], position_km, velocity)
        found_s = time_s[0] + _abeam_times(centres * RADIUS_KM, path, found_s - time_s[0])
    reached = np.abs(found_s - time_s[nearest]) <= spacing_s / 2 + LONGEST_REACH_S
    if not reached.all() or (has_footprints and np.median(apart) * RADIUS_KM > _FARTHEST_FOOTPRINT_KM):
        raise UnusableDataError("its ephemeris does not cover the ground in its image; narrow `latitudes`, or check it")
    if has_footprints and len(centres) > 1:
        ratio = np.median(np.abs(np.diff(found_s)) / spacing_s[1:])
        if abs(ratio - 1) < _ONE_TO_ONE:
            return np.where(np.abs(late_s) < spacing_s / 2, time_s[nearest], found_s)
    return found_s


def states_at(time_s: Floats, ephemeris: Ephemeris) -> tuple[Floats, Floats]:
    """Position and velocity in the body frame."""
    since_s, wanted_s = ephemeris.time_s - ephemeris.time_s[0], time_s - ephemeris.time_s[0]
    position, velocity = ephemeris.position_j2000_km, ephemeris.velocity_j2000_km_s
    # Velocities have a spline of their own: the rounding of the times would spoil a derivative of the positions.
    acceleration = np.gradient(velocity, since_s, axis=0, edge_order=min(2, len(since_s) - 1))  # pyright: ignore[reportArgumentType, reportCallIssue]
    return IAU_1985.to_body(
        time_s,
        CubicHermiteSpline(since_s, position, velocity)(wanted_s),
        CubicHermiteSpline(since_s, velocity, acceleration)(wanted_s),
    )


def record_rows(burst_row: Ints, rows: int) -> Floats:
    """The middle row of each image record. One that comes before a gap is as long as its neighbours."""
    lengths = np.diff(burst_row, append=rows)
    return burst_row + (np.minimum(lengths, ndimage.median_filter(lengths, 9, mode="mirror") + 1) - 1) / 2


def _abeam_times(ground_km: Floats, path: Trajectory, time_s: Floats) -> Floats:
    """When points lie square to the track. Their Doppler is then not zero: it is that of the spacecraft's climb."""
    for _ in range(_ABEAM_ROUNDS):
        position_km, velocity = path.at(time_s)
        closing = dot(velocity, unit(position_km)) * dot(unit(ground_km - position_km), unit(position_km))
        time_s = time_of_closing(ground_km, closing, path, time_s, LONGEST_REACH_S)
    return time_s
