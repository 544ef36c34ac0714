"""The paper's measures of a frame's brightness, before and after it is normalised."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...schemas.arrays import Floats
from ..mosaicking.sampling import bilinear
from ..statistics import known_mean
from .camera import Camera
from .photometry import reflectance

PROFILE_DEG = np.arange(-89.5, 90)
_WELL_SEEN = 0.15
_TROPICS_DEG, _COLLAR_DEG = 30.0, (35.0, 75.0)
_LEAST_COLLAR = 1.05
_SMOOTHING_DEG = 5


@dataclass(frozen=True)
class Profiles:
    """Raw brightness and normalised, as rows of two: along the sun's scan line, and at `PROFILE_DEG`."""

    scan_px: Floats  # from the centre of the disc, toward the sun
    scan: Floats
    scan_model: Floats
    sub_meridian: Floats
    sun_meridian: Floats
    zonal: Floats


def on_map(values: Floats, camera: Camera, lat_deg: Floats, lon_deg: Floats, least_cosine: float = 0.0) -> Floats:
    """A frame where these parallels and meridians cross; NaN where they are hidden or dark."""
    mapped = np.full((len(lat_deg), len(lon_deg)), np.nan, np.float32)
    row, col = camera.graticule(lat_deg, lon_deg, (least_cosine, least_cosine))
    # A close-up fills little of its map.
    inside = (row > -1) & (row < values.shape[0]) & (col > -1) & (col < values.shape[1])
    if inside.any():
        box = tuple(slice(used[0], used[-1] + 1) for used in (np.flatnonzero(inside.any(axis=k)) for k in (1, 0)))
        mapped[box] = bilinear(values, row[box], col[box])
    return mapped


def measure_profiles(raw: Floats, normalised: Floats, camera: Camera, albedo: float) -> Profiles:
    """All of them."""
    at, frames = camera.navigation, (raw, normalised)
    centre = np.array([at.centre_row, at.centre_col])
    sunward = camera.to_image(camera.sun) - centre + [0, 1e-9]
    scan_px = np.arange(-np.ceil(1.05 * camera.radius_px), 1.05 * camera.radius_px)
    places = centre + scan_px[:, None] * sunward / np.hypot(*sunward)
    scan = np.array([bilinear(values, *places.T[:, None])[0] for values in frames])
    ground, outside_px = camera.to_ground(places)
    model = reflectance(*camera.cosines(ground), albedo) * (outside_px < 0) * known_mean(scan[1])
    lon_deg = np.concatenate([[at.sub_lon_deg, at.sun_lon_deg], np.arange(0.0, 360)])
    maps = np.array([on_map(values, camera, PROFILE_DEG, lon_deg, _WELL_SEEN) for values in frames])
    return Profiles(scan_px, scan, model, maps[..., 0], maps[..., 1], known_mean(maps[..., 2:]))


def disc_figures(raw: Floats, normalised: Floats, profiles: Profiles) -> dict[str, float | None]:
    """Mean and contrast of the lit disc; and for each polar collar, its edge and its brightness over the tropics'."""
    lit, figures = np.isfinite(normalised), {}
    for name, values in (("raw", raw[lit]), ("normalised", normalised[lit])):
        figures |= {
            f"{name}_mean": known_mean(values),
            f"{name}_contrast": values.std() / values.mean() if lit.any() else np.nan,
        }
    relative = profiles.zonal[1] / known_mean(profiles.zonal[1][np.abs(PROFILE_DEG) < _TROPICS_DEG])
    for name, sign in (("north", 1), ("south", -1)):
        rows = np.flatnonzero(
            (sign * PROFILE_DEG > _COLLAR_DEG[0]) & (sign * PROFILE_DEG < _COLLAR_DEG[1]) & np.isfinite(relative)
        )[::sign]
        edge_deg, level = _collar(PROFILE_DEG[rows], relative[rows])
        figures |= {f"{name}_collar_deg": edge_deg, f"{name}_collar_ratio": level}
    return {name: float(f"{value:.5g}") if np.isfinite(value) else None for name, value in figures.items()}


def _collar(lat_deg: Floats, relative: Floats) -> tuple[float, float]:
    """Of a profile that runs poleward, where it is halfway up to its peak, and the peak. A faint one has no edge."""
    if len(relative) <= 2 * _SMOOTHING_DEG:
        return np.nan, np.nan
    smooth = ndimage.uniform_filter1d(relative, _SMOOTHING_DEG, mode="nearest")
    peak = float(smooth.max())
    below = np.flatnonzero(smooth[: smooth.argmax()] < (1 + peak) / 2)
    if peak < _LEAST_COLLAR or not len(below):
        return np.nan, peak
    rise = slice(below[-1], below[-1] + 2)
    return float(np.interp((1 + peak) / 2, smooth[rise], lat_deg[rise])), peak
