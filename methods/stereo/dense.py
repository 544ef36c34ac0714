"""Dense stereo on one tile, from coarse to fine."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Array, Bools, Floats
from .calibration import fit_law
from .comparison import Comparer
from .evidence import Evidence, weigh
from .scattering import Law
from .smoothing import blur, local_mean
from .surface import Seed, improve, standard_error_km
from .views import CELL_PX, Part, View, shown_part

# For each scale: its binning, whether shading counts, and the solver's steps in each round of warping.
# More rounds only fit the speckle.
_PYRAMID = ((8, False, (25, 25, 25)), (4, False, (25, 25, 25)), (2, True, (25, 25)), (1, True, (25, 25)))
COARSEST_CELL_PX = CELL_PX * _PYRAMID[0][0]
SEARCH_KM = 1.5  # beyond the seed's lowest and highest
NO_DATA, STEREO, FILLED, STRUCK_OUT, ALTIMETRY = range(5)
_SPIKE_SIGMAS = 5.0
# A steep slope that is once taken for a change is never fitted, and would be reported as one. Coarser scales blur a
# change, and so cannot tell the two apart by size.
_LEAST_CHANGE_DB = 0.9
# Between opposite sides relief comes mostly from shading. It is doubted by this share of its departure from the seed.
_OPPOSED_DOUBT, _MOVED_KM = 0.15, 3.0
_MATCHED_CELLS = 3.0
_MATCHED_KM = 0.15  # texture within a km or so must give the height this well, or the cell counts as filled


@dataclass(frozen=True)
class Surface:
    """Heights of a tile's cells, above the level of its views."""

    height_km: Floats
    error_km: Floats
    source: Array  # uint8: NO_DATA, STEREO, FILLED, STRUCK_OUT, or ALTIMETRY where stereo was given up
    parallax: Floats  # km on the ground for each km of height; 0 where there is no stereo


def match_densely(views: Sequence[View], seed: Seed, least_parallax: float, struck_out: Bools | None = None) -> Surface:
    """Solve a square tile whose side divides by `COARSEST_CELL_PX`. Cells that are `struck_out` follow the seed."""
    shape = seed.height_km.shape
    whole = Surface(seed.height_km.copy(), seed.error_km.copy(), np.zeros(shape, np.uint8), np.zeros(shape, np.float32))
    limits_km = np.array([seed.height_km.min() - SEARCH_KM, seed.height_km.max() + SEARCH_KM], np.float32)
    if not views:
        return whole
    part = shown_part(views, shape[0], limits_km, _PYRAMID[0][0])
    if min(side.stop - side.start for side in part) < 2 * _PYRAMID[0][0]:  # at most the tile's very edge is shown
        return whole
    toward = views[0].sight[:2].mean(axis=(1, 2))
    struck = (np.zeros(shape) if struck_out is None else struck_out)[part].astype(np.float32)
    own = Seed(np.ascontiguousarray(seed.height_km[part]), np.ascontiguousarray(seed.error_km[part]), seed.cell_km)
    solved = _Tile(len(seed.height_km), part, own, struck, toward / np.hypot(*toward), least_parallax, limits_km).solve(
        views
    )
    for name, values in vars(solved).items():
        getattr(whole, name)[part] = values
    return whole


@dataclass(frozen=True)
class _Estimate:
    """What one scale hands to the next: the heights above the seed, the ground's own brightness, and its law."""

    excess_km: Floats
    tone_db: Floats
    law: Law


