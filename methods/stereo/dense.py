"""Dense stereo on one tile, from coarse to fine."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Array, Bools, Floats
from ..filters import blur
from .evidence import Evidence, weigh
from .surface import Seed, improve, standard_error_km
from .views import CELL_PX, BinnedView, View

# For each step: its binning, its rounds of warping, and whether shading counts. More rounds only fit the speckle.
_PYRAMID = ((8, 3, False), (4, 3, False), (2, 2, True), (1, 2, True))
COARSEST_CELL_PX = CELL_PX * _PYRAMID[0][0]
SEARCH_KM = 1.5  # beyond the seed's lowest and highest
NO_DATA, STEREO, FILLED, STRUCK_OUT = 0, 1, 2, 3
_SOLVER_STEPS = 25
_SPIKE_SIGMAS = 5.0
_MATCHED_CELLS = 3.0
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
    toward = views[0].sight[:2].mean(axis=(1, 2)) if views else np.array([0.0, 1.0])
    struck = np.zeros(seed.height_km.shape, np.float32) if struck_out is None else struck_out.astype(np.float32)
    tile = _Tile(views, seed, struck, toward / np.hypot(*toward), least_parallax)
    excess_km = np.zeros((1, 1), np.float32)
    for step in _PYRAMID[:-1]:
        excess_km, _ = tile.refine(excess_km, *step)
    excess_km, evidence = tile.refine(excess_km, *_PYRAMID[-1])

    has_stereo = evidence.parallax > 0
    error_km = np.where(has_stereo, standard_error_km(evidence, seed), seed.error_km)
    nearby_weight = blur(evidence.weight, _MATCHED_CELLS) * 4 * np.pi * _MATCHED_CELLS**2
    kinds = [~evidence.seen, struck > 0, has_stereo & (nearby_weight > _MATCHED_KM**-2)]
    source = np.select(kinds, [NO_DATA, STRUCK_OUT, STEREO], FILLED).astype(np.uint8)
    parallax = evidence.parallax * np.float32(seed.cell_km / CELL_PX)
    return Surface(remove_spikes(seed.height_km + excess_km, error_km), error_km, source, parallax)


@dataclass(frozen=True)
class _Tile:
    views: Sequence[View]
    seed: Seed
    struck: Floats
    toward: Floats
    least_parallax: float

    def refine(self, excess_km: Floats, binning: int, rounds: int, shaded: bool) -> tuple[Floats, Evidence]:
        """Heights above the seed at one step of the pyramid, from those of the step before."""
        fine, side_px = self.seed, CELL_PX * len(self.seed.height_km)
        size = (side_px // (CELL_PX * binning),) * 2
        seed_km, error_km, struck = (
            _resized(v, size, cv2.INTER_AREA) for v in (fine.height_km, fine.error_km, self.struck)
        )
        seed = Seed(seed_km, error_km, fine.cell_km * binning)
        limits_km = (float(fine.height_km.min()) - SEARCH_KM, float(fine.height_km.max()) + SEARCH_KM)
        binned = (BinnedView(view, side_px, binning, self.toward, limits_km) for view in self.views)
        views, least_px = [view for view in binned if not view.is_empty], self.least_parallax * CELL_PX / seed.cell_km
        height_km = seed_km + _resized(excess_km, size, cv2.INTER_LINEAR)
        while True:
            slopes = np.array(np.gradient(height_km, np.float32(seed.cell_km)))
            evidence = weigh(views, height_km, slopes, self.toward, least_px, shaded, struck > 0)
            if evidence.weight.any():
                height_km = np.clip(
                    height_km + improve(height_km, evidence, seed, self.toward, _SOLVER_STEPS), *limits_km
                )
            if not (rounds := rounds - 1):
                return height_km - seed_km, evidence


def remove_spikes(height_km: Floats, error_km: Floats) -> Floats:
    """Replace a height by the median round it where the two differ by more than error and roughness allow."""
    median_km = np.asarray(cv2.medianBlur(height_km, 5), np.float32)
    apart_km = np.abs(height_km - median_km)
    roughness_km = np.asarray(cv2.medianBlur(apart_km, 5), np.float32)
    return np.where(apart_km > _SPIKE_SIGMAS * np.hypot(error_km, 2 * roughness_km), median_km, height_km)


def _resized(values: Floats, size: tuple[int, ...], interpolation: int) -> Floats:
    return np.asarray(cv2.resize(values, size, interpolation=interpolation), np.float32)
