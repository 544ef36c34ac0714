"""Hanging stereo's heights on the altimetry map.

Parallax gives the height above the processor's topography, which nobody has but which is smooth. The map gives the
height itself, blurred and with errors of its own. Their difference is split between that topography, the swaths' errors
and the map's, by a Gaussian process whose scales are the likeliest for this region.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.spatial import KDTree

from ...schemas.arrays import Bools, Floats, Ints
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..geometry.projection import grid_directions, grid_positions, pixel_km
from ..geometry.sphere import east_north
from ..statistics import robust_sigma
from .altimetry import bridged, likely_pits, pits_of, processing_guess_km, smoothed
from .swath_errors import Step, TieHeights

_BLURS_KM = (3.0, 5.0, 6.5, 8.0, 11.0)  # that the map may have
_TIE_REACH_KM = 1.5
_LEAST_SHARE = 0.4  # of a sample's footprint, that stereo must cover
_SAMPLE_KM, _MOST_SAMPLES, _FEWEST_SAMPLES = 7.0, 1000, 12
_LEAST_PIT_KM, _PIT_SIGMAS, _TREND_KM = 0.35, 5.0, 25.0
_UNSEEN_KM = 0.15  # the error of a footprint's mean where stereo covers none of it
_LEVEL_KM, _BROAD = 0.5, (0.2, 90.0)  # the processor's errors: of level, and of a size and width in km
_DETAIL_WIDTHS_KM, _DETAIL_SIZES_KM = (20.0, 40.0), (0.01, 0.03, 0.08, 0.2)
_MAP_ERRORS_KM = (0.02, 0.035, 0.06, 0.1, 0.18, 0.3)
_SHAPE_WIDTHS_KM = (20.0, 45.0)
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


@dataclass(frozen=True)
class _Comparison:
    """The map less the blurred heights of the ties, and the share of each post's footprint that they cover."""

    blur_posts: float
    excess_km: Floats
    share: Floats
    blurred_km: Floats

    @classmethod
    def of(cls, map_km: Floats, clean_km: Floats, tied_km: Floats, blur_posts: float) -> "_Comparison":
        sharpened_km = 2 * clean_km - smoothed(clean_km, blur_posts)
        blurred_km = smoothed(np.where(np.isnan(tied_km), sharpened_km, tied_km), blur_posts)
        return cls(blur_posts, map_km - blurred_km, smoothed(np.isfinite(tied_km), blur_posts), blurred_km)

    def detail_km(self, used: Bools, post_km: float) -> Floats:
        """The excess less its robust trend."""
        excess_km, weight, detail_km = np.nan_to_num(self.excess_km), used * self.share, np.zeros(used.shape)
        for scale_km in (1.0, 0.3, 0.15, 0.1):
            trusted = weight / (1 + (detail_km / scale_km) ** 2) ** 2
            total, support = (smoothed(trusted * v, _TREND_KM / post_km) for v in (excess_km, self.share))
            detail_km = excess_km - self.share * total / np.maximum(support, 1e-6)
        return detail_km


