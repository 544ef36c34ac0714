"""Tracking clouds between two frames.

Both are carried on the mean wind to the time midway between them and laid on one Mercator grid. The shear that would
smear a chip is then out of it, and only a small residual motion is left to seek.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ...schemas.arrays import Bools, Floats, Ints
from ..filters import local_mean
from ..geometry.sphere import direction
from ..matching.matcher import match_chips
from ..mosaicking.sampling import bilinear
from ..statistics import robust_sigma
from .camera import Camera
from .wind_profile import LATITUDES_DEG, Vectors, WindProfile

_LIMIT_DEG = 72.0
_LEAST_MU, _LEAST_MU0 = 0.3, 0.12
_FINEST_KM = 8.0
_CHIP_PX, _SPACING_PX = 36, 14
_SMOOTHING_PX, _HIGH_PASS_PX = 0.7, 4.0
_CLIP_SIGMAS = 2.5  # so that a blemish or a cosmic ray cannot outweigh the clouds
_LEAST_CORRELATION = 0.4
_SIGMA_INFLATION = 3.0  # smoothed pixels share their noise, and clouds change in patches
_STILL_PX = 2.0
_SPEEDS_M_S = np.arange(-250.0, 251)
_BAND_DEG = 8.0
_OUTLIER_SIGMAS = 5.0
_CALM = WindProfile(0 * LATITUDES_DEG, 0 * LATITUDES_DEG)


@dataclass(frozen=True)
class Shot:
    """A frame's `texture`, NaN where it is not to be used, and its camera."""

    texture: Floats
    camera: Camera


class _Pair:
    """Two shots on one Mercator grid, whose rows run north and whose columns run east."""

    def __init__(self, first: Shot, second: Shot, wind: WindProfile) -> None:
        at = first.camera.navigation
        self.shots, self.seconds, self.radius_km = (
            (first, second),
            second.camera.navigation.time_s - at.time_s,
            at.radius_km,
        )
        self.pixel_km = max(first.camera.pixel_km, second.camera.pixel_km, _FINEST_KM)
        self.step_rad, self.wind = self.pixel_km / self.radius_km, wind
        top = np.arcsinh(np.tan(np.radians(_LIMIT_DEG)))
        self.lat_deg = np.degrees(np.arctan(np.sinh(np.arange(-top, top, self.step_rad))))
        self.lon_deg = at.sub_lon_deg + np.degrees(np.arange(-np.pi / 2, np.pi / 2, self.step_rad))
        self.maps = [self._mapped(shot, half) for shot, half in zip(self.shots, (-0.5, 0.5), strict=True)]

    def _mapped(self, shot: Shot, share: float) -> Floats:
        # Geometry is smooth, so it is found at every fourth pixel.
        nodes = [
            np.interp(np.arange(1.5, len(axis) + 4, 4), np.arange(len(axis)), axis)
            for axis in (self.lat_deg, self.lon_deg)
        ]
        north_deg, east_deg = self.wind.travel_deg(nodes[0][:, None], share * self.seconds, self.radius_km)
        ground = direction(nodes[0][:, None] + north_deg, nodes[1] + east_deg)
        (mu, mu0), image = shot.camera.cosines(ground), shot.camera.to_image(ground)
        margin = np.minimum(mu - _LEAST_MU, mu0 - _LEAST_MU0)
        row, col, margin = (
            cv2.resize(layer.astype(np.float32), None, fx=4, fy=4)[: len(self.lat_deg), : len(self.lon_deg)].astype(
                np.float32
            )
            for layer in (image[..., 0], image[..., 1], margin)
        )
        valid = np.isfinite(shot.texture).astype(np.float32)
        smooth = local_mean(np.nan_to_num(shot.texture), valid, _SMOOTHING_PX * self.pixel_km / shot.camera.pixel_km)
        level = bilinear(np.pad(np.where(valid, smooth, np.nan), 1, constant_values=np.nan), row + 1, col + 1)
        seen = (np.isfinite(level) & (margin > 0)).astype(np.float32)
        level = np.nan_to_num(level) * seen
        detail = level - local_mean(level, seen, _HIGH_PASS_PX)
        limit = _CLIP_SIGMAS * np.sqrt(local_mean(detail**2, seen, 20.0).clip(0))
        return np.where(seen, np.clip(detail, -limit, limit), np.nan)

    def moves_on_detector(self, lat_deg: Floats, lon_deg: Floats, u_m_s: Floats, v_m_s: Floats) -> Floats:
        """How many pixels of the detector tracks with these midpoints cross. A blemish crosses none."""
        north_deg = np.degrees(v_m_s * self.seconds / (2000 * self.radius_km))
        east_deg = np.degrees(u_m_s * self.seconds / (2000 * self.radius_km)) / np.cos(np.radians(lat_deg))
        start, end = (
            shot.camera.to_image(direction(lat_deg + side * north_deg, lon_deg + side * east_deg))
            for shot, side in zip(self.shots, (-1, 1), strict=True)
        )
        return np.linalg.norm(end - start, axis=-1)


