"""What the altimetry map would show of a known surface, and how the real one differs from that."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Bools, Floats
from ...schemas.grid import MapGrid
from ...schemas.venus import KM_A_DEGREE
from ..geometry.projection import grid_directions, pixel_km
from ..geometry.sphere import lat_lon_deg
from ..statistics import robust_sigma
from .altimetry import bridged, likely_pits, pits_of, smoothed
from .nominal import ORBIT_SPACING_DEG, nominal_track

LEAST_SHARE = 0.4  # of a post's footprint, that stereo must cover for the map to be judged there
_BLURS_KM = (3.0, 4.5, 6.0, 8.0, 11.0)
_FOOTPRINT_KM = 2.5
_PHASES = 14
_TRACKS_MARGIN = 0.9  # tracks are believed if they leave no more than this of the scatter, since many are tried
_LEAST_PIT_KM, _PIT_SIGMAS, _TREND_KM = 0.35, 5.0, 25.0
_NADIR_DEG = 0.01


@dataclass(frozen=True)
class Sounding:
    """The map is a Gaussian mean of footprints, which lie as densely as `density` says: on tracks, or everywhere."""

    post_km: float
    blur_km: float
    density: Floats

    def of(self, values: Floats) -> Floats:
        """The map of a surface."""
        sounded = self.density * smoothed(values, _FOOTPRINT_KM / self.post_km)
        total, support = (smoothed(v, self.blur_km / self.post_km) for v in (sounded, self.density))
        return total / support

    def felt(self) -> Floats:
        """How much each post counts in the footprints."""
        return smoothed(self.density, _FOOTPRINT_KM / self.post_km)


@dataclass(frozen=True)
class Comparison:
    """The map less that of the ties' heights, and the share of the second that is theirs."""

    sounding: Sounding
    excess_km: Floats
    share: Floats
    expected_km: Floats

    @classmethod
    def of(cls, map_km: Floats, ground_km: Floats, tied: Bools, sounding: Sounding) -> "Comparison":
        """`ground_km` is from the ties where it is `tied`."""
        expected_km = sounding.of(ground_km)
        return cls(sounding, map_km - expected_km, sounding.of(tied.astype(float)), expected_km)

    def detail_km(self, used: Bools, scales_km: tuple[float, ...] = (1.0, 0.3, 0.15, 0.1)) -> Floats:
        """The excess less its trend, in which a departure of over each scale in turn is not trusted."""
        excess_km, weight, detail_km = np.nan_to_num(self.excess_km), used * self.share, np.zeros(used.shape)
        for scale_km in scales_km:
            trusted, width = weight / (1 + (detail_km / scale_km) ** 2) ** 2, _TREND_KM / self.sounding.post_km
            total, support = (smoothed(trusted * values, width) for values in (excess_km, self.share))
            detail_km = excess_km - self.share * total / np.maximum(support, 1e-6)
        return detail_km


def compare(grid: MapGrid, map_km: Floats, tied_km: Floats) -> tuple[Bools, Comparison]:
    """The map's false pits, and the comparison that fits best. Both maps have NaN for gaps.

    Where there is stereo, it says what is a pit.
    """
    post_km, missing, tied = pixel_km(grid), np.isnan(map_km), np.isfinite(tied_km)
    pits = suspected = likely_pits(bridged(map_km, missing), post_km)
    sounding = Sounding(post_km, _BLURS_KM[2], np.ones(grid.shape))

    def ground_km() -> Floats:
        clean_km = bridged(map_km, missing | pits)
        return np.where(tied, tied_km, 2 * clean_km - smoothed(clean_km, _BLURS_KM[2] / post_km))

    for turn in range(3):
        found, used = Comparison.of(map_km, ground_km(), tied, sounding), ~missing & ~pits
        judged = (found.share > LEAST_SHARE) & ~missing
        if turn == 2 or not (judged & used).any():
            break
        if turn == 1:
            found = _best(grid, map_km, ground_km(), tied, judged & used)
        sounding, depth_km = found.sounding, -found.detail_km(used)
        least_km = max(_LEAST_PIT_KM, _PIT_SIGMAS * robust_sigma(depth_km[judged & used]))
        pits = pits_of(depth_km * (~missing & (judged | suspected)), least_km, post_km)
    return pits, found  # pyright: ignore[reportPossiblyUnboundVariable]


def _best(grid: MapGrid, map_km: Floats, ground_km: Floats, tied: Bools, used: Bools) -> Comparison:
    def trial(blur_km: float, density: Floats) -> tuple[float, Comparison]:
        found = Comparison.of(map_km, ground_km, tied, Sounding(pixel_km(grid), blur_km, density))
        return float(np.abs(found.detail_km(used, (1.0,))[used]).mean()), found

    def least(trials: Iterator[tuple[float, Comparison]]) -> tuple[float, Comparison]:
        return min(trials, key=lambda pair: pair[0])

    even_km, even = least(trial(blur_km, np.ones(grid.shape)) for blur_km in _BLURS_KM)
    density = least(trial(_BLURS_KM[2], density) for density in _tracks(grid))[1].sounding.density
    tracked_km, tracked = least(trial(blur_km, density) for blur_km in _BLURS_KM)
    return tracked if tracked_km < _TRACKS_MARGIN * even_km else even


def _tracks(grid: MapGrid) -> Iterator[Floats]:
    """The altimeter looked straight down, once an orbit. Gives its tracks at every longitude that they may have."""
    lat_deg, lon_deg = lat_lon_deg(grid_directions(grid, *np.indices(grid.shape, float)))
    nodes_deg = np.linspace(lat_deg.min(), lat_deg.max(), 50)
    track_deg = np.interp(lat_deg, nodes_deg, nominal_track("left", nodes_deg, _NADIR_DEG).lon_deg)
    orbits = ((lon_deg - lon_deg[grid.rows // 2, grid.cols // 2] + 180) % 360 - track_deg) / ORBIT_SPACING_DEG
    spacing_posts = ORBIT_SPACING_DEG * KM_A_DEGREE * np.cos(np.radians(lat_deg)) / pixel_km(grid)
    for phase in np.arange(_PHASES) / _PHASES:
        yield np.maximum(1 - np.abs((orbits - phase) % 1 - 0.5) * spacing_posts, 1e-6)
