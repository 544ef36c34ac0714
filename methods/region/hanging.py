"""Hanging stereo's heights on the altimetry map.

Parallax gives the height above the processor's topography, which nobody has but which is smooth. The map gives the
height itself, blurred and with errors of its own. Their difference is split between that topography, the swaths' errors
and the map's, by a Gaussian process whose scales are the likeliest for this region.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, sparse, special
from scipy.spatial import KDTree

from ...schemas.arrays import Bools, Floats, Ints
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..geometry.projection import grid_directions, grid_positions, pixel_km
from ..geometry.sphere import east_north
from .altimetry import bridged, processing_guess_km, smoothed
from .sounding import LEAST_SHARE, Comparison, compare
from .swath_errors import Step, TieHeights

Details = Sequence[tuple[float, float]]  # sizes and widths, in km

_TIE_REACH_KM = 1.5
_SAMPLE_KM, _MOST_SAMPLES, _FEWEST_SAMPLES = 7.0, 1000, 12
_MENDING_SHARE = 0.7
_LEAST_DETAIL_KM = 0.01
_UNHUNG_KM = 2.0
_UNSEEN_KM = 0.15  # the error of a footprint's mean where stereo covers none of it
_LEVEL_KM, _BROAD = 0.5, (0.2, 90.0)  # the processor's errors: of level, and of a size and width in km
_DETAIL_WIDTHS_KM, _DETAIL_SIZES_KM = (10.0, 20.0, 40.0), (0.0, 0.03, 0.08, 0.2)
_MAP_ERRORS_KM = (0.02, 0.03, 0.045, 0.07, 0.11, 0.18, 0.3)
_SHAPE_WIDTHS_KM = (18.0, 45.0)
_MAP_PLACE_KM = 3.0  # the map as a whole may be out of place by a good part of a post
_OWN_SHARE = 0.1  # of the map's variance, that neighbouring samples do not share


@dataclass(frozen=True)
class Hanging:
    """The step of the swaths' corrections and the ties' heights after it; then arrays on the posts."""

    step: Step
    tie_height_km: Floats
    tie_level_sigma_km: Floats  # the error that a tie shares with those round it
    processing_km: Floats
    pits: Bools
    misfit_km: float | None  # the map's own scatter about stereo; None if too little of it could be compared


def hang(grid: MapGrid, map_km: Floats, processing_km: Floats, ties: TieHeights, step: Step) -> Hanging:
    """`map_km` has NaN for gaps. The ties' heights were found above `processing_km`. Both are on the grid."""
    post_km, missing = pixel_km(grid), np.isnan(map_km)
    places = np.column_stack(grid_positions(grid, ties.direction))
    height_km = ties.height_km + ties.rise @ step.mean
    tied_km = _gridded(grid.shape, places, ties.height_km, _TIE_REACH_KM / post_km)
    pits, compared = compare(grid, map_km, tied_km)
    mended = pits & (compared.share > _MENDING_SHARE)
    clean_km = bridged(np.where(mended, compared.expected_km, map_km), (missing | pits) & ~mended)
    guess_km = processing_guess_km(clean_km, post_km)
    used = (compared.share > LEAST_SHARE) & ~missing & ~pits
    every = max(round(_SAMPLE_KM / post_km), int(np.ceil(np.sqrt(used.sum() / _MOST_SAMPLES))))
    samples = np.argwhere(used[::every, ::every]) * every
    if not len(samples):
        level_sigma_km = np.full(len(height_km), _UNHUNG_KM)
        return Hanging(step, height_km, level_sigma_km, processing_km, pits, None)

    share, (design, slopes) = compared.share[*samples.T], _design(grid, compared, samples, places, ties)
    observed_km = compared.excess_km[*samples.T] + share * (processing_km - guess_km)[*samples.T] - design @ step.mean
    # The processor's topography may follow the ground more or less closely than the guess does.
    shapes = np.array([smoothed(clean_km, width_km / post_km) - guess_km for width_km in _SHAPE_WIDTHS_KM])
    of_place = design @ step.covariance @ design.T + _MAP_PLACE_KM**2 * slopes.T @ slopes
    scales = _Scales(samples, share, shapes[:, *samples.T], of_place, compared, post_km)
    misfit_km, details = scales.likeliest(observed_km, _greatest_details_km(clean_km, samples, post_km))
    factor = linalg.cho_factor(scales.covariance(misfit_km, details))
    weights = linalg.cho_solve(factor, observed_km)

    pulls = np.zeros(grid.shape)
    pulls[*samples.T] = share * weights
    moved_km = guess_km + _LEVEL_KM**2 * pulls.sum() + np.tensordot(np.tensordot(shapes, pulls), shapes, 1)
    for size_km, width_km in (_BROAD, *details):
        down, across = (_bell(np.subtract.outer(*[np.arange(n)] * 2) * post_km, width_km) for n in grid.shape)
        moved_km = moved_km + size_km**2 * down @ pulls @ across
    more = step.covariance @ design.T @ weights
    height_km = (
        height_km + ties.rise @ more + ndimage.map_coordinates(moved_km - processing_km, places.T, mode="nearest")
    )

    # The posterior of the step, and of the topography at the samples, together.
    topography = scales.topography(details)
    with_data = np.vstack([step.covariance @ design.T, topography * share])
    joint = linalg.block_diag(step.covariance, topography) - with_data @ linalg.cho_solve(factor, with_data.T)
    nearest, size = KDTree(samples).query(places)[1], len(more)
    of_sample = sparse.csr_array(sparse.eye_array(len(samples)))[nearest]
    at_tie = sparse.csr_array(sparse.hstack([ties.rise, of_sample]))
    variance = np.concatenate(
        [at_tie[a : a + 4096].multiply(at_tie[a : a + 4096] @ joint).sum(axis=1) for a in range(0, len(places), 4096)]
    )
    misfit_km = misfit_km if len(samples) >= _FEWEST_SAMPLES else None
    after = Step(step.mean + more, joint[:size, :size])
    return Hanging(after, height_km, np.sqrt(np.maximum(variance, 0)), moved_km.astype(np.float32), pits, misfit_km)