def speed_scores(first: Shot, second: Shot) -> Floats:
    """Shape (latitudes, speeds): how well a band of the two frames agrees if its clouds move east at each speed."""
    pair = _Pair(first, second, _CALM)
    size = cv2.getOptimalDFTSize(2 * len(pair.lon_deg))
    blurred = [cv2.GaussianBlur(np.nan_to_num(level), (0, 0), 1.5) for level in pair.maps]  # forgives a northward drift
    products = np.fft.irfft(np.fft.rfft(blurred[1], size) * np.fft.rfft(blurred[0], size).conj(), size)
    px_per_m_s = pair.seconds / (1000 * pair.pixel_km * np.cos(np.radians(pair.lat_deg)))
    lags = np.multiply.outer(px_per_m_s, _SPEEDS_M_S)
    by_speed = np.take_along_axis(products, np.rint(lags).astype(int) % size, axis=1) * (np.abs(lags) < size / 2)
    middle_deg = first.camera.navigation.sub_lon_deg
    by_speed *= (
        pair.moves_on_detector(pair.lat_deg[:, None], np.array(middle_deg), _SPEEDS_M_S, np.array(0.0)) > 2 * _STILL_PX
    )
    near = np.exp(-0.5 * ((LATITUDES_DEG[:, None] - pair.lat_deg) / (_BAND_DEG / 2)) ** 2)
    power = [near @ (level**2).sum(axis=1) for level in blurred]
    return near @ by_speed / np.sqrt(power[0] * power[1] + 1e-6 * power[0].max() * power[1].max() + 1e-30)[:, None]


def first_guess(scores: Sequence[Floats]) -> WindProfile:
    """The zonal wind that the pairs' scores favour, changing little from one latitude to the next."""
    total, leap = np.mean(scores, axis=0), 3e-4 * (_SPEEDS_M_S[:, None] - _SPEEDS_M_S) ** 2
    best, back = total[0], []
    for row in total[1:]:
        back.append((best - leap).argmax(axis=1))
        best = row + (best - leap).max(axis=1)
    path = [int(best.argmax())]
    for choice in back[::-1]:
        path.append(int(choice[path[-1]]))
    return WindProfile(ndimage.gaussian_filter1d(_SPEEDS_M_S[path[::-1]], 1.5), 0 * LATITUDES_DEG)


def track(first: Shot, second: Shot, wind: WindProfile, reach_px: int, sparse: bool = False) -> Vectors:
    """Vectors within `reach_px` of the mean wind. A peak on the edge of that search is no match."""
    pair, side, spacing = _Pair(first, second, wind), _CHIP_PX + 2 * reach_px, _SPACING_PX * (2 if sparse else 1)
    if min(pair.maps[0].shape) < side:
        return Vectors.none()
    shared = np.isfinite(pair.maps[0] + pair.maps[1])
    inner = sliding_window_view(shared, (side, side))[::spacing, ::spacing, reach_px:-reach_px, reach_px:-reach_px]
    rows, cols = np.nonzero(inner.mean(axis=(2, 3)) > 0.7)
    if not len(rows):
        return Vectors.none()
    chips = np.concatenate(
        [sliding_window_view(level, (side, side))[rows * spacing, cols * spacing] for level in pair.maps]
    )
    matches = match_chips(np.nan_to_num(chips), np.isfinite(chips), np.arange(len(chips)).reshape(2, -1).T, reach_px)
    kept = matches.found & (matches.correlation > _LEAST_CORRELATION)
    matches, used = matches.take(kept), inner[rows[kept], cols[kept]]
    lat_deg, lon_deg = (
        np.interp(
            start[kept] * spacing + reach_px + used.sum(axis=other) @ np.arange(_CHIP_PX) / used.sum(axis=(1, 2)),
            np.arange(len(axis)),
            axis,
        )
        for start, other, axis in ((rows, 2, pair.lat_deg), (cols, 1, pair.lon_deg))
    )
    m_s_a_px = 1000 * pair.pixel_km * np.cos(np.radians(lat_deg)) / pair.seconds
    (u_m_s, v_m_s), (north_m_s, east_m_s) = wind.at(lat_deg), matches.shift_px.T * m_s_a_px
    vectors = Vectors(
        lat_deg,
        lon_deg % 360,
        u_m_s + east_m_s,
        v_m_s + north_m_s,
        matches.correlation,
        _SIGMA_INFLATION * matches.sigma_px * m_s_a_px,
    )
    still = pair.moves_on_detector(lat_deg, lon_deg, vectors.u_m_s, vectors.v_m_s) < _STILL_PX
    return vectors.take(~still & _agrees_with_neighbours(rows[kept], cols[kept], matches.shift_px))


def _agrees_with_neighbours(rows: Ints, cols: Ints, shift_px: Floats) -> Bools:
    """The median test of particle velocimetry, on neighbours far enough away to have seen other clouds."""
    if len(rows) < 8:
        return np.ones(len(rows), bool)
    grid = np.full((rows.max() + 7, cols.max() + 7, 2), np.nan)
    grid[rows + 3, cols + 3] = shift_px
    around = np.ma.masked_invalid(sliding_window_view(grid, (7, 7), axis=(0, 1))[rows, cols].reshape(len(rows), 2, -1))
    miss = shift_px - np.ma.median(around, axis=2).filled(0)
    return (np.hypot(*miss.T) < max(_OUTLIER_SIGMAS * robust_sigma(miss), 0.5)) & (around[:, 0].count(axis=1) > 3)
