"""Dense stereo on one tile, from coarse to fine."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Array, Bools, Floats
from ..filters import blur
from .evidence import T, weigh
from .surface import Seed, improve, standard_error_km
from .views import CELL_PX, BinnedView, View

# For each step of the pyramid: its binning, its rounds of warping, and whether shading counts.
_PYRAMID = ((8, 3, False), (4, 3, False), (2, int(T("R2", 3)), True), (1, int(T("R1", 4)), True))
COARSEST_CELL_PX = CELL_PX * _PYRAMID[0][0]
SEARCH_KM = 1.5  # beyond the seed's lowest and highest
NO_DATA, STEREO, FILLED, STRUCK_OUT = 0, 1, 2, 3
_SOLVER_STEPS = int(T("ST", 20))
_SPIKE_SIGMAS = 5.0
_MATCHED_KM = 0.15  # texture within a km or so must give the height this well, or the cell counts as filled


@dataclass(frozen=True)
class Surface:
    """Heights of a tile's cells, above the level of its views."""

    height_km: Floats
    error_km: Floats
    source: Array  # uint8: NO_DATA, STEREO, FILLED or STRUCK_OUT
    parallax: Floats  # km on the ground for each km of height; 0 where there is no stereo


def match_densely(views: Sequence[View], seed: Seed, least_parallax: float, struck_out: Bools | None = None) -> Surface:
    """Solve a square tile whose side divides by `COARSEST_CELL_PX`. Cells that are `struck_out` follow the seed."""
    side_px, pixel_km = CELL_PX * len(seed.height_km), seed.cell_km / CELL_PX
    toward = views[0].sight[:2].mean(axis=(1, 2)) if views else np.array([0.0, 1.0])
    toward /= np.hypot(*toward)
    limits_km = (float(seed.height_km.min()) - SEARCH_KM, float(seed.height_km.max()) + SEARCH_KM)
    struck = np.zeros(seed.height_km.shape, np.float32) if struck_out is None else struck_out.astype(np.float32)
    excess_km = np.zeros((1, 1), np.float32)
    for binning, rounds, shaded in _PYRAMID:
        size = (side_px // (CELL_PX * binning),) * 2
        height_km, error_km, barred = (
            _resized(v, size, cv2.INTER_AREA) for v in (seed.height_km, seed.error_km, struck)
        )
        coarse = Seed(height_km, error_km, seed.cell_km * binning)
        binned = [
            view for view in (BinnedView(v, side_px, binning, toward, limits_km) for v in views) if not view.is_empty
        ]
        height_km = height_km + _resized(excess_km, size, cv2.INTER_LINEAR)
        for _ in range(rounds):
            slopes = np.array(np.gradient(height_km, np.float32(coarse.cell_km)))
            evidence = weigh(
                binned, height_km, slopes, toward, least_parallax / (pixel_km * binning), shaded, barred > 0
            )
            if evidence.weight.any():
                height_km = np.clip(height_km + improve(height_km, evidence, coarse, toward, _SOLVER_STEPS), *limits_km)
        excess_km = height_km - coarse.height_km
        if binning == 1:
            error_km = np.where(evidence.parallax > 0, standard_error_km(evidence, seed), seed.error_km)
            matched = (blur(evidence.weight, 3.0) * 4 * np.pi * 3.0**2 > _MATCHED_KM**-2) & (evidence.parallax > 0)
            source = np.select([~evidence.seen, barred > 0, matched], [NO_DATA, STRUCK_OUT, STEREO], FILLED)
            parallax = evidence.parallax * np.float32(pixel_km)
            return Surface(remove_spikes(height_km, error_km), error_km, source.astype(np.uint8), parallax)
    raise AssertionError("the pyramid ends at full resolution")


def remove_spikes(height_km: Floats, error_km: Floats) -> Floats:
    """Replace a height by the median round it where the two differ by more than error and roughness allow."""
    median_km = np.asarray(cv2.medianBlur(height_km, 5), np.float32)
    apart_km = np.abs(height_km - median_km)
    roughness_km = np.asarray(cv2.medianBlur(apart_km, 5), np.float32)
    return np.where(apart_km > _SPIKE_SIGMAS * np.hypot(error_km, 2 * roughness_km), median_km, height_km)


def _resized(values: Floats, size: tuple[int, ...], interpolation: int) -> Floats:
    return np.asarray(cv2.resize(values, size, interpolation=interpolation), np.float32)
