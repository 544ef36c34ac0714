"""Finding the mean wind with no prior, by tracking clouds between two frames."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ...schemas.arrays import Bools, Floats, Ints
from ..matching.matcher import match_maps
from ..statistics import robust_sigma
from .map_pair import STILL_PX, MapPair, Shot, moves_on_detector_px
from .surfaces import LEAST_SHARED, chip_sums
from .wind_profile import LATITUDES_DEG, Motions, WindProfile

CHIP_PX, REACH_PX = 36, 4
LEAST_CORRELATION = 0.4
_FIRST_REACHES_PX = (12, 5)  # of the searches that refine the first guess
_SPACING_PX = 14
_STILL_ROWS = 8  # so many rows of a map cross the detector alike
_SPEEDS_M_S = np.arange(-250.0, 251)
_BAND_DEG = 8.0
_OUTLIER_SIGMAS = 5.0
_CALM = WindProfile(0 * LATITUDES_DEG, 0 * LATITUDES_DEG)


def measure_wind(pairs: Sequence[tuple[Shot, Shot]]) -> WindProfile | None:
    """The mean wind of pairs of shots, with no prior; None if too few clouds are tracked."""
    wind = first_guess([speed_scores(*pair) for pair in pairs]) if pairs else None
    for reach_px in _FIRST_REACHES_PX:
        if wind:
            found = Motions.joined([track(*pair, wind, reach_px, sparse=reach_px > 8) for pair in pairs])
            wind = WindProfile.through(found.lat_deg, found.u_m_s, found.v_m_s)
    return wind


def speed_scores(first: Shot, second: Shot) -> Floats:
    """Shape (latitudes, speeds): how well a band of the two frames agrees if its clouds move east at each speed."""
    pair = MapPair(first, second, _CALM, whole=True)
    size = cv2.getOptimalDFTSize(2 * len(pair.lon_deg))
    # The blur forgives a northward drift.
    blurred = [cv2.GaussianBlur(np.where(np.isnan(level), 0, level), (0, 0), 1.5) for level in pair.maps]
    before, after = (np.asarray(fft.rfft(level, size)) for level in blurred)
    products = np.asarray(fft.irfft(after * before.conj(), size))
    lags = _SPEEDS_M_S / pair.pixel_m_s(pair.lat_deg)[:, 1:]
    by_speed = np.take_along_axis(products, np.rint(lags).astype(int) % size, axis=1) * (np.abs(lags) < size / 2)
    middle_deg = np.array(first.camera.navigation.sub_lon_deg)
    moves_px = moves_on_detector_px(
        (first.camera, second.camera), pair.lat_deg[::_STILL_ROWS, None], middle_deg, _SPEEDS_M_S, np.array(0.0)
    )
    by_speed *= (moves_px > 2 * STILL_PX).repeat(_STILL_ROWS, axis=0)[: len(by_speed)]
    near = np.exp(-0.5 * ((LATITUDES_DEG[:, None] - pair.lat_deg) / (_BAND_DEG / 2)) ** 2)
    power = [near @ (level**2).sum(axis=1) for level in blurred]
    return near @ by_speed / np.sqrt(power[0] * power[1] + 1e-6 * power[0].max() * power[1].max() + 1e-30)[:, None]


def first_guess(scores: Sequence[Floats]) -> WindProfile:
    """The zonal wind that the pairs' scores favour, changing little from one latitude to the next."""
    total, leap = np.mean(scores, axis=0), 3e-4 * (_SPEEDS_M_S[:, None] - _SPEEDS_M_S) ** 2
    best, back = total[0], []
    for row in total[1:]:
        back.append(choice := (best - leap).argmax(axis=1))
        best = row + best[choice] - leap[np.arange(len(choice)), choice]
    path = [int(best.argmax())]
    for choices in back[::-1]:
        path.append(int(choices[path[-1]]))
    return WindProfile(ndimage.gaussian_filter1d(_SPEEDS_M_S[path[::-1]], 1.5), 0 * LATITUDES_DEG)


def track(first: Shot, second: Shot, wind: WindProfile, reach_px: int, sparse: bool = False) -> Motions:
    """Motions within `reach_px` of the mean wind. A peak on the edge of that search is no match."""
    pair, spacing = MapPair(first, second, wind), _SPACING_PX * (2 if sparse else 1)
    if not len(corners := chip_corners(pair, reach_px, spacing)):
        return Motions(*np.zeros((4, 0)))
    matches = match_maps(pair.maps, corners, CHIP_PX + 2 * reach_px, reach_px)
    kept = matches.found & (matches.correlation > LEAST_CORRELATION)
    matches, corners = matches.take(kept), corners[kept]
    lat_deg, lon_deg = pair.place_deg(*(corners + matches.middle_px).T)
    u_m_s, v_m_s = pair.wind_m_s(lat_deg, matches.shift_px)
    vectors = Motions(lat_deg, lon_deg % 360, u_m_s, v_m_s)
    still = moves_on_detector_px((first.camera, second.camera), lat_deg, lon_deg, u_m_s, v_m_s) < STILL_PX
    rows, cols = corners.T // spacing
    return vectors.take(~still & agrees_with_neighbours(rows, cols, matches.shift_px))


def chip_corners(pair: MapPair, reach_px: int, spacing_px: int = _SPACING_PX) -> Ints:
    """Shape (n, 2): the first row and column of the search round each chip that both maps show enough of."""
    shared = chip_sums(np.isfinite(pair.maps[0] + pair.maps[1]).view(np.uint8), CHIP_PX, spacing_px, reach_px)
    return np.argwhere(shared > LEAST_SHARED * CHIP_PX**2) * spacing_px


def agrees_with_neighbours(rows: Ints, cols: Ints, shift_px: Floats) -> Bools:
    """The median test of particle velocimetry, on neighbours far enough away to have seen other clouds."""
    if len(rows) < 8:
        return np.ones(len(rows), bool)
    grid = np.full((rows.max() + 7, cols.max() + 7, 2), np.nan)
    grid[rows + 3, cols + 3] = shift_px
    around = np.sort(sliding_window_view(grid, (7, 7), axis=(0, 1))[rows, cols].reshape(len(rows), 2, -1))
    count = np.isfinite(around[:, :1]).sum(axis=2, keepdims=True)
    miss = shift_px - np.take_along_axis(around, np.dstack([count - 1, count]) // 2, axis=2).mean(axis=2)
    return (np.hypot(*miss.T) < max(_OUTLIER_SIGMAS * robust_sigma(miss), 0.5)) & (count.ravel() > 3)
