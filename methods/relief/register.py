"""Registering one terrain model on another, whatever their grids."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal
from scipy.spatial.transform import Rotation

from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ...schemas.venus import RADIUS_KM
from ..filters import fill_from_nearest, local_mean
from ..geometry.sphere import east_north, length, unit
from ..mapped.model import MappedModel
from ..mosaicking.reduce import block_means
from ..statistics import cauchy_weight, robust_sigma

_FEWEST_POSTS = 64
_SEARCH_POSTS = 384
_FIT_POSTS = 100_000
_LEAST_CORRELATION = 0.25
_LEAST_SHARE = 0.3  # of the overlap must be left at any shift that is tried
_SMOOTHING_POSTS = 0.8  # else noise, which interpolation smooths most between posts, would draw the shift there
_SETTLED_POSTS = 1e-3
_MOST_STEPS = 30


@dataclass(frozen=True)
class Dem:
    """Heights in metres on one datum, NaN where there are none, and where they lie."""

    model: MappedModel
    height_m: Floats


@dataclass(frozen=True)
class Registration:
    """`difference_m` is on the first model's grid. Pairs are east and north."""

    shift_km: Floats
    registered: bool
    difference_m: Floats
    tilt: Floats
    untilted_std_m: float


class _Spline:
    """A model's heights at any directions; NaN beside its gaps."""

    def __init__(self, dem: Dem, smoothing_posts: float = 0) -> None:
        self._model, valid = dem.model, np.isfinite(dem.height_m)
        smooth = ndimage.gaussian_filter(
            fill_from_nearest(dem.height_m, valid).astype(float), smoothing_posts, mode="nearest"
        )
        self._coefficients = ndimage.spline_filter(smooth, mode="mirror")
        self._valid = np.pad(valid.astype(np.float32), 1)

    def at(self, directions: Floats) -> Floats:
        where = np.moveaxis(np.nan_to_num(self._model.to_image(directions), nan=-9), -1, 0)
        heights = ndimage.map_coordinates(self._coefficients, where, mode="mirror", prefilter=False)
        return np.where(ndimage.map_coordinates(self._valid, where + 1, order=1) > 0.99, heights, np.nan)


def register(first: Dem, second: Dem) -> Registration:
    """Find where the second's relief lies from the first's. Their posts should be alike within a factor of two."""
    posts = first.model.directions(np.moveaxis(np.indices(first.height_m.shape, float), 0, -1))
    exact = _Spline(second) if np.isfinite(second.height_m).any() else None
    unmoved = exact.at(posts) if exact else np.nan * first.height_m
    shared = np.isfinite(unmoved + first.height_m)
    if exact is None or shared.sum() < _FEWEST_POSTS:
        raise UnusableDataError(f"they both have heights at only {shared.sum()} posts, and {_FEWEST_POSTS} are needed")
    total = posts[shared].sum(axis=0)
    centre = unit(total) if length(total) > 1e-3 * shared.sum() else posts[shared][0]
    axes = east_north(centre)

    def moved(directions: Floats, shift_km: Floats) -> Floats:
        return directions @ Rotation.from_rotvec(np.cross(centre, shift_km @ axes) / RADIUS_KM).as_matrix().T

    shift_km, rough_posts = np.zeros(2), _search(first.height_m, unmoved)
    if rough_posts is not None:
        middle = first.model.to_image(centre)
        shift_km = axes @ (first.model.directions(middle + rough_posts) - centre) * RADIUS_KM
        post_km = max(first.model.pixel_km, second.model.pixel_km)
        points = posts[np.isfinite(first.height_m)]
        points = points[:: len(points) // _FIT_POSTS + 1]
        fixed, moving = (_Spline(dem, _SMOOTHING_POSTS * post_km / dem.model.pixel_km) for dem in (first, second))
        # The first's slopes stand for the second's, as their noise is not in the second's heights.
        nudges = np.eye(2) * post_km / 2
        slopes = [(fixed.at(moved(points, step)) - fixed.at(moved(points, -step))) / post_km for step in nudges]
        design, own = np.column_stack([*slopes, _plane(points, axes)]), fixed.at(points)
        for _ in range(_MOST_STEPS):
            step_km = -_robust_fit(design, moving.at(moved(points, shift_km)) - own)[:2]
            shift_km += step_km
            if length(step_km) < _SETTLED_POSTS * post_km:
                break
        else:
            shift_km, rough_posts = np.zeros(2), None

    difference_m = exact.at(moved(posts, shift_km)) - first.height_m
    shared = np.isfinite(difference_m)
    plane = _plane(posts[shared], axes)
    fit = _robust_fit(plane, difference_m[shared])
    left_m = float(np.std(difference_m[shared] - plane @ fit))
    return Registration(shift_km, rough_posts is not None, difference_m, fit[1:] / 1000, left_m)


def _search(first: Floats, second: Floats) -> Floats | None:
    """The rows and columns by which the second's detail is displaced, to about a post; None if nothing matches."""
    factor = -(-max(first.shape) // _SEARCH_POSTS)
    (a, a_valid), (b, b_valid) = (_detail(block_means(heights, factor, factor)) for heights in (first, second))
    count, product, a_power, b_power = (
        signal.correlate(*pair, method="fft")
        for pair in ((b_valid, a_valid), (b, a), (b_valid, a * a), (b * b, a_valid))
    )
    enough = count > _LEAST_SHARE * (a_valid * b_valid).sum()
    correlation = enough * product / np.sqrt(np.maximum(a_power * b_power, 1e-6 * count**2) + 1e-12)
    peak = np.unravel_index((correlation * np.sqrt(np.maximum(count, 0))).argmax(), count.shape)
    by_chance = 8 / np.sqrt(max(count[peak], 1))
    found = correlation[peak] > min(max(_LEAST_CORRELATION, by_chance), 0.9)
    return (np.array(peak) - a.shape + 1.0) * factor if found else None


def _detail(height_m: Floats) -> tuple[Floats, Floats]:
    valid = np.isfinite(height_m).astype(np.float32)
    level = np.nan_to_num(height_m - np.nanmean(height_m)).astype(np.float32)
    detail = valid * (level - local_mean(level, valid, 3.0))
    limit = 3 * robust_sigma(detail[valid > 0]) + 0.1 * detail.std()  # a few spikes must not decide the match
    return np.clip(detail, -limit, limit).astype(float), valid.astype(float)


def _plane(directions: Floats, axes: Floats) -> Floats:
    return np.column_stack([np.ones(len(directions)), directions @ axes.T * RADIUS_KM])


def _robust_fit(design: Floats, values: Floats) -> Floats:
    kept = np.isfinite(design.sum(axis=1) + values)
    design, values, fit = design[kept], values[kept], np.zeros(design.shape[1])
    weight = np.ones(len(values))
    for _ in range(4 if len(values) else 0):
        fit = np.linalg.lstsq((design.T * weight) @ design, (design.T * weight) @ values, rcond=1e-12)[0]
        residual = values - design @ fit
        weight = cauchy_weight(residual / max(robust_sigma(residual), 1e-6))
    return fit
