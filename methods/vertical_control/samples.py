"""Altimetry as weighted means of the ground, whether it comes as footprints or as a map that was gridded from them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from ...schemas.arrays import Bools, Floats
from ...schemas.grid import MapGrid
from ...schemas.venus import KM_A_DEGREE
from ..filters import smoothed
from ..geometry.projection import grid_directions, pixel_km
from ..geometry.sphere import lat_lon_deg
from ..region.nominal import ORBIT_SPACING_DEG, nominal_track
from ..relief.footprints import Footprints
from ..relief.gridding import mean_of
from .altimetry import FOOTPRINT_KM

_MOST_SAMPLES = 900  # the cost of the registration grows as the cube of their number
_LEAST_SHARE = 0.3  # of a sample's ground, that stereo must cover for it to be compared
_FOOTPRINT_SIGMA_KM = FOOTPRINT_KM / 4  # the Gaussian with the second moment of a disc of that width
_BLURS_KM = np.geomspace(2.0, 16.0, 7).tolist()  # that gridding may have added, from half a post to a track's spacing
_PHASES = 12  # at which the tracks are tried: about one for each post between two of them
_TRACKS_MARGIN = 0.9  # tracks are believed if they leave no more than this of the scatter, since many are tried
_NADIR_DEG = 0.01


@dataclass(frozen=True)
class Samples:
    """Each is a row of `kernel` times the heights of the posts. Errors are alike over `blur_km`, where it is not 0."""

    kernel: sparse.csr_array
    height_km: Floats
    sigma_km: Floats  # the least that each may be given
    blur_km: float
    place_sigma_km: float  # by which all of them together may be out of place


def footprint_samples(grid: MapGrid, footprints: Footprints, share: Floats) -> Samples:
    """Those of the footprints that stereo covers. `share` says how far it decides each post."""
    covered = np.flatnonzero(mean_of(grid, footprints.samples()) @ share.ravel() > _LEAST_SHARE)
    used = footprints.take(covered[:: len(covered) // _MOST_SAMPLES + 1])
    return Samples(mean_of(grid, used.samples()), used.height_km, used.sigma_km / 2, 0.0, 1.0)


def map_samples(grid: MapGrid, map_km: Floats, trusted: Bools, ground_km: Floats, share: Floats) -> Samples:
    """Posts of a map, which has NaN for gaps, where stereo covers it.

    The map is taken for a Gaussian mean of footprints that lie on the altimeter's tracks, or else everywhere. The width
    and the tracks are those with which `ground_km` best gives the `trusted` part of it.
    """
    post_km = pixel_km(grid)
    covered = (smoothed(share, FOOTPRINT_KM / 2 / post_km) > _LEAST_SHARE) & np.isfinite(map_km)
    blur_km, density = _gridding(grid, map_km, ground_km, share * (covered & trusted))
    every = max(round(FOOTPRINT_KM / 2 / post_km), int(np.ceil(np.sqrt(covered.sum() / _MOST_SAMPLES))))
    posts = np.argwhere(covered[::every, ::every]) * every

    reach = int(3 * np.hypot(blur_km, _FOOTPRINT_SIGMA_KM) / post_km)
    steps = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    rows, cols = (posts[:, axis, None, None] + steps[axis] for axis in (0, 1))
    index = np.ravel_multi_index((rows, cols), grid.shape, mode="clip")
    weights = np.exp(-0.5 * (steps**2).sum(axis=0) * (post_km / blur_km) ** 2) * density.ravel()[index]
    weights = ndimage.gaussian_filter(weights, _FOOTPRINT_SIGMA_KM / post_km, axes=(1, 2))
    weights /= weights.sum(axis=(1, 2), keepdims=True)
    entries = weights.ravel(), index.ravel(), np.arange(len(posts) + 1) * steps[0].size
    kernel = sparse.csr_array(entries, (len(posts), map_km.size))
    return Samples(kernel, map_km[*posts.T], np.full(len(posts), 0.005), blur_km, FOOTPRINT_KM / 4)


def across_tracks_km(grid: MapGrid, rows: Floats, cols: Floats) -> Floats:
    """How far east some positions lie of one of the altimeter's tracks."""
    return _orbits(grid, rows, cols)[0] * _orbits(grid, *np.divide([grid.shape], 2).T)[1]


def _orbits(grid: MapGrid, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
    """Positions in orbits east of some nadir track, and the spacing of the tracks there in km."""
    lat_deg, lon_deg = lat_lon_deg(grid_directions(grid, rows, cols))
    middle_deg = lat_lon_deg(grid_directions(grid, *np.divide([grid.shape], 2).T))[1]
    nodes_deg = np.linspace(lat_deg.min(), lat_deg.max(), 50)
    track_deg = np.interp(lat_deg, nodes_deg, nominal_track("left", nodes_deg, _NADIR_DEG).lon_deg)
    orbits = ((lon_deg - middle_deg + 180) % 360 - track_deg) / ORBIT_SPACING_DEG
    return orbits, ORBIT_SPACING_DEG * KM_A_DEGREE * np.cos(np.radians(lat_deg))


def _gridding(grid: MapGrid, map_km: Floats, ground_km: Floats, weight: Floats) -> tuple[float, Floats]:
    """The blur, and the density of footprints, that leave the least detail in the map less the ground's own."""
    post_km, even = pixel_km(grid), np.ones(grid.shape, np.float32)
    if not weight.any():
        return FOOTPRINT_KM / 2, even
    sounded_km, trend_posts = smoothed(ground_km, _FOOTPRINT_SIGMA_KM / post_km), FOOTPRINT_KM / post_km
    support = np.maximum(smoothed(weight, trend_posts), 1e-6)

    def misfit_km(model: tuple[float, Floats]) -> float:
        total, count = (smoothed(values, model[0] / post_km) for values in (model[1] * sounded_km, model[1]))
        excess_km = np.nan_to_num(map_km - total / count)
        return float(
            np.average(np.abs(excess_km - smoothed(weight * excess_km, trend_posts) / support), weights=weight)
        )

    plain = min(((blur_km, even) for blur_km in _BLURS_KM), key=misfit_km)
    _, density = min(((FOOTPRINT_KM / 2, density) for density in _tracks(grid)), key=misfit_km)
    tracked = min(((blur_km, density) for blur_km in _BLURS_KM), key=misfit_km)
    return tracked if misfit_km(tracked) < _TRACKS_MARGIN * misfit_km(plain) else plain


def _tracks(grid: MapGrid) -> Iterator[Floats]:
    """The altimeter looked straight down, once an orbit. Gives its tracks at every longitude that they may have."""
    orbits, spacing_km = _orbits(grid, *np.indices(grid.shape, float))
    for phase in np.arange(_PHASES) / _PHASES:
        yield np.maximum(1 - np.abs((orbits - phase) % 1 - 0.5) * spacing_km / pixel_km(grid), 1e-6)
