"""Invented clouds in a known wind, and a camera that leaves Venus behind. It shares no geometry with the navigation."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from ...schemas.arrays import Array, Floats
from ...schemas.clouds import Viewpoint
from ..planet.noise import Noise, bell

ALBEDO = 0.9
CLOUD_RADIUS_KM = 6131.0
COLLAR_DEG = 52.0  # north and south
_COLLAR_GAIN, _COLLAR_WIDTH_DEG = 0.15, 7.0
_CONTRAST = 0.035  # of the largest features
_RENEWAL_S = 30 * 3600.0  # the pattern's correlation is the cosine of the interval over this
_INTERVAL_S, _CLOSE_UP_DELAY_S = 5400.0, 300.0
_RANGE_KM, _RECESSION_KM_S = 2.0e6, 6.0
_RADIUS_SHARE = 0.4  # of the frame's side, at mid-sequence
_ORBIT_KM = (40_000.0, 70_000.0)
FILTER_SLOWING = 0.25  # of the wind, for each filter after the first
_ZOOM = 4
_POINTING_ERROR_PX = 20.0  # of the close-up's listed centre
_ROLL_ERROR_DEG = 0.15
_HAZE_PX = 0.7  # the scale height of the limb, blur included
_DN_PER_REFLECTANCE, _NOISE_DN = 370.0, 0.8
_RINGS, _MISSING_LINES = 8, 3


@dataclass(frozen=True)
class Shot:
    """How a frame was truly taken. Lines and samples count from 1, and north is clockwise from up."""

    time_s: float  # from mid-sequence
    view: Viewpoint
    pixel_urad: float
    centre_line: float
    centre_sample: float
    north_deg: float
    listed_centre_px: tuple[float, float] | None = None  # a close-up's line and sample, as its pointing gave them
    axis_px: tuple[float, float] | None = None  # the line and sample of the camera's axis, if not the planet's centre
    filter: int = 0  # each sees other clouds, the next of them slower

    @property
    def radius_px(self) -> float:
        """The radius of the limb."""
        return float(np.tan(np.arcsin(CLOUD_RADIUS_KM / self.view.range_km)) / (self.pixel_urad * 1e-6))


def wind_m_s(lat_deg: Floats) -> tuple[Floats, Floats]:
    """The eastward and the northward wind, at the cloud's radius."""
    lat_rad = np.radians(lat_deg)
    jets = 1 + 0.14 * bell(np.abs(lat_deg), 42.0, 16.0)
    return -92.0 * jets * (1 - np.sin(lat_rad) ** 10), 4.0 * np.sin(2 * lat_rad)


def plan_orbit(frames: int, side_px: int, filters: int, rng: np.random.Generator) -> list[Shot]:
    """Views from an orbiter that recedes to nearly twice its range, with the disc well off a wide camera's axis."""
    middle_px, shots = (side_px + 1) / 2, []
    pixel_urad = round(1e6 * CLOUD_RADIUS_KM / _ORBIT_KM[0] / (0.36 * side_px), 3)
    for number, range_km in enumerate(np.linspace(*_ORBIT_KM, frames).round().tolist()):
        for band in range(filters):
            time_s = (number - (frames - 1) / 2) * _INTERVAL_S + 120 * band
            view = _viewpoint(time_s).model_copy(update={"range_km": range_km, "sub_lat_deg": -25.0})
            room_px = side_px * (0.47 - 0.36 * _ORBIT_KM[0] / range_km)
            line, sample = (middle_px + room_px * rng.choice([-1, 1], 2) * rng.uniform(0.8, 1, 2)).tolist()
            north_deg = 200 + rng.uniform(-10, 10)
            shots.append(Shot(time_s, view, pixel_urad, line, sample, north_deg, None, (middle_px, middle_px), band))
    return shots


def camera_axes(shot: Shot) -> tuple[Floats, Floats, Floats]:
    """The camera's right, top and forward, in the planet's frame."""
    up, east, north = _axes(shot.view.sub_lat_deg, shot.view.sub_lon_deg)
    line, sample = shot.axis_px or (shot.centre_line, shot.centre_sample)
    x, y = np.array([shot.centre_sample - sample, line - shot.centre_line]) * shot.pixel_urad * 1e-6
    # Aim at the planet, then slew until its centre is at (x, y). A camera's right, top and backward are right-handed.
    apart = np.hypot(x, y)
    slew = Rotation.from_rotvec(np.array([y, -x, 0]) * np.arctan(apart) / max(apart, 1e-30))
    aimed_north = slew.inv().apply([np.sin(np.radians(shot.north_deg)), np.cos(np.radians(shot.north_deg)), 0])
    sin, cos = aimed_north[:2] / np.hypot(*aimed_north[:2])
    right, top, backward = slew.as_matrix() @ np.array([cos * east + sin * north, cos * north - sin * east, up])
    return right, top, -backward


