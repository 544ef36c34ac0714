"""Navigating a frame by its bright limb."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage, optimize

from ...schemas.arrays import Bools, Floats
from ...schemas.clouds import Navigation
from ..filters import fill_from_nearest
from ..statistics import robust_sigma
from .camera import Camera
from .photometry import reflectance

LIMB_LEVEL = 0.63  # of the brightness just inside
_TRIALS = 600
_NEAR_PX = 1.5
_LEAST_ARC_DEG = 40.0
_RADIUS_TOLERANCE = 0.15
_LEAST_LIMB_SUN = 0.12  # cosine of the sun's zenith angle
_STEPS_PX = np.arange(-8, 8.1, 0.25)
_SETTLED_PX, _MOST_FITS = 0.02, 8
_SECTORS = 8
_LEAST_SIGMA_PX = 0.02
_TO_SPLINE = 3**0.5 * (3**0.5 - 2) ** np.abs(np.arange(-9, 10))  # turns samples into a cubic spline's coefficients


@dataclass(frozen=True)
class Disc:
    """A circle through the sharpest edge of a frame."""

    centre: Floats
    radius_px: float


def find_disc(values: Floats, radius_px: float | None = None) -> Disc | None:
    """The disc to about a pixel, of about this radius if one is given; None where too little limb shows."""
    valid = np.isfinite(values)
    smooth = cv2.GaussianBlur(_bridged(values), (0, 0), 1.5)
    down, right = np.gradient(smooth)
    strength = np.sqrt(down**2 + right**2) * cv2.erode(valid.astype("u1"), np.ones((5, 5), "u1"), borderValue=0)
    strong = strength > 0.04 * np.ptp(np.percentile(smooth[::3, ::3], [1, 99.5]))
    places = np.argwhere(strong)
    inward = np.column_stack([down[strong], right[strong]]) / strength[strong, None]
    beside = [ndimage.map_coordinates(strength, (places + side * inward).T, order=1) for side in (-1, 1)]
    crest = strength[strong] >= np.maximum(*beside)
    places, inward = places[crest].astype(float), inward[crest]
    if len(places) < 30:
        return None

    rows, cols = places.T.copy()

    def on_circle(centre: Floats, radius: Floats) -> Bools:
        near = np.abs((apart := np.sqrt((centre[0] - rows) ** 2 + (centre[1] - cols) ** 2)) - radius) < _NEAR_PX
        near[near] = ((centre - places[near]) * inward[near]).sum(axis=1) > 0.9 * apart[near]
        return near

    triples = places[np.random.default_rng(0).integers(len(places), size=(_TRIALS, 3))]
    centres, radii = _circles(triples)
    likely = np.flatnonzero(np.abs(radii / radius_px - 1) < _RADIUS_TOLERANCE) if radius_px else range(_TRIALS)
    if not len(likely):
        return None
    best = max(likely, key=lambda trial: on_circle(centres[trial], radii[trial]).sum())
    centre, radius = centres[best], radii[best]
    for _ in range(3):
        if (used := on_circle(centre, radius)).sum() < 30:
            return None
        centre, radius = _circles(places[used])
    outward = (places[on_circle(centre, radius)] - centre) / radius
    if len(np.unique(np.degrees(np.arctan2(*outward.T)) // 2)) * 2 < _LEAST_ARC_DEG:
        return None
    return Disc(centre, float(radius))


def fit_limb(values: Floats, start: Navigation, albedo: float, free_radius: bool) -> Navigation | None:
    """Move a navigation to where brightness, less the law's own shading, is `LIMB_LEVEL` of its plateau."""
    found, bridged, usable = start, _bridged(values), np.isfinite(values).astype(np.float32)
    for _ in range(_MOST_FITS):
        points = _limb_points(bridged, usable, Camera(found), albedo)
        if len(points) < np.radians(_LEAST_ARC_DEG) * Camera(found).radius_px * 0.8:
            return None

        def moved(change: Floats, at: Navigation = found) -> Navigation:
            radius_km = at.radius_km * (1 + change[2] / Camera(at).radius_px) if free_radius else at.radius_km
            return at.model_copy(
                update={
                    "centre_row": at.centre_row + float(change[0]),
                    "centre_col": at.centre_col + float(change[1]),
                    "radius_km": float(radius_km),
                }
            )

        fit = optimize.least_squares(
            lambda c, p=points: Camera(moved(c)).to_ground(p)[1], np.zeros(2 + free_radius), loss="cauchy", f_scale=0.3
        )
        row_px, col_px = _centre_sigmas_px(points - [found.centre_row, found.centre_col], fit.fun, free_radius)
        quality = {"points": len(points), "residual_px": round(robust_sigma(fit.fun), 3)}
        found = moved(fit.x).model_copy(update=quality | {"row_sigma_px": row_px, "col_sigma_px": col_px})
        if np.abs(fit.x).max() < _SETTLED_PX:
            break
    return found


