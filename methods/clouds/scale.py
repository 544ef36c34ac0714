"""One radius for a sequence, and the pixels and ranges that its limbs call for.

A disc's size is the radius over the range and the pixel. Of the three, the radius is the best known.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median

import numpy as np

from ...schemas.clouds import Navigation
from .camera import Camera

_LEVEL_PX = 0.25  # how well the limb's level can be placed
_HEIGHT_SHARE = 0.005  # of the radius, by which the cloud tops may truly differ from it: 30 km on Venus
_STRAY_PX = 1.5  # a frame's radius may differ by this from the others' for want of a whole limb


@dataclass(frozen=True)
class Scale:
    """The radius; what to multiply each stated pixel by where it is wrong; the same for the ranges of single frames."""

    radius_km: float
    pixel_factors: dict[float, float]
    range_factors: dict[str, float]
    strays_px: dict[str, float]  # how far each other frame's own radius is from that of its camera's frames

    def applied(self, name: str, at: Navigation) -> Navigation:
        """A frame's navigation with the sequence's radius, and its pixel and range corrected."""
        change = {
            "radius_km": self.radius_km,
            "pixel_urad": at.pixel_urad * self.pixel_factors.get(at.pixel_urad, 1),
            "range_km": at.range_km * self.range_factors.get(name, 1),
        }
        return at.model_copy(update=change)


def find_scale(limbs: Mapping[str, Navigation], known_km: float) -> Scale:
    """From one or more limbs, each fitted with a radius of its own. Frames with one stated pixel are of one camera."""
    cameras: dict[float, dict[str, Navigation]] = {}
    for name, at in limbs.items():
        cameras.setdefault(at.pixel_urad, {})[name] = at
    usual = {pixel: _usual(list(frames.values()), known_km) for pixel, frames in cameras.items()}
    right = {
        pixel: at
        for pixel, at in usual.items()
        if abs(at.radius_km / known_km - 1) < max(_HEIGHT_SHARE, 2 * _LEVEL_PX / Camera(at).radius_px)
    }
    radius_km = known_km
    if right:
        measured = _usual([at for at in limbs.values() if at.pixel_urad in right], known_km)
        radius_km = measured.radius_km if abs(_excess_px(measured, known_km)) > _LEVEL_PX else known_km
    pixel_factors = {
        pixel: _disc_px(at, radius_km) / Camera(at).radius_px for pixel, at in usual.items() if pixel not in right
    }
    range_factors, strays_px = {}, {}
    for name, at in limbs.items():
        if (stray_px := abs(_excess_px(at, usual[at.pixel_urad].radius_km))) < _STRAY_PX + 3 * _sigma_px(at):
            strays_px[name] = stray_px
        else:
            half_angle = np.arctan(Camera(at).radius_px * at.pixel_urad * pixel_factors.get(at.pixel_urad, 1) * 1e-6)
            range_factors[name] = float(radius_km / np.sin(half_angle) / at.range_km)
    return Scale(radius_km, pixel_factors, range_factors, strays_px)


def _usual(limbs: list[Navigation], known_km: float) -> Navigation:
    """A frame with the median radius. If the middle two disagree, it is the one nearer to what is known."""
    ordered = sorted(limbs, key=lambda at: at.radius_km)
    low, high = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
    if _excess_px(high, low.radius_km) > _STRAY_PX:
        return min(low, high, key=lambda at: abs(at.radius_km - known_km))
    return low.model_copy(update={"radius_km": median(at.radius_km for at in ordered)})


def _disc_px(at: Navigation, radius_km: float) -> float:
    return Camera(at.model_copy(update={"radius_km": min(radius_km, 0.999 * at.range_km)})).radius_px


def _excess_px(at: Navigation, radius_km: float) -> float:
    return Camera(at).radius_px - _disc_px(at, radius_km)


def _sigma_px(at: Navigation) -> float:
    """Of a radius from half a limb, which is about as uncertain as the centre."""
    return min(max(at.row_sigma_px, at.col_sigma_px), _STRAY_PX / 3)
