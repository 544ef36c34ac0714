"""Two frames carried on the mean wind to the time midway between them, and laid on one Mercator grid.

The shear that would smear a chip is then out of it, and only a small residual motion is left to seek.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Floats
from ..filters import blur, local_mean
from ..geometry.sphere import direction
from .camera import Camera
from .wind_profile import WindProfile

_LIMIT_DEG = 72.0
_LEAST_MU, _LEAST_MU0 = 0.3, 0.12
_FINEST_KM = 8.0
_SMOOTHING_PX, _HIGH_PASS_PX = 0.7, 4.0
_CLIP_SIGMAS = 2.5  # so that a blemish or a cosmic ray cannot outweigh the clouds
_CONTRAST_PX, _CONTRAST_STEP_PX = 20.0, 4
_CROP_STEP_PX = 28


@dataclass(frozen=True)
class Shot:
    """A frame's `texture`, NaN where it is not to be used, and its camera."""

    texture: Floats
    camera: Camera


class MapPair:
    """`maps` (2, rows, columns) holds the shots' detail, or NaN. Rows run north and columns east.

    The grid covers the ground that both shots show, or with `whole` the hemisphere under the spacecraft.
    """

    def __init__(self, first: Shot, second: Shot, wind: WindProfile, whole: bool = False) -> None:
        at = first.camera.navigation
        self.shots, self.wind = (first, second), wind
        self.seconds, self.radius_km = second.camera.navigation.time_s - at.time_s, at.radius_km
        self.pixel_km = max(first.camera.pixel_km, second.camera.pixel_km, _FINEST_KM)
        step_rad, top = self.pixel_km / self.radius_km, np.arcsinh(np.tan(np.radians(_LIMIT_DEG)))
        self.lat_deg = np.degrees(np.arctan(np.sinh(np.arange(-top, top, step_rad))))
        self.lon_deg = at.sub_lon_deg + np.degrees(np.arange(-np.pi / 2, np.pi / 2, step_rad))
        if not whole:
            self._crop()
        self.maps = np.stack([self._mapped(0), self._mapped(1)])

    def place_deg(self, row: Floats, col: Floats) -> tuple[Floats, Floats]:
        """The latitudes and longitudes of positions on the maps."""
        lat_deg = np.interp(row, np.arange(len(self.lat_deg)), self.lat_deg)
        return lat_deg, np.interp(col, np.arange(len(self.lon_deg)), self.lon_deg)

    def pixel_m_s(self, lat_deg: Floats) -> Floats:
        """The speed that a shift of one pixel stands for."""
        return 1000 * self.pixel_km * np.cos(np.radians(lat_deg)) / self.seconds

    def wind_m_s(self, lat_deg: Floats, shift_px: Floats) -> tuple[Floats, Floats]:
        """The eastward and northward wind of clouds that shift by these rows and columns between the maps."""
        (u_m_s, v_m_s), (north_m_s, east_m_s) = self.wind.at(lat_deg), shift_px.T * self.pixel_m_s(lat_deg)
        return u_m_s + east_m_s, v_m_s + north_m_s

    def moves_on_detector(self, lat_deg: Floats, lon_deg: Floats, u_m_s: Floats, v_m_s: Floats) -> Floats:
        """How many pixels of the detector tracks with these midpoints cross. A blemish crosses none."""
        north_deg = np.degrees(v_m_s * self.seconds / (2000 * self.radius_km))
        east_deg = np.degrees(u_m_s * self.seconds / (2000 * self.radius_km)) / np.cos(np.radians(lat_deg))
        start, end = (
            shot.camera.to_image(direction(lat_deg + side * north_deg, lon_deg + side * east_deg))
            for shot, side in zip(self.shots, (-1, 1), strict=True)
        )
        return np.linalg.norm(end - start, axis=-1)

    def _in_frame(self, index: int, step: int = 1) -> tuple[Floats, Floats]:
        lat_deg = self.lat_deg[::step]
        north_deg, east_deg = self.wind.travel_deg(lat_deg, (index - 0.5) * self.seconds, self.radius_km)
        return self.shots[index].camera.graticule(
            lat_deg + north_deg, self.lon_deg[::step], (_LEAST_MU, _LEAST_MU0), east_deg
        )

    def _crop(self) -> None:
        step, shared = _CROP_STEP_PX // 4, np.True_
        for index, shot in enumerate(self.shots):
            row, col = self._in_frame(index, step)
            shared = shared & (row > -1) & (row < shot.texture.shape[0]) & (col > -1) & (col < shot.texture.shape[1])
        if shared.any():
            rows, cols = (
                slice(max(used.min() - 1, 0) * _CROP_STEP_PX, (used.max() + 2) * _CROP_STEP_PX)
                for used in np.array(np.nonzero(shared)) * step // _CROP_STEP_PX
            )
            self.lat_deg, self.lon_deg = self.lat_deg[rows], self.lon_deg[cols]

    def _mapped(self, index: int) -> Floats:
        shot, (row, col) = self.shots[index], self._in_frame(index)
        valid = np.isfinite(shot.texture)
        texture, weight = np.where(valid, shot.texture, 0).astype(np.float32, copy=False), valid.astype(np.float32)
        smooth = local_mean(texture, weight, _SMOOTHING_PX * self.pixel_km / shot.camera.pixel_km)
        seen = np.asarray(cv2.remap(weight, col, row, cv2.INTER_NEAREST), np.float32)
        level = np.asarray(cv2.remap(smooth, col, row, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32)
        detail = (level - local_mean(level, seen, _HIGH_PASS_PX)) * seen
        limit = _CLIP_SIGMAS * _contrast(detail, seen)
        return np.where(seen > 0, np.minimum(np.maximum(detail, -limit), limit), np.nan)


def _contrast(detail: Floats, seen: Floats) -> Floats:
    """The local root mean square. It changes slowly, so it is found on a coarser grid."""
    height, width = detail.shape
    coarse = (max(width // _CONTRAST_STEP_PX, 1), max(height // _CONTRAST_STEP_PX, 1))
    whole = np.s_[: coarse[1] * _CONTRAST_STEP_PX, : coarse[0] * _CONTRAST_STEP_PX]
    power, support = (
        blur(
            np.asarray(cv2.resize(layer[whole], coarse, interpolation=cv2.INTER_AREA), np.float32),
            _CONTRAST_PX / _CONTRAST_STEP_PX,
        )
        for layer in (detail * detail, seen)
    )
    return np.asarray(cv2.resize(np.sqrt(power.clip(0) / np.maximum(support, 1e-4)), (width, height)), np.float32)
