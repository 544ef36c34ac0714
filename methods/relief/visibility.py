"""How a side-looking radar sees terrain: local incidence, layover and shadow."""

import cv2
import numpy as np

from ...schemas.arrays import Array, Bools, Floats

CLEAR, LAYOVER, SHADOW, UNSEEN = 0, 1, 2, 255  # ground in both layover and shadow has their sum


def local_cosine(height_km: Floats, step_km: float, sight: Floats) -> Floats:
    """The cosine of the incidence on the slopes. `sight` points to the radar: down the rows, along them, and up."""
    down, across = np.gradient(height_km, np.float32(step_km))
    return (sight[2] - sight[0] * down - sight[1] * across) / np.sqrt(1 + down**2 + across**2)


def obscured(height_km: Floats, step_km: float, toward: Floats, cos_incidence: Floats) -> Array:
    """A code for each pixel. `toward` is the way to the radar in rows and columns; the incidence is on level ground.

    Layover takes in all the ground that shares its range with other ground, and shadow all that is hidden, so both
    reach beyond the slopes that cause them.
    """
    toward, tangent = toward / np.hypot(*toward), np.sqrt(np.maximum(cos_incidence**-2 - 1, 1e-6))
    front_km, beam_km = step_km * tangent, step_km / tangent
    layover = _overtopped(height_km, -toward, front_km) | _overtopped(-height_km, toward, front_km)
    return (LAYOVER * layover + SHADOW * _overtopped(height_km, toward, beam_km)).astype(np.uint8)


def _overtopped(height_km: Floats, way: Floats, rise_km: Floats) -> Bools:
    """Whether any ground in one direction stands above a line that climbs from the pixel by `rise_km` a pixel."""
    horizon_km, reach_px = height_km, 1
    relief_km, least_rise_km = float(np.ptp(height_km)), float(rise_km.min())
    while reach_px * least_rise_km < relief_km and reach_px < max(height_km.shape):
        shift = np.array([[1, 0, -reach_px * way[1]], [0, 1, -reach_px * way[0]]], float)
        beyond_km = cv2.warpAffine(horizon_km, shift, height_km.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
        horizon_km = np.maximum(horizon_km, beyond_km - reach_px * rise_km)  # each round doubles the ground searched
        if reach_px == 1 and not (horizon_km > height_km).any():
            break  # no slope is steep enough
        reach_px *= 2
    return horizon_km > height_km