def hang(grid: MapGrid, map_km: Floats, processing_km: Floats, ties: TieHeights, step: Step) -> Hanging:
    """`map_km` has NaN for gaps. The ties' heights were found above `processing_km`. Both are on the grid."""
    post_km, missing = pixel_km(grid), np.isnan(map_km)
    places = np.column_stack(grid_positions(grid, ties.direction))
    height_km = ties.height_km + ties.rise @ step.mean
    tied_km = _gridded(grid.shape, places, height_km, _TIE_REACH_KM / post_km)
    pits, compared = _compare(map_km, tied_km, post_km)
    clean_km = bridged(map_km, missing | pits)
    guess_km = processing_guess_km(clean_km, post_km)
    used = (compared.share > _LEAST_SHARE) & ~missing & ~pits
    every = max(round(_SAMPLE_KM / post_km), int(np.ceil(np.sqrt(used.sum() / _MOST_SAMPLES))))
    samples = np.argwhere(used[::every, ::every]) * every
    if not len(samples):
        level_sigma_km = np.full(len(height_km), _LEVEL_KM)
        return Hanging(step, height_km, level_sigma_km, processing_km, pits, None)

    share, (design, slopes) = compared.share[*samples.T], _design(grid, compared, samples, places, ties)
    observed_km = compared.excess_km[*samples.T] + share * (processing_km - guess_km)[*samples.T]
    # The processor's topography may follow the ground more or less closely than the guess does.
    shapes = np.array([smoothed(clean_km, width_km / post_km) - guess_km for width_km in _SHAPE_WIDTHS_KM])
    of_place = design @ step.covariance @ design.T + _MAP_PLACE_KM**2 * slopes.T @ slopes
    scales = _Scales(samples, share, shapes[:, *samples.T], of_place, compared, post_km)
    chosen = scales.likeliest(observed_km)
    factor = linalg.cho_factor(scales.covariance(*chosen))
    weights = linalg.cho_solve(factor, observed_km)

    pulls = np.zeros(grid.shape)
    pulls[*samples.T] = share * weights
    moved_km = guess_km + _LEVEL_KM**2 * pulls.sum() + np.tensordot(np.tensordot(shapes, pulls), shapes, 1)
    for size_km, width_km in (_BROAD, chosen[1:]):
        down, across = (_bell(np.subtract.outer(*[np.arange(n)] * 2) * post_km, width_km) for n in grid.shape)
        moved_km = moved_km + size_km**2 * down @ pulls @ across
    more = step.covariance @ design.T @ weights
    height_km = (
        height_km + ties.rise @ more + ndimage.map_coordinates(moved_km - processing_km, places.T, mode="nearest")
    )

    # The posterior of the step, and of the topography at the samples, together.
    topography = scales.topography(*chosen[1:])
    with_data = np.vstack([step.covariance @ design.T, topography * share])
    joint = linalg.block_diag(step.covariance, topography) - with_data @ linalg.cho_solve(factor, with_data.T)
    nearest, size = KDTree(samples).query(places)[1], len(more)
    at_tie = sparse.csr_array(sparse.hstack([ties.rise, sparse.eye_array(len(samples), format="csr")[nearest]]))
    variance = np.concatenate(
        [at_tie[a : a + 4096].multiply(at_tie[a : a + 4096] @ joint).sum(axis=1) for a in range(0, len(places), 4096)]
    )
    misfit_km = chosen[0] if len(samples) >= _FEWEST_SAMPLES else None
    after = Step(step.mean + more, joint[:size, :size])
    return Hanging(after, height_km, np.sqrt(np.maximum(variance, 0)), moved_km.astype(np.float32), pits, misfit_km)


def _compare(map_km: Floats, tied_km: Floats, post_km: float) -> tuple[Bools, _Comparison]:
    """The map's false pits, and the comparison at the blur that fits best. Where there is stereo, it is the judge."""
    missing = np.isnan(map_km)
    pits = suspected = likely_pits(bridged(map_km, missing), post_km)
    best = None
    for blurs_km in (_BLURS_KM[2:3], _BLURS_KM):
        clean_km, used = bridged(map_km, missing | pits), ~missing & ~pits
        trials = [_Comparison.of(map_km, clean_km, tied_km, blur_km / post_km) for blur_km in blurs_km]
        judged = (trials[-1].share > _LEAST_SHARE) & ~missing
        if not (judged & used).any():
            return pits, trials[0]
        details_km = [trial.detail_km(used, post_km) for trial in trials]
        scatters_km = [robust_sigma(detail_km[judged & used]) for detail_km in details_km]
        best, depth_km = trials[np.argmin(scatters_km)], -details_km[np.argmin(scatters_km)]
        least_km = max(_LEAST_PIT_KM, _PIT_SIGMAS * min(scatters_km))
        pits = pits_of(depth_km * (~missing & (judged | suspected)), least_km, post_km)
    assert best is not None
    return pits, _Comparison.of(map_km, bridged(map_km, missing | pits), tied_km, best.blur_posts)