def with_bit_errors(dn: Array, rate: float, rng: np.random.Generator) -> Array:
    """An 8-bit frame with each bit wrong at this rate."""
    return dn ^ np.packbits(rng.random((*dn.shape, 8)) < rate, axis=-1)[..., 0]


def disc_pixel_urad(side_px: int) -> float:
    """The angle of a pixel in the frames of the whole disc."""
    return round(1e6 * CLOUD_RADIUS_KM / _RANGE_KM / (_RADIUS_SHARE * side_px), 4)


def plan_shots(frames: int, side_px: int, rng: np.random.Generator) -> list[Shot]:
    """`frames` views of the disc, the last of them cropped, and one close-up; in order of time."""
    middle_px, pixel_urad, shots = (side_px + 1) / 2, disc_pixel_urad(side_px), []
    for number in range(frames):
        time_s = float(round((number - (frames - 1) / 2) * _INTERVAL_S + rng.uniform(-200, 200)))
        line, sample = (middle_px + side_px * rng.uniform(-0.03, 0.03, 2)).tolist()
        if number == frames - 1:
            line += 0.22 * side_px
        view = _viewpoint(time_s)
        north_deg = _sun_rule_deg(view) + rng.normal(0, _ROLL_ERROR_DEG)
        shots.append(Shot(time_s, view, pixel_urad, line, sample, north_deg % 360))

    before = (frames - 1) // 2
    time_s, error_rad = shots[before].time_s + _CLOSE_UP_DELAY_S, rng.uniform(0, 2 * np.pi)
    line, sample = (middle_px + side_px * rng.uniform(-0.25, 0.25, 2)).tolist()
    listed = (line + _POINTING_ERROR_PX * np.cos(error_rad), sample + _POINTING_ERROR_PX * np.sin(error_rad))
    north_deg = round(shots[before].north_deg + rng.uniform(-5, 5), 3) % 360
    shots.insert(before + 1, Shot(time_s, _viewpoint(time_s), pixel_urad / _ZOOM, line, sample, north_deg, listed))
    return shots


def make_dust(side_px: int, rng: np.random.Generator) -> Floats:
    """The share of light that reaches each pixel past specks of dust, whose shadows are rings."""
    rows, cols = np.indices((side_px, side_px), float)
    passed = np.ones((side_px, side_px))
    for row, col in side_px * rng.uniform(0.15, 0.85, (_RINGS, 2)):
        passed *= 1 - rng.uniform(0.05, 0.1) * bell(np.hypot(rows - row, cols - col), rng.uniform(3, 7), 1.3)
    return passed


def make_frame(shot: Shot, dust: Floats, seed: int, rng: np.random.Generator) -> Array:
    """An 8-bit frame of the clouds that `seed` invents."""
    view = shot.view
    up, (to_right, to_top, forward) = _axes(view.sub_lat_deg, view.sub_lon_deg)[0], camera_axes(shot)
    lines, samples = np.indices(dust.shape, float) + 1
    near = np.hypot(samples - shot.centre_sample, lines - shot.centre_line) < 1.04 * shot.radius_px + 12 * _HAZE_PX
    axis_line, axis_sample = shot.axis_px or (shot.centre_line, shot.centre_sample)
    right, top = (samples - axis_sample)[near, None], (axis_line - lines)[near, None]
    rays = shot.pixel_urad * 1e-6 * (right * to_right + top * to_top) + forward
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)

    closest_km = view.range_km * (up - (rays @ up)[:, None] * rays)
    miss_km = np.linalg.norm(closest_km, axis=1)
    mu = np.sqrt(np.maximum(1 - (miss_km / CLOUD_RADIUS_KM) ** 2, 0))
    normals = closest_km / np.maximum(miss_km, CLOUD_RADIUS_KM)[:, None] - mu[:, None] * rays
    mu0 = np.maximum(normals @ _axes(view.sun_lat_deg, view.sun_lon_deg)[0], 0)
    reflectance = ALBEDO / 4 * mu0 / np.maximum(mu + mu0, 1e-9) * _h_function(mu) * _h_function(mu0)

    # The slant optical depth is 1 at the cloud's radius, so brightness there is 0.63 of its plateau.
    pixel_km = view.range_km * shot.pixel_urad * 1e-6
    depth = np.exp(np.minimum((CLOUD_RADIUS_KM - miss_km) / (_HAZE_PX * pixel_km), 5))
    dn, drift_s = np.zeros(dust.shape), shot.time_s * (1 - FILTER_SLOWING * shot.filter)
    dn[near] = _DN_PER_REFLECTANCE * reflectance * (1 - np.exp(-depth)) * _texture(normals, drift_s, seed + shot.filter)
    dn = dn * dust + rng.normal(0, _NOISE_DN, dust.shape)
    dn[rng.choice(len(dn), _MISSING_LINES, replace=False)] = 0
    return np.clip(np.rint(dn), 0, 255).astype(np.uint8)


