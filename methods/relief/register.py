"""Registering one terrain model on another, whatever their grids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal
from scipy.spatial.transform import Rotation

from ...schemas.arrays import Bools, Floats
from ...schemas.errors import UnusableDataError
from ...schemas.venus import RADIUS_KM
from ..filters import local_mean
from ..geometry.sphere import east_north, length, unit
from ..mapped.model import MappedModel
from ..mosaicking.reduce import block_means
from ..statistics import cauchy_weight, robust_sigma
from .gaps import bridged, filled

_FEWEST_POSTS = 64
_SEARCH_POSTS = 384
_FIT_POSTS = 100_000
_LEAST_CORRELATION = 0.25
_LEAST_SIGMAS = 5.5  # by which a match must stand out from those at other shifts
_LEAST_SHARE = 0.3  # of the overlap must be left at any shift that is tried
_RIVAL_POSTS = 2  # a match further off than this is another one
_SMOOTHING_POSTS = 0.8  # else noise, which interpolation smooths most between posts, would draw the shift there
_SETTLED_POSTS = 1e-3
_MOST_STEPS = 30
_PADDING_POSTS = 6
_SOLID_SHARE = 0.5  # of a model's posts must have all their neighbours, or it is too gappy to interpolate


@dataclass(frozen=True)
class Dem:
    """Heights in metres on one datum, NaN where there are none, and where they lie."""

    model: MappedModel
    height_m: Floats

    def posts(self) -> Floats:
        """The direction of each."""
        return self.model.directions(np.moveaxis(np.indices(self.height_m.shape, float), 0, -1))

    def solid_share(self) -> float:
        """The share of its heights that have no gap beside them."""
        valid = np.isfinite(self.height_m)
        return float(_solid(valid).sum() / max(valid.sum(), 1))


@dataclass(frozen=True)
class Registration:
    """`difference_m` is on the first model's grid. Pairs are east and north.

    `doubt` says why they were not registered, if so. `bridged` is whether the difference holds heights that were
    interpolated across gaps.
    """

    shift_km: Floats
    doubt: str | None
    difference_m: Floats
    tilt: Floats
    untilted_std_m: float
    bridged: bool


class _NoMatchError(Exception):
    """Why the models fix no shift."""


class _Spline:
    """A model's heights at any directions; NaN beside its gaps, or with `bridge` beside the wide ones only."""

    def __init__(self, dem: Dem, bridge: bool, smoothing_posts: float = 0) -> None:
        self._model, valid = dem.model, np.isfinite(dem.height_m)
        # Slopes run on past the edges. A plain mirror would put a crease there, and the spline would ring.
        padded = np.pad(filled(dem.height_m).astype(float), _PADDING_POSTS, "reflect", reflect_type="odd")
        smooth = ndimage.gaussian_filter(padded, smoothing_posts, mode="nearest")
        self._coefficients = ndimage.spline_filter(smooth, mode="mirror")
        self._valid = np.pad((bridged(valid) if bridge else _solid(valid)).astype(np.float32), 1)

    def at(self, directions: Floats) -> Floats:
        where = np.moveaxis(np.nan_to_num(self._model.to_image(directions), nan=-9), -1, 0)
        heights = ndimage.map_coordinates(self._coefficients, where + _PADDING_POSTS, mode="mirror", prefilter=False)
        return np.where(ndimage.map_coordinates(self._valid, where + 1, order=1) > 0.99, heights, np.nan)


@dataclass(frozen=True)
class _Overlap:
    """The middle of the ground that two models share, about which shifts are turns of the sphere."""

    centre: Floats

    def moved(self, directions: Floats, shift_km: Floats) -> Floats:
        turn = np.cross(self.centre, shift_km @ east_north(self.centre)) / RADIUS_KM
        return directions @ Rotation.from_rotvec(turn).as_matrix().T

    def plane(self, directions: Floats) -> Floats:
        return np.column_stack([np.ones(len(directions)), directions @ east_north(self.centre).T * RADIUS_KM])