def _gridded(shape: tuple[int, int], places: Floats, height_km: Floats, reach_posts: float) -> Floats:
    """NaN far from any tie."""
    sums, nearest = np.zeros((2, *shape)), np.rint(places).astype(int).clip(0, np.subtract(shape, 1))
    for layer, values in zip(sums, (height_km, 1.0), strict=True):
        np.add.at(layer, tuple(nearest.T), values)
    total, support = (smoothed(layer, reach_posts) for layer in sums)
    return np.where(support > 0.05, total / np.maximum(support, 1e-9), np.nan)


def _design(
    grid: MapGrid, compared: _Comparison, samples: Ints, places: Floats, ties: TieHeights
) -> tuple[Floats, Floats]:
    """How the blurred heights at the samples change with the step: it raises the ties, and carries them sideways.

    Also gives their slopes, east and north.
    """
    tree = KDTree(places)
    near = KDTree(samples).sparse_distance_matrix(tree, 3 * compared.blur_posts, output_type="ndarray")
    crowding = np.asarray(tree.query_ball_point(places, 2.0, return_length=True))
    bell = _bell(near["v"], compared.blur_posts) / crowding[near["j"]]
    bell *= (compared.share[*samples.T] / np.maximum(np.bincount(near["i"], bell, len(samples)), 1e-12))[near["i"]]
    mean = sparse.csr_array((bell, (near["i"], near["j"])), (len(samples), len(places)))
    slopes = []
    design, middles = (mean @ ties.rise).toarray(), grid_directions(grid, *samples.T.astype(float))
    for axis, shift in zip(np.moveaxis(east_north(middles), 1, 0) / RADIUS_KM, ties.shift, strict=True):
        ahead, behind = (
            ndimage.map_coordinates(compared.blurred_km, grid_positions(grid, middles + side * axis), mode="nearest")
            for side in (1, -1)
        )
        slopes.append((ahead - behind) / 2)
        design -= slopes[-1][:, None] * (mean @ shift).toarray()
    return design, np.array(slopes)


def _bell(apart: Floats, width: float) -> Floats:
    return np.exp(-0.5 * np.minimum((apart / width) ** 2, 100))


class _Scales:
    """The covariance of the samples, for an error of the map, and a size and width of the topography's detail."""

    def __init__(
        self, samples: Ints, share: Floats, shapes: Floats, of_place: Floats, compared: _Comparison, post_km: float
    ) -> None:
        apart_km = np.linalg.norm(samples[:, None] - samples, axis=-1) * post_km
        self._broad = _LEVEL_KM**2 + _BROAD[0] ** 2 * _bell(apart_km, _BROAD[1]) + shapes.T @ shapes
        self._details = {width_km: _bell(apart_km, width_km) for width_km in _DETAIL_WIDTHS_KM}
        self._alike = (1 - _OWN_SHARE) * _bell(apart_km, compared.blur_posts * post_km) + _OWN_SHARE * np.eye(
            len(share)
        )
        self._shares = np.outer(share, share)
        self._rest = of_place + _UNSEEN_KM**2 * np.outer(1 - share, 1 - share) * self._alike

    def topography(self, size_km: float, width_km: float) -> Floats:
        return self._broad + size_km**2 * self._details[width_km]

    def covariance(self, map_km: float, size_km: float, width_km: float) -> Floats:
        return self._rest + map_km**2 * self._alike + self._shares * self.topography(size_km, width_km)

    def likeliest(self, observed_km: Floats) -> tuple[float, float, float]:
        def surprise(scales: tuple[float, float, float]) -> float:
            root = linalg.cholesky(self.covariance(*scales), lower=True)
            return (linalg.solve_triangular(root, observed_km, lower=True) ** 2).sum() / 2 + np.log(np.diag(root)).sum()

        usual = (_MAP_ERRORS_KM[2], _DETAIL_SIZES_KM[1], _DETAIL_WIDTHS_KM[1])
        if len(observed_km) < _FEWEST_SAMPLES:
            return usual
        map_km = min(_MAP_ERRORS_KM, key=lambda error_km: surprise((error_km, *usual[1:])))
        return min(product([map_km], _DETAIL_SIZES_KM, _DETAIL_WIDTHS_KM), key=surprise)