def _viewpoint(time_s: float) -> Viewpoint:
    hours = time_s / 3600
    return Viewpoint(
        range_km=_RANGE_KM + _RECESSION_KM_S * time_s,
        sub_lat_deg=round(-10 - 0.02 * hours, 5),
        sub_lon_deg=round(120 + 0.07 * hours, 5),
        sun_lat_deg=-1.5,
        sun_lon_deg=round(154 + 0.128 * hours, 5),  # a solar day is 117 of Earth's
    )


def _axes(lat_deg: float, lon_deg: float) -> tuple[Floats, Floats, Floats]:
    """Unit vectors up, east and north."""
    lat, lon = np.radians([lat_deg, lon_deg])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    return up, east, np.cross(up, east)


def _sun_rule_deg(view: Viewpoint) -> float:
    """The roll that puts the subsolar point straight to the right of the centre."""
    _, east, north = _axes(view.sub_lat_deg, view.sub_lon_deg)
    sun = _axes(view.sun_lat_deg, view.sun_lon_deg)[0]
    return float(np.degrees(np.arctan2(sun @ north, sun @ east)))


def _texture(normals: Floats, time_s: float, seed: int) -> Floats:
    """The clouds' relative brightness. Each parcel is traced back to where it was at mid-sequence."""
    lat_deg = np.degrees(np.arcsin(np.clip(normals[:, 2], -1, 1)))
    rad_per_m_s = time_s / (1000 * CLOUD_RADIUS_KM)
    halfway_deg = lat_deg - np.degrees(wind_m_s(lat_deg)[1] * rad_per_m_s) / 2
    u_m_s, v_m_s = wind_m_s(halfway_deg)
    lat = np.radians(lat_deg) - v_m_s * rad_per_m_s
    lon = np.arctan2(normals[:, 1], normals[:, 0]) - u_m_s * rad_per_m_s / np.cos(np.radians(halfway_deg))
    start_km = CLOUD_RADIUS_KM * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    old, new = (Noise(seed, 0.0).fractal(field, start_km, 600.0, 100.0, keep=0.75) for field in (0, 1))
    pattern = np.cos(time_s / _RENEWAL_S) * old + np.sin(time_s / _RENEWAL_S) * new
    return (1 + _CONTRAST * pattern) * (1 + _COLLAR_GAIN * bell(np.abs(lat_deg), COLLAR_DEG, _COLLAR_WIDTH_DEG))


def _h_function(mu: Floats) -> Floats:
    return np.interp(mu, *_h_table())


@cache
def _h_table() -> tuple[Floats, Floats]:
    """Chandrasekhar's H for isotropic scattering, by iterating its integral equation."""
    mu = np.linspace(0, 1, 401) ** 2  # H is steepest at 0
    nodes, weights = np.polynomial.legendre.leggauss(48)
    nodes, weights = (nodes + 1) / 2, weights / 2

    def improved(at: Floats, h: Floats) -> Floats:
        return 1 / (np.sqrt(1 - ALBEDO) + ALBEDO / 2 * (weights * nodes * h / (at[:, None] + nodes)).sum(axis=1))

    h = np.ones_like(nodes)
    for _ in range(60):
        h = improved(nodes, h)
    return mu, improved(mu, h)
