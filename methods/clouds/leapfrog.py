"""Navigating a frame that shows too little limb, by matching it to a navigated one while allowing for the wind."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...schemas.arrays import Floats
from ...schemas.clouds import Navigation
from ...schemas.errors import UnusableDataError
from ..filters import band_pass
from ..matching.matcher import match_chips
from ..mosaicking.reduce import block_means
from ..mosaicking.sampling import bilinear
from ..statistics import cauchy_weight, robust_sigma
from .calibrate import log_level, texture
from .camera import Camera, every_pixel
from .map_pair import Shot
from .photometry import normalise
from .wind_profile import WindProfile

SEARCH_PX = 100
_CHIP, _REACH = 32, 4
_FEWEST_CHIPS = 6
_OVERLAP = 4  # chips that each pixel is in


def match_frame(values: Floats, start: Navigation, known: Shot, wind: WindProfile, albedo: float) -> Navigation:
    """Correct the centre, which may be `SEARCH_PX` out, and the roll. It is done at about the coarser resolution."""
    factor = max(int(known.camera.pixel_km / Camera(start).pixel_km / 1.3), 1)
    seconds, found = known.camera.navigation.time_s - start.time_s, start
    for round_ in range(4):
        camera, margin = Camera(found), -(-SEARCH_PX // factor) if round_ == 0 else 0
        own = _detail(log_level(block_means(normalise(values, camera, albedo), factor, factor)))
        places = (every_pixel(tuple(np.add(own.shape, 2 * margin))) - margin) * factor + (factor - 1) / 2
        ground, outside_px = camera.to_ground(places)
        ground = wind.carry(ground, seconds, camera.body)
        row, col = np.moveaxis(known.camera.to_image(ground), -1, 0)
        hidden = (outside_px > 0) | (known.camera.cosines(ground)[0] < 0.1)
        expected = _detail(np.where(hidden, np.nan, bilinear(known.level, row, col)))
        if round_ == 0:
            scores = cv2.matchTemplate(np.nan_to_num(expected), np.nan_to_num(own), cv2.TM_CCORR)
            found = _moved(
                found, (margin - np.array(np.unravel_index(scores.argmax(), scores.shape), float)) * factor, 0
            )
        else:
            found = _fitted(found, expected, own, places, factor)
    # It inherits the errors of the frame that it was matched to.
    other, scale = known.camera.navigation, known.camera.pixel_km / Camera(found).pixel_km
    errors = {
        "row_sigma_px": float(np.hypot(found.row_sigma_px, scale * other.row_sigma_px)),
        "col_sigma_px": float(np.hypot(found.col_sigma_px, scale * other.col_sigma_px)),
        "north_sigma_deg": float(np.hypot(found.north_sigma_deg, other.north_sigma_deg)),
        "shared_north_sigma_deg": other.shared_north_sigma_deg,
    }
    return found.model_copy(update=errors)


def _detail(level: Floats) -> Floats:
    valid, level = np.isfinite(level).astype(np.float32), np.nan_to_num(texture(level)).astype(np.float32)
    detail = band_pass(level, valid, 1.0, 4.0)
    limit = 3 * robust_sigma(detail[valid > 0]) if valid.any() else 0
    return np.where(valid, np.clip(detail, -limit, limit), np.nan).astype(np.float32)


def _fitted(at: Navigation, expected: Floats, own: Floats, places: Floats, factor: int) -> Navigation:
    side, step = _CHIP + 2 * _REACH, _CHIP // 2
    if min(own.shape) < side:
        raise UnusableDataError("it shows no limb, and too little cloud to match")
    chips = np.concatenate(
        [sliding_window_view(v, (side, side))[::step, ::step].reshape(-1, side, side) for v in (expected, own)]
    )
    matches = match_chips(chips, np.isfinite(chips), np.arange(len(chips)).reshape(2, -1).T, _REACH)
    kept = matches.found & (matches.correlation > 0.5)
    if kept.sum() < max(
        _FEWEST_CHIPS, 0.2 * (np.isfinite(chips).mean(axis=(1, 2)).reshape(2, -1).min(axis=0) > 0.7).sum()
    ):
        raise UnusableDataError("it shows no limb, and its clouds match no navigated frame near the centre given")
    middles = (
        places[: len(own) - side + 1 : step, : own.shape[1] - side + 1 : step].reshape(-1, 2) + (side - 1) / 2 * factor
    )
    down, right = (middles[kept] - [at.centre_row, at.centre_col]).T
    design = np.stack(
        [np.column_stack([1 + 0 * down, 0 * down, right]), np.column_stack([0 * down, 1 + 0 * down, -down])], axis=1
    ).reshape(-1, 3)
    shift_px, prior = (
        matches.shift_px[kept].ravel() * factor,
        np.repeat(np.hypot(matches.sigma_px[kept], 0.02) ** -2, 2),
    )
    fit, weight = np.zeros(3), prior
    for _ in range(4):
        fit = np.linalg.solve((design.T * weight) @ design, (design.T * weight) @ shift_px)
        weight = prior * cauchy_weight((shift_px - design @ fit) / max(robust_sigma(shift_px - design @ fit), 1e-6))
    variance = np.diag(np.linalg.inv((design.T * weight) @ design)) * np.mean(weight * (shift_px - design @ fit) ** 2)
    row_px, col_px, turn_rad = np.sqrt(_OVERLAP * variance).tolist()
    quality = {
        "row_sigma_px": row_px,
        "col_sigma_px": col_px,
        "north_sigma_deg": float(np.degrees(turn_rad)),
        "north_from": "match",
        "points": int(kept.sum()),
        "residual_px": round(robust_sigma(shift_px - design @ fit), 3),
    }
    return _moved(at, fit[:2], float(np.degrees(fit[2]))).model_copy(update=quality)


def _moved(at: Navigation, shift_px: Floats, turn_deg: float) -> Navigation:
    row, col = (np.array([at.centre_row, at.centre_col]) + shift_px).tolist()
    return at.model_copy(update={"centre_row": row, "centre_col": col, "north_deg": (at.north_deg + turn_deg) % 360})