def _greatest_details_km(map_km: Floats, samples: Ints, post_km: float) -> Floats:
    """At each width, the processor's topography is a blur of the ground, and can have no more relief than the map."""
    details_km = [(map_km - smoothed(map_km, 2 * width_km / post_km))[*samples.T] for width_km in _DETAIL_WIDTHS_KM]
    return np.hypot(np.sqrt(np.mean(np.square(details_km), axis=1)), _LEAST_DETAIL_KM)


def _gridded(shape: tuple[int, int], places: Floats, height_km: Floats, reach_posts: float) -> Floats:
    """NaN far from any tie."""
    sums, nearest = np.zeros((2, *shape)), np.rint(places).astype(int).clip(0, np.subtract(shape, 1))
    for layer, values in zip(sums, (height_km, 1.0), strict=True):
        np.add.at(layer, tuple(nearest.T), values)
    total, support = (smoothed(layer, reach_posts) for layer in sums)
    return np.where(support > 0.05, total / np.maximum(support, 1e-9), np.nan)


def _design(
    grid: MapGrid, compared: Comparison, samples: Ints, places: Floats, ties: TieHeights
) -> tuple[Floats, Floats]:
    """How the blurred heights at the samples change with the step: it raises the ties, and carries them sideways.

    Also gives their slopes, east and north.
    """
    tree, blur_posts = KDTree(places), 1.1 * compared.sounding.blur_km / pixel_km(grid)
    felt = ndimage.map_coordinates(compared.sounding.felt(), places.T, order=1, mode="nearest")
    near = KDTree(samples).sparse_distance_matrix(tree, 3 * blur_posts, output_type="ndarray")
    crowding = np.asarray(tree.query_ball_point(places, 2.0, return_length=True))
    bell = _bell(near["v"], blur_posts) * (felt / crowding)[near["j"]]
    bell *= (compared.share[*samples.T] / np.maximum(np.bincount(near["i"], bell, len(samples)), 1e-12))[near["i"]]
    mean = sparse.csr_array((bell, (near["i"], near["j"])), (len(samples), len(places)))
    slopes = []
    design, middles = sparse.csr_array(mean @ ties.rise).toarray(), grid_directions(grid, *samples.T.astype(float))
    for axis, shift in zip(np.moveaxis(east_north(middles), 1, 0) / RADIUS_KM, ties.shift, strict=True):
        ahead, behind = (
            ndimage.map_coordinates(compared.expected_km, grid_positions(grid, middles + side * axis), mode="nearest")
            for side in (1, -1)
        )
        slopes.append((ahead - behind) / 2)
        design -= slopes[-1][:, None] * sparse.csr_array(mean @ shift).toarray()
    return design, np.array(slopes)