def _centre_sigmas_px(outward: Floats, residual_px: Floats, free_radius: bool) -> list[float]:
    """A jackknife over sectors of the limb, since haze and distortion move long stretches of it together."""
    angle = np.arctan2(*outward.T)
    design = np.column_stack([np.sin(angle), np.cos(angle), np.ones(len(angle))][: 2 + free_radius])
    order = np.argsort((angle - np.arctan2(*outward.mean(axis=0)) + np.pi) % (2 * np.pi))
    limit_px, others = 3 * robust_sigma(residual_px), (np.setdiff1d(order, s) for s in np.array_split(order, _SECTORS))
    fits = [
        np.linalg.lstsq(design[rows], residual_px[rows].clip(-limit_px, limit_px), rcond=None)[0] for rows in others
    ]
    return np.hypot(np.std(fits, axis=0)[:2] * np.sqrt(_SECTORS - 1), _LEAST_SIGMA_PX).tolist()


def _limb_points(bridged: Floats, usable: Floats, camera: Camera, albedo: float) -> Floats:
    angle = np.arange(0, 2 * np.pi, 1 / camera.radius_px)
    outward, centre = (
        np.column_stack([np.sin(angle), np.cos(angle)]),
        np.array([camera.navigation.centre_row, camera.navigation.centre_col]),
    )
    radius_px = camera.radius_px - camera.to_ground(centre + camera.radius_px * outward)[1]  # less, on an oblate body
    places = centre + (radius_px[:, None] + _STEPS_PX)[..., None] * outward[:, None]
    # The law changes too fast at the limb to interpolate, so it is divided out pixel by pixel first.
    (mu, mu0, outside_px), even = camera.shading(bridged.shape), np.zeros_like(bridged)
    ring = np.abs(outside_px) < 2 * _STEPS_PX[-1]
    even[ring] = bridged[ring] / reflectance(mu[ring], np.maximum(mu0[ring], _LEAST_LIMB_SUN / 2), albedo)
    spline = cv2.sepFilter2D(even, -1, _TO_SPLINE, _TO_SPLINE, borderType=cv2.BORDER_REPLICATE)
    where = np.moveaxis(places, -1, 0)
    kept = camera.cosines(camera.to_ground(places[:, [0, -1]])[0])[1].min(axis=1) > _LEAST_LIMB_SUN
    kept[kept] = ndimage.map_coordinates(usable, where[:, kept], order=1).min(axis=1) > 0.99
    level = ndimage.map_coordinates(spline, where[:, kept], float, mode="nearest", prefilter=False)
    level = (
        level / np.maximum(level[:, (_STEPS_PX >= -6) & (_STEPS_PX <= -3)].mean(axis=1, keepdims=True), 1e-30)
        - LIMB_LEVEL
    )
    last = level.shape[1] - 1 - (level[:, ::-1] > 0).argmax(axis=1)
    rows = np.flatnonzero((last < level.shape[1] - 1) & (level[:, -1] < -LIMB_LEVEL / 2))
    inner, outer = level[rows, last[rows]], level[rows, last[rows] + 1]
    crossing_px = radius_px[kept][rows] + _STEPS_PX[last[rows]] + 0.25 * inner / (inner - outer)
    return centre + crossing_px[:, None] * outward[kept][rows]


def _circles(points: Floats) -> tuple[Floats, Floats]:
    """The centre and radius that fit each set of points, shape (..., points, 2)."""
    design = np.concatenate([2 * points, np.ones_like(points[..., :1])], axis=-1)
    fit = (np.linalg.pinv(design) @ (points**2).sum(axis=-1, keepdims=True))[..., 0]
    return fit[..., :2], np.sqrt(np.maximum(fit[..., 2] + (fit[..., :2] ** 2).sum(axis=-1), 1e-9))


def _bridged(values: Floats) -> Floats:
    valid, filled = np.isfinite(values), values.astype(np.float32)
    # A gap's nearest value is no farther than the next whole line, so only the bands of lines with gaps are filled.
    near = np.convolve(~valid.all(axis=1), np.ones(3), "same") > 0
    for start, stop in np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2):
        filled[start:stop] = np.nan_to_num(fill_from_nearest(values[start:stop], valid[start:stop]))
    return filled