def joined(parts: Sequence[Dem], like: Dem) -> Dem:
    """Parts of one model, interpolated at the posts of another."""
    posts = like.posts()
    return Dem(like.model, np.fmax.reduce([_Spline(part, False).at(posts) for part in parts]))


def register(first: Dem, second: Dem) -> Registration:
    """Find where the second's relief lies from the first's. Their posts should be alike within a factor of two.

    The second is interpolated at the posts of the first, or the other way about if only the first is fit for that.
    """
    shares = first.solid_share(), second.solid_share()
    is_swapped, bridge = shares[1] < min(shares[0], _SOLID_SHARE), max(shares) < _SOLID_SHARE
    probe, surface = (second, first) if is_swapped else (first, second)
    posts, exact = probe.posts(), _Spline(surface, bridge)
    unmoved = exact.at(posts)
    shared = _shared(unmoved + probe.height_m)
    total = posts[shared].sum(axis=0)
    overlap = _Overlap(unit(total) if length(total) > 1e-3 * shared.sum() else posts[shared][0])
    try:
        rough_posts, cell_posts = _search(probe.height_m, unmoved)
        ahead = probe.model.directions(probe.model.to_image(overlap.centre) + rough_posts)
        rough_km = east_north(overlap.centre) @ (ahead - overlap.centre) * RADIUS_KM
        shift_km, doubt = _refined(probe, surface, posts, overlap, rough_km), None
        if length(shift_km - rough_km) > _RIVAL_POSTS * cell_posts * max(probe.model.pixel_km, surface.model.pixel_km):
            raise _NoMatchError("their fine relief and their broad relief ask for different shifts")
    except _NoMatchError as error:
        shift_km, doubt = np.zeros(2), str(error)

    difference_m = exact.at(overlap.moved(posts, shift_km)) - probe.height_m
    if is_swapped:
        shift_km, posts = -shift_km, first.posts()
        where = np.moveaxis(np.nan_to_num(second.model.to_image(overlap.moved(posts, shift_km)), nan=-9), -1, 0)
        difference_m = -np.asarray(ndimage.map_coordinates(difference_m, where, order=0, cval=np.nan))
    shared = _shared(difference_m)
    plane = overlap.plane(posts[shared])
    fit = _robust_fit(plane, difference_m[shared])
    left_m = float(np.std(difference_m[shared] - plane @ fit))
    return Registration(shift_km, doubt, difference_m, fit[1:] / 1000, left_m, bridge)


def _solid(valid: Bools) -> Bools:
    return np.asarray(ndimage.binary_erosion(valid, border_value=1), bool)


def _shared(difference_m: Floats) -> Bools:
    shared = np.isfinite(difference_m)
    if shared.sum() < _FEWEST_POSTS:
        raise UnusableDataError(f"they both have heights at only {shared.sum()} posts, and {_FEWEST_POSTS} are needed")
    return shared


