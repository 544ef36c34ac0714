"""The altimeter's passes as soundings to grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from ...schemas.arrays import Bools, Floats
from ...schemas.venera import AltimetryPass
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import direction, to_polar_km
from ..relief.kriging import Soundings
from ..statistics import cauchy_weight, rms, robust_sigma
from .sensor import StripModel

_HEIGHT_LIMIT_KM = 20.0  # Venus spans -3 to 12
_BLUNDER_SIGMAS = 8.0
_LEAST_BLUNDER_KM = 0.5
_SAME_TRACK_RAD = 0.005
_CROSSING_KM, _NEIGHBOURS = 10.0, 12
_LEAST_OFFSET_KM = 0.01


def find_blunders(radius_km: Floats) -> Bools:
    """Soundings that stand far from the median of their neighbours on the track, which a cliff does not."""
    spike_km = radius_km - ndimage.median_filter(radius_km, 9, mode="mirror")
    limit_km = max(_BLUNDER_SIGMAS * robust_sigma(spike_km), _LEAST_BLUNDER_KM)
    return (np.abs(spike_km) > limit_km) | (np.abs(radius_km - RADIUS_KM) > _HEIGHT_LIMIT_KM)


def track_soundings(track: AltimetryPass, moved: tuple[StripModel, StripModel] | None = None) -> Soundings:
    """One pass without its blunders.

    `moved` is its orbit before and after adjustment. Soundings that were placed by the first are moved to the second.
    """
    kept = ~find_blunders(track.radius_km)
    directions, height_km = direction(track.lat_deg[kept], track.lon_deg[kept]), track.radius_km[kept] - RADIUS_KM
    if moved:
        before, after = (model.view(directions * RADIUS_KM) for model in moved)
        if rms(before.across_rad) < min(rms(after.across_rad), _SAME_TRACK_RAD):
            directions = moved[1].direction(before.line, 0.0)
    noise_km = robust_sigma(np.diff(height_km, 2)) / np.sqrt(6) if len(height_km) > 10 else 0.1
    return Soundings(np.column_stack(to_polar_km(directions)), height_km, np.full(len(height_km), max(noise_km, 0.01)))


def level_tracks(tracks: Sequence[Soundings]) -> list[Soundings]:
    """The tracks, each raised or lowered to agree with those that it crosses. An orbit's error of height shifts one."""
    every, count = Soundings.joined(tracks), len(tracks)
    track = np.repeat(np.arange(count), [len(part) for part in tracks])
    if len(every) < 2 * _NEIGHBOURS:
        return list(tracks)
    tree = KDTree(every.place_km, balanced_tree=False, compact_nodes=False)  # which build slowly
    apart_km, near = tree.query(every.place_km[::2], _NEIGHBOURS, distance_upper_bound=_CROSSING_KM)
    first, rank = np.nonzero(np.isfinite(apart_km))
    ends = np.sort(np.column_stack([2 * first, np.asarray(near)[first, rank]]), axis=1)
    ends = ends[track[ends[:, 0]] != track[ends[:, 1]]]
    crossings, crossing = np.unique(track[ends] @ [count, 1], return_inverse=True)
    if len(crossings) < count:
        return list(tracks)
    differ_km = np.bincount(crossing, every.height_km[ends] @ [1, -1]) / np.bincount(crossing)
    rows = np.arange(len(crossings) + 1) * 2
    columns = np.column_stack(np.divmod(crossings, count)).ravel()
    design = sparse.csr_array((np.tile([1.0, -1.0], len(crossings)), columns, rows), (len(crossings), count))
    offset_km, left_km, size_km = np.zeros(count), differ_km, max(rms(differ_km), _LEAST_OFFSET_KM)
    for _ in range(5):
        noise_km = max(robust_sigma(left_km), _LEAST_OFFSET_KM)
        weighted = design.T * cauchy_weight(left_km / noise_km) / noise_km**2
        offset_km = np.linalg.solve((weighted @ design).toarray() + np.eye(count) / size_km**2, weighted @ differ_km)
        left_km, size_km = differ_km - design @ offset_km, max(rms(offset_km), _LEAST_OFFSET_KM / 10)
    return [replace(part, height_km=part.height_km - offset) for part, offset in zip(tracks, offset_km, strict=True)]
