"""Two frames carried on the mean wind to the time midway between them, and laid on one Mercator grid.

The shear that would smear a chip is then out of it, and only a small residual motion is left to seek.
"""

from collections.abc import Sequence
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
_FINEST_RAD = 0.0013  # 8 km on Venus
STILL_PX = 2.0  # a track that crosses less of the detector may be a blemish
Band = tuple[float, float]  # the blurs, in pixels of the map, that detail lies between
USUAL_BAND: Band = (0.7, 4.0)
_SHADING_PX = 6.0
_CLIP_SIGMAS = 2.5  # so that a blemish or a cosmic ray cannot outweigh the clouds
_CONTRAST_PX, _CONTRAST_STEP_PX = 20.0, 4
_CROP_STEP_PX = 28


@dataclass(frozen=True)
class Shot:
    """A frame's `log_level`, NaN where it is not to be used, and its camera."""

    level: Floats
    camera: Camera


class MapPair:
    """`maps` (2, rows, columns) holds the shots' detail, or NaN. Rows run north and columns east.

    The grid covers the ground that both shots show, or with `whole` the hemisphere under the spacecraft.
    """

    def __init__(
        self, first: Shot, second: Shot, wind: WindProfile, whole: bool = False, band: Band = USUAL_BAND
    ) -> None:
        at = first.camera.navigation
        self.shots, self.wind, self.band = (first, second), wind, band
        self.seconds, self.body = second.camera.navigation.time_s - at.time_s, first.camera.body
        self.pixel_km = map_pixel_km(first.camera, second.camera)
        step_rad, top = self.pixel_km / at.radius_km, np.arcsinh(np.tan(np.radians(_LIMIT_DEG)))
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
        """Shape (..., 2): the northward and eastward speeds that a shift of one pixel stands for."""
        north_m, east_m = self.body.metres_a_degree(lat_deg)
        step_deg = np.degrees(self.pixel_km / self.body.radius_km)
        return np.stack([north_m * np.cos(np.radians(lat_deg)), east_m], axis=-1) * step_deg / self.seconds

    def wind_m_s(self, lat_deg: Floats, shift_px: Floats) -> tuple[Floats, Floats]:
        """The eastward and northward wind of clouds that shift by these rows and columns between the maps."""
        (u_m_s, v_m_s), (north_m_s, east_m_s) = self.wind.at(lat_deg), (shift_px * self.pixel_m_s(lat_deg)).T
        return u_m_s + east_m_s, v_m_s + north_m_s

    def _in_frame(self, index: int, step: int = 1) -> tuple[Floats, Floats]:
        lat_deg = self.lat_deg[::step]
        north_deg, east_deg = self.wind.travel_deg(lat_deg, (index - 0.5) * self.seconds, self.body)
        return self.shots[index].camera.graticule(
            lat_deg + north_deg, self.lon_deg[::step], (_LEAST_MU, _LEAST_MU0), east_deg
        )

    def _crop(self) -> None:
        step, shared = _CROP_STEP_PX // 4, np.True_
        for index, shot in enumerate(self.shots):
            row, col = self._in_frame(index, step)
            shared = shared & (row > -1) & (row < shot.level.shape[0]) & (col > -1) & (col < shot.level.shape[1])
        if shared.any():
            rows, cols = (
                slice(max(used.min() - 1, 0) * _CROP_STEP_PX, (used.max() + 2) * _CROP_STEP_PX)
                for used in np.array(np.nonzero(shared)) * step // _CROP_STEP_PX
            )
            self.lat_deg, self.lon_deg = self.lat_deg[rows], self.lon_deg[cols]

    def _mapped(self, index: int) -> Floats:
        shot, (row, col) = self.shots[index], self._in_frame(index)
        valid = np.isfinite(shot.level)
        own, weight = np.where(valid, shot.level, 0).astype(np.float32, copy=False), valid.astype(np.float32)
        smooth = local_mean(own, weight, self.band[0] * self.pixel_km / shot.camera.pixel_km)
        seen = np.asarray(cv2.remap(weight, col, row, cv2.INTER_NEAREST), np.float32)
        level = np.asarray(cv2.remap(smooth, col, row, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32)
        # Shading and collars go on the map, so that frames at any two ranges keep the same scales.
        level = level - local_mean(level, seen, _SHADING_PX)
        detail = (level - local_mean(level, seen, self.band[1])) * seen
        limit = _CLIP_SIGMAS * _contrast(detail, seen)
        return np.where(seen > 0, np.minimum(np.maximum(detail, -limit), limit), np.nan)


def map_pixel_km(first: Camera, second: Camera) -> float:
    """The pixel at which two frames are tracked: the coarser one's, so that they may differ in range."""
    return max(first.pixel_km, second.pixel_km, _FINEST_RAD * first.body.radius_km)


def moves_on_detector_px(
    cameras: Sequence[Camera], lat_deg: Floats, lon_deg: Floats, u_m_s: Floats, v_m_s: Floats
) -> Floats:
    """How many pixels of the detector tracks with these midpoints cross between two frames. A blemish crosses none."""
    half_s = (cameras[1].navigation.time_s - cameras[0].navigation.time_s) / 2
    north_m, east_m = cameras[0].body.metres_a_degree(lat_deg)
    start, end = (
        camera.to_image(direction(lat_deg + v_m_s * seconds / north_m, lon_deg + u_m_s * seconds / east_m))
        for camera, seconds in zip(cameras, (-half_s, half_s), strict=True)
    )
    return np.linalg.norm(end - start, axis=-1)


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
