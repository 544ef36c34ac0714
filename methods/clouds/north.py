"""Where north is in a frame that does not say: from its shading, or the sun rule where the shading bears it out."""

from collections.abc import Sequence
from statistics import median

import cv2
import numpy as np

from ...schemas.arrays import Bools, Floats
from ...schemas.clouds import Navigation
from ..statistics import cauchy_weight, robust_sigma
from .camera import Camera, every_pixel, sun_rule_north_deg
from .photometry import reflectance

SUN_RULE_DEG = 0.25  # how well a spacecraft that is locked on the sun holds the rule
_SAMPLES_A_RADIUS = 40
_SUN_KNOTS = np.array([0, 0.03, 0.06, 0.1, 0.15, 0.25, 0.4, 0.6, 0.8, 1])
_VIEW_KNOTS = np.array([0.1, 0.25, 0.5, 0.75, 1])
_LATITUDE_KNOTS_DEG = np.arange(-90.0, 91, 5)
_SOFTENING = 0.03  # of the brightest cloud, so that the logarithm holds at the terminator
_SECTORS = 12
_STEP_DEG = 0.1
_CONFIRMING_DEG = 2.0  # shading that is less sure bears out nothing
_UNKNOWN_DEG = 45.0
_UNSEEN_DEG = 0.5  # what real hazes turn the terminator by, alike in all sectors and frames


def rough_north_deg(values: Floats, at: Navigation, albedo: float) -> float:
    """The roll at which the law best fits the whole disc. Bright clouds can turn it by 20 degrees at a small phase."""
    step = max(int(Camera(at).radius_px / 25), 1)
    level = values[::step, ::step]
    on_disc = (Camera(at).shading(values.shape, step)[2] < -2) & np.isfinite(level)

    def fit(north_deg: float) -> float:
        mu, mu0, _ = Camera(at.model_copy(update={"north_deg": north_deg})).shading(values.shape, step)
        model = reflectance(mu[on_disc], mu0[on_disc], albedo).astype(float)
        return float(model @ level[on_disc] / np.sqrt(model @ model + 1e-12))

    rough_deg = max(range(0, 360, 12), key=fit)
    return float(max(range(rough_deg - 9, rough_deg + 10, 3), key=fit) % 360)


def shaded_north_deg(values: Floats, at: Navigation, albedo: float) -> tuple[float, float]:
    """North and its standard error, from a navigation that is right but for its roll.

    Log brightness is fitted by the law plus free curves in latitude and in both cosines, so that neither a bright
    collar nor a wrong law turns it. What is left to go by is chiefly the terminator. The error is a jackknife's, over
    sectors of the disc.
    """
    camera, step = Camera(at), max(int(Camera(at).radius_px / _SAMPLES_A_RADIUS), 1)
    level = cv2.medianBlur(np.nan_to_num(values, nan=-np.inf).astype(np.float32), 3)[::step, ::step]
    on_disc = (camera.shading(values.shape, step)[2] < -3) & np.isfinite(level)
    places, level, north_deg = every_pixel(level.shape)[on_disc] * step, level[on_disc].astype(float), at.north_deg
    if len(level) < 200 or (soft := _SOFTENING * np.percentile(level, 99)) <= 0:
        return north_deg, _UNKNOWN_DEG
    sector = np.arctan2(*(places - [at.centre_row, at.centre_col]).T) // (2 * np.pi / _SECTORS)
    observed, weight = np.log(np.maximum(level, -soft / 2) + soft), np.ones(len(level))

    def terms(north_deg: float) -> tuple[Floats, Floats, Bools]:
        turned = Camera(at.model_copy(update={"north_deg": north_deg}))
        ground = turned.to_ground(places)[0]
        (mu, mu0), lat_deg = turned.cosines(ground), np.degrees(np.arcsin(ground[:, 2]))
        curves = [_hats(mu0, _SUN_KNOTS), _hats(mu, _VIEW_KNOTS), _hats(lat_deg, _LATITUDE_KNOTS_DEG)]
        return reflectance(mu, mu0, albedo).astype(float), np.hstack(curves), mu0 > -0.05

    design, left = np.zeros((2, 0))
    for _ in range(12):
        (law, curves, used), (next_law, next_curves, _) = terms(north_deg), terms(north_deg + _STEP_DEG)
        gain = law @ level / (law @ law + 1e-30)
        model, next_model = (np.log(np.abs(gain) * each + soft) for each in (law, next_law))
        fitted = _solve(curves, observed - model, weight * used)
        left = observed - model - curves @ fitted
        weight = used * cauchy_weight(left / max(robust_sigma(left[used]) if used.any() else 0, 1e-6), 4.0)
        design = np.column_stack([(next_model - model + (next_curves - curves) @ fitted) / _STEP_DEG, curves])
        north_deg += (turn_deg := float(np.clip(_solve(design, left, weight)[0], -8, 8)))
        if abs(turn_deg) < 0.02:
            break
    turns_deg = [_solve(design, left, weight * (sector != each))[0] for each in np.unique(sector[weight > 0])]
    sigma_deg = np.std(turns_deg) * np.sqrt(len(turns_deg) - 1) if len(turns_deg) > 2 else _UNKNOWN_DEG
    return north_deg % 360, float(min(sigma_deg, _UNKNOWN_DEG))


def apply_sun_rule(frames: Sequence[Navigation]) -> list[Navigation]:
    """Frames whose north is from their shading, with the sun rule's instead wherever the shading bears that out.

    The rule is a way of flying, so the sequence as a whole must agree with it before any one frame may take it.
    """
    if not frames:
        return []
    misses_deg = [(at.north_deg - sun_rule_north_deg(at, True) + 90) % 180 - 90 for at in frames]
    usual_deg, sigma_deg = abs(median(misses_deg)), median(at.north_sigma_deg for at in frames)
    holds = sigma_deg < _CONFIRMING_DEG and usual_deg < 2 * np.hypot(sigma_deg, SUN_RULE_DEG)
    # The more frames agree with the rule, the less likely it is that they do so by chance.
    # What they all miss it by may be the rule's fault or the shading's, so half is counted.
    shared_deg = float(np.hypot(np.hypot(sigma_deg, _UNSEEN_DEG) / np.sqrt(len(frames)), usual_deg / 2))
    settled = []
    for at, miss_deg in zip(frames, misses_deg, strict=True):
        if holds and abs(miss_deg) < 3 * np.hypot(at.north_sigma_deg, SUN_RULE_DEG):
            change = {
                "north_deg": (at.north_deg - miss_deg) % 360,
                "north_from": "sun rule",
                "north_sigma_deg": float(np.hypot(shared_deg, SUN_RULE_DEG)),
                "shared_north_sigma_deg": shared_deg,
            }
        else:
            change = {
                "north_sigma_deg": float(np.hypot(at.north_sigma_deg, _UNSEEN_DEG)),
                "shared_north_sigma_deg": float(np.hypot(min(sigma_deg, at.north_sigma_deg) / 2, _UNSEEN_DEG)),
            }
        settled.append(at.model_copy(update=change))
    return settled


def _hats(values: Floats, knots: Floats) -> Floats:
    """The weights of each knot in a line drawn from knot to knot."""
    place = np.interp(values, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(place[:, None] - np.arange(len(knots))), 0)


def _solve(design: Floats, values: Floats, weight: Floats) -> Floats:
    weighted = design.T * weight
    return np.linalg.solve(weighted @ design + 1e-6 * np.eye(design.shape[1]), weighted @ values)