def _bell(apart: Floats, width: float) -> Floats:
    return np.exp(-0.5 * np.minimum((apart / width) ** 2, 100))


class _Scales:
    """The covariance of the samples, for an error of the map, and sizes and widths of the topography's detail."""

    def __init__(
        self, samples: Ints, share: Floats, shapes: Floats, of_place: Floats, compared: Comparison, post_km: float
    ) -> None:
        apart_km = np.linalg.norm(samples[:, None] - samples, axis=-1) * post_km
        self._broad = _LEVEL_KM**2 + _BROAD[0] ** 2 * _bell(apart_km, _BROAD[1]) + shapes.T @ shapes
        self._details = {width_km: _bell(apart_km, width_km) for width_km in _DETAIL_WIDTHS_KM}
        self._alike = (1 - _OWN_SHARE) * _bell(apart_km, compared.sounding.blur_km) + _OWN_SHARE * np.eye(len(share))
        self._shares = np.outer(share, share)
        self._rest = of_place + _UNSEEN_KM**2 * np.outer(1 - share, 1 - share) * self._alike

    def topography(self, details: Details) -> Floats:
        return sum((size_km**2 * self._details[width_km] for size_km, width_km in details), self._broad)

    def covariance(self, map_km: float, details: Details) -> Floats:
        return self._rest + map_km**2 * self._alike + self._shares * self.topography(details)

    def likeliest(self, observed_km: Floats, greatest_km: Floats) -> tuple[float, Details]:
        """Variances are averaged by their likelihood, so that what a few samples cannot rule out is allowed for."""

        def chances(trials: Sequence[tuple[float, Details]]) -> Floats:
            roots = (linalg.cholesky(self.covariance(*trial), lower=True) for trial in trials)
            logs = [
                (linalg.solve_triangular(r, observed_km, lower=True) ** 2).sum() + 2 * np.log(np.diag(r)).sum()
                for r in roots
            ]
            return special.softmax(-np.array(logs) / 2)

        sizes_km = np.minimum(np.reshape(_DETAIL_SIZES_KM, (-1, 1)), greatest_km)
        usual = [(sizes_km[2, 1], _DETAIL_WIDTHS_KM[1])]
        map_km = float(np.sqrt(chances([(km, usual) for km in _MAP_ERRORS_KM]) @ np.square(_MAP_ERRORS_KM)))
        trials = [(map_km, [detail]) for row in sizes_km for detail in zip(row, _DETAIL_WIDTHS_KM, strict=True)]
        sizes_km = np.sqrt((sizes_km**2 * chances(trials).reshape(sizes_km.shape)).sum(axis=0))
        return map_km, list(zip(sizes_km.tolist(), _DETAIL_WIDTHS_KM, strict=True))