@dataclass(frozen=True)
class _Tile:
    """The part of a tile that its views may show. `seed` and `struck` are of that part."""

    side_cells: int
    part: Part
    seed: Seed
    struck: Floats
    toward: Floats
    least_parallax: float
    limits_km: Floats

    def solve(self, views: Sequence[View]) -> Surface:
        pyramid, seed = {1: views}, self.seed
        while (binning := max(pyramid)) < _PYRAMID[0][0]:
            pyramid[2 * binning] = [view.halved() for view in pyramid[binning]]
        estimate = _Estimate(np.zeros((1, 1), np.float32), np.zeros((1, 1), np.float32), Law())
        for scale in _PYRAMID[:-1]:
            estimate, _ = self._refine(pyramid[scale[0]], estimate, *scale)
        estimate, evidence = self._refine(views, estimate, *_PYRAMID[-1])

        has_stereo, excess_km = evidence.parallax > 0, estimate.excess_km
        error_km = np.where(has_stereo, standard_error_km(evidence, seed), seed.error_km)
        if evidence.opposed.any():
            moved_km = np.sqrt(local_mean(excess_km**2, has_stereo.astype(np.float32), _MOVED_KM / seed.cell_km))
            error_km = np.hypot(error_km, evidence.opposed * moved_km * np.float32(_OPPOSED_DOUBT))
        nearby_weight = blur(evidence.sure_weight, _MATCHED_CELLS) * np.float32(4 * np.pi * _MATCHED_CELLS**2)
        kinds = [~evidence.seen, self.struck > 0, has_stereo & (nearby_weight > _MATCHED_KM**-2)]
        source = np.select(kinds, np.array([NO_DATA, STRUCK_OUT, STEREO], np.uint8), np.uint8(FILLED))
        parallax = evidence.parallax * np.float32(seed.cell_km / CELL_PX)
        return Surface(remove_spikes(seed.height_km + excess_km, error_km), error_km, source, parallax)

    def _refine(
        self, views: Sequence[View], last: _Estimate, binning: int, shaded: bool, rounds: tuple[int, ...]
    ) -> tuple[_Estimate, Evidence]:
        """Heights above the seed at one scale, from those of the scale before."""
        fine = self.seed
        size = tuple(side // binning for side in fine.height_km.shape[::-1])
        seed_km, error_km, struck = (
            _resized(v, size, cv2.INTER_AREA) for v in (fine.height_km, fine.error_km, self.struck)
        )
        seed = Seed(seed_km, error_km, fine.cell_km * binning)
        height_km = seed_km + _resized(last.excess_km, size, cv2.INTER_LINEAR)
        tone_db, law = _resized(last.tone_db, size, cv2.INTER_LINEAR), last.law
        # Only the coarsest scale moves the heights far.
        likely_km = self.limits_km if binning == _PYRAMID[0][0] else height_km
        binned = [found for view in views if (found := view.binned(self.side_cells, self.part, likely_km))]
        comparer = Comparer(binned, seed_km.shape, self.toward, self.least_parallax * CELL_PX / seed.cell_km)
        evidence, least_change_db = None, _LEAST_CHANGE_DB if binning == 1 else 0.0
        for steps in rounds:
            slopes = np.array(np.gradient(height_km, np.float32(seed.cell_km)))
            if evidence is None and binning > 1:  # the heights owe nothing yet to shading from one side
                law = fit_law(comparer, height_km, slopes, struck > 0, seed.cell_km, law)
            evidence = weigh(comparer, height_km, slopes, law, tone_db, shaded, struck > 0, least_change_db)
            tone_db = evidence.tone_db
            if evidence.weight.any():
                height_km = np.clip(height_km + improve(height_km, evidence, seed, self.toward, steps), *self.limits_km)
        assert evidence is not None
        return _Estimate(height_km - seed_km, tone_db, law), evidence


def remove_spikes(height_km: Floats, error_km: Floats) -> Floats:
    """Replace a height by the median round it where the two differ by more than error and roughness allow."""
    median_km = np.asarray(cv2.medianBlur(height_km, 5), np.float32)
    apart_km = np.abs(height_km - median_km)
    roughness_km = np.asarray(cv2.medianBlur(apart_km, 5), np.float32)
    return np.where(apart_km > _SPIKE_SIGMAS * np.hypot(error_km, 2 * roughness_km), median_km, height_km)


def _resized(values: Floats, size: tuple[int, ...], interpolation: int) -> Floats:
    return np.asarray(cv2.resize(values, size, interpolation=interpolation), np.float32)
