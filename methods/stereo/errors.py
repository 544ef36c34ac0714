"""The standard error of a tile's heights, and what each height rests on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Array, Bools, Floats
from ..filters import blur, smoothed
from .dense import FOOTPRINT_KM2, Initial, Level
from .surface import octave_frequency
from .views import Rectifier, View, enlarged, reduced, resized

NO_DATA, STEREO, FILLED, STRUCK_OUT, ALTIMETRY = range(5)
_SUPPORT_KM, _SUPPORTED_KM = 1.0, 0.15  # parallax within the first must give a height to the second, or it is filled


@dataclass(frozen=True)
class Surface:
    """Heights on a tile's cells."""

    height_km: Floats
    error_km: Floats
    source: Array  # uint8: NO_DATA, STEREO, FILLED within a pair's overlap, STRUCK_OUT, or ALTIMETRY beyond it
    parallax: Floats  # km on the ground for each km of height; 0 where there is no stereo


def unmatched_surface(views: Sequence[View], initial: Initial) -> Surface:
    """The initial surface, wherever any view shows it."""
    rectifier = Rectifier(views, np.floor_divide(initial.height_km.shape, 4).tolist(), 4, initial.limits_km)
    images = rectifier.images(enlarged(reduced(initial.height_km, 4))).values()
    shown = np.any([resized(shown, initial.height_km.shape) > 0.5 for _, shown in images], axis=0)
    source = np.where(np.broadcast_to(shown, initial.height_km.shape), np.uint8(ALTIMETRY), np.uint8(NO_DATA))
    return Surface(initial.height_km.copy(), initial.error_km.copy(), source, np.zeros_like(initial.height_km))


def matched_surface(
    level: Level, unmatched: Surface, struck_out: Bools, level_sigma_km: Floats, place_sigma_km: Floats
) -> tuple[Surface, list[tuple[float, float]]]:
    """The finest level on the tile's own cells; and the mean variance and the correlation length of each error.

    The variance is the sum of: the fit's own; that of the slopes that would account for the brightness that it leaves
    unexplained; the square of what the last level changed; the square of any relief that parallax does not support; and
    the errors of the vertical control, in level and, through the slope, in place.
    """
    evidence, cell_km, shape = level.evidence, level.initial.cell_km, unmatched.height_km.shape
    fine_km, width = cell_km * len(level.height_km) / shape[0], _SUPPORT_KM / cell_km
    weight = blur(evidence.rise.weight, width) * np.float32(4 * np.pi * width**2 * _SUPPORTED_KM**2)
    support = resized(weight / (1 + weight), shape)
    parallax = resized(np.max([shifts.parallax for shifts in evidence.shifts.values()], axis=0), shape)
    paired = resized(np.max([shifts.parallax > 0 for shifts in evidence.shifts.values()], axis=0), shape) > 0.5
    # Away from the overlap the fit only carries its edge outward, and the initial surface is the better guide.
    within = np.maximum(np.minimum(2 * blur(paired.astype(np.float32), 2 * _SUPPORT_KM / fine_km), 1), paired)
    excess_km = within * resized(level.height_km - level.initial.height_km, shape)
    height_km = unmatched.height_km + excess_km

    misfit = evidence.misfit_variance_km2(level.shading_moments) + smoothed(
        (level.height_km - level.earlier_km) ** 2, 2
    )
    slope_power = smoothed(np.square(np.gradient(height_km, fine_km)).sum(axis=0), _SUPPORT_KM / fine_km)
    errors = [  # each one's variance and correlation length
        *((v, 2 * cell_km / octave_frequency(octave)) for octave, v in enumerate(level.normals.variances_km2())),
        (misfit, 2 * _SUPPORT_KM),
        (((1 - support) * excess_km) ** 2, FOOTPRINT_KM2**0.5 / 2),
        (place_sigma_km**2 * slope_power, 2 * _SUPPORT_KM),
        (level_sigma_km**2, 2 * FOOTPRINT_KM2**0.5),
    ]
    errors = [(resized(variance, shape), length_km) for variance, length_km in errors]
    own = sum(variance for variance, _ in errors)
    measured = paired & ~struck_out & (support > 0.5)
    variance = np.where(measured, own, np.maximum(own * within, unmatched.error_km**2))
    kinds = [paired & struck_out, measured, paired]
    source = np.select(kinds, np.array([STRUCK_OUT, STEREO, FILLED], np.uint8), unmatched.source)
    stereo = (source == STEREO) + 1e-9
    means = [(float(np.average(variance, weights=stereo)), length_km) for variance, length_km in errors]
    return Surface(height_km, np.sqrt(variance), source, parallax * paired), means