def _refined(probe: Dem, surface: Dem, posts: Floats, overlap: _Overlap, shift_km: Floats) -> Floats:
    """The shift by robust least squares, with an offset and a tilt, from one that is good to about a post."""
    post_km = max(probe.model.pixel_km, surface.model.pixel_km)
    valid = np.isfinite(probe.height_m)
    points, own_m = (values[valid][:: valid.sum() // _FIT_POSTS + 1] for values in (posts, probe.height_m))
    fixed, moving = (_Spline(dem, True, _SMOOTHING_POSTS * post_km / dem.model.pixel_km) for dem in (probe, surface))
    if probe.solid_share() > _SOLID_SHARE:
        # The probe's slopes stand for the surface's, as their noise is not in the surface's heights.
        sloping, own_m = points, fixed.at(points)
    else:
        # Lone posts have no slopes, and cannot be smoothed.
        sloping, fixed, moving = overlap.moved(points, shift_km), moving, _Spline(surface, True)
    nudges = np.eye(2) * post_km / 2
    slopes = [fixed.at(overlap.moved(sloping, step)) - fixed.at(overlap.moved(sloping, -step)) for step in nudges]
    design, damping, last_km = np.column_stack([np.transpose(slopes) / post_km, overlap.plane(points)]), 1, np.zeros(2)
    for _ in range(_MOST_STEPS):
        miss_m = moving.at(overlap.moved(points, shift_km)) - own_m
        if np.isfinite(miss_m + design.sum(axis=1)).sum() < _FEWEST_POSTS:
            raise _NoMatchError("they have too few posts away from their gaps")
        step_km = -_robust_fit(design, miss_m)[:2]
        if step_km @ last_km < -0.5 * last_km @ last_km:  # smoothed slopes are too gentle, and so overshoot
            damping /= 2
        shift_km, last_km = shift_km + damping * step_km, step_km
        if damping * length(step_km) < _SETTLED_POSTS * post_km:
            return shift_km
    raise _NoMatchError("the shift does not settle")


def _search(first: Floats, second: Floats) -> tuple[Floats, int]:
    """The rows and columns by which the second's detail is displaced, and the number of posts that this is good to."""
    factor = -(-max(first.shape) // _SEARCH_POSTS)
    (a, a_valid), (b, b_valid) = (_detail(block_means(heights, factor, factor)) for heights in (first, second))
    count, product, a_power, b_power = (
        signal.correlate(*pair, method="fft")
        for pair in ((b_valid, a_valid), (b, a), (b_valid, a * a), (b * b, a_valid))
    )
    enough = count > _LEAST_SHARE * (a_valid * b_valid).sum()
    correlation = enough * product / np.sqrt(np.maximum(a_power * b_power, 1e-6 * count**2) + 1e-12)
    # Fisher's transform. Its spread over all shifts is measured, as smooth relief often matches by chance.
    score = np.arctanh(np.clip(correlation, -0.9999, 0.9999)) * np.sqrt(np.maximum(count, 0))
    peak = np.unravel_index((correlation * np.sqrt(np.maximum(count, 0))).argmax(), count.shape)
    if correlation[peak] < _LEAST_CORRELATION or score[peak] < _LEAST_SIGMAS * max(robust_sigma(score[enough]), 1):
        raise _NoMatchError("they share no relief")
    rivals = correlation * (correlation == ndimage.maximum_filter(correlation, 3))
    rivals[tuple(slice(max(at - _RIVAL_POSTS, 0), at + _RIVAL_POSTS + 1) for at in peak)] = 0
    if 1 - rivals.max() < 1.1 * (1 - correlation[peak]) + 0.01:
        raise _NoMatchError("their relief matches as well at several shifts, as straight or regular ridges do")
    return (np.array(peak) - a.shape + 1.0) * factor, factor


def _detail(height_m: Floats) -> tuple[Floats, Floats]:
    valid = np.isfinite(height_m).astype(np.float32)
    level = np.nan_to_num(height_m - np.nanmean(height_m)).astype(np.float32)
    detail = valid * (level - local_mean(level, valid, 3.0))
    limit = 3 * robust_sigma(detail[valid > 0]) + 0.1 * detail.std()  # a few spikes must not decide the match
    return np.clip(detail, -limit, limit).astype(float), valid.astype(float)


def _robust_fit(design: Floats, values: Floats) -> Floats:
    kept = np.isfinite(design.sum(axis=1) + values)
    design, values, fit = design[kept], values[kept], np.zeros(design.shape[1])
    weight = np.ones(len(values))
    for _ in range(4 if len(values) else 0):
        fit = np.linalg.lstsq((design.T * weight) @ design, (design.T * weight) @ values, rcond=1e-12)[0]
        residual = values - design @ fit
        weight = cauchy_weight(residual / max(robust_sigma(residual), 1e-6))
    return fit
