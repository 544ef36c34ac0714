"""Sharp landforms, too small for the altimetry to resolve, and a field of dunes that is bright in one look."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...formats.tables.table import write_table
from ...methods.geometry.projection import grid_positions
from ...methods.geometry.sphere import direction
from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from ...schemas.venus import KM_A_DEGREE
from ..planet.noise import Noise, ramp
from .ground import Landscape, axes_deg
from .orbits import SWATH_KM, Imaging, east_of

TRUTH_FILES = {"landforms": "truth/landforms.csv", "dunes": "truth/dunes.csv"}
# Each kind's place east and north, in halves of the block's width and length; then its length, width and depth in km.
# No wall is steeper than 41 degrees, since the radar casts no shadows.
_LAYOUT = {
    "gorge": (-0.42, 0.45, 16.0, 3.0, 1.0),
    "crater": (0.5, 0.55, 9.0, 9.0, 0.8),
    "dome": (0.62, -0.6, 7.0, 7.0, -0.6),
    "scarp": (-0.5, -0.55, 14.0, 0.7, 0.5),
    "dunes": (0.09, -0.25, 11.0, 11.0, 0.0),
}
_SCALES, _AZIMUTHS_DEG = (0.92, 1.08), (-40.0, 40.0)
_BACK_SLOPE_KM = 6.0  # of the tilted block behind a scarp
_DUNES_DB, _STREAK_KM, _STREAK_ELONGATION = (5.5, 9.0), 0.7, 8


@dataclass(frozen=True)
class Feature:
    """The length runs along the azimuth, which is clockwise from north. A dome's depth is negative.

    A crater's depth is from its rim. A scarp's width is that of its face, which looks to the right of the azimuth.
    """

    kind: str
    lat_deg: float
    lon_deg: float
    azimuth_deg: float
    length_km: float
    width_km: float
    depth_km: float

    def offsets_km(self, grid: MapGrid) -> tuple[Floats, Floats]:
        """Of every pixel: along the azimuth, and to the right of it."""
        lat_deg, lon_deg = axes_deg(grid)
        east_deg = east_of(lon_deg, self.lon_deg) * np.cos(np.radians(lat_deg))[:, None]
        turned = (lat_deg[:, None] - self.lat_deg + 1j * east_deg) * np.exp(-1j * np.radians(self.azimuth_deg))
        return KM_A_DEGREE * turned.real, KM_A_DEGREE * turned.imag


def plan_features(seed: int, first_cycle: Sequence[Imaging], names: Collection[str]) -> list[Feature]:
    """Those that the departures call for, spread over the ground that the first cycle images."""
    rng, features = np.random.default_rng([seed, 5]), []
    west, east = first_cycle[0], first_cycle[-1]
    for kind, (x, y, *sizes_km) in _LAYOUT.items():
        azimuth_deg, scale = round(rng.uniform(*_AZIMUTHS_DEG), 1), rng.uniform(*_SCALES)
        line = round((1 - y) / 2 * len(west.lat_deg))
        lat_deg, span_deg = float(west.lat_deg[line]), float(east_of(east.lon_deg[line], west.lon_deg[line]))
        swath_deg = SWATH_KM / KM_A_DEGREE / np.cos(np.radians(lat_deg))
        lon_deg = float(west.lon_deg[line] + span_deg / 2 + x * (span_deg + swath_deg) / 2) % 360
        if _departure(kind) in names:
            features.append(Feature(kind, lat_deg, lon_deg, azimuth_deg, *(round(scale * km, 3) for km in sizes_km)))
    return features


def with_relief(ground: Landscape, features: Sequence[Feature]) -> Landscape:
    """With the landforms in its heights, and level ground under the crater and the dunes."""
    height_km = ground.height_km
    for one in features:
        along_km, across_km = one.offsets_km(ground.grid)
        if one.kind in ("crater", "dunes"):
            centre = np.rint(grid_positions(ground.grid, direction(one.lat_deg, one.lon_deg))).astype(int)
            level = ramp(2 * np.hypot(along_km, across_km) / one.width_km, 1.7, 1.1)
            height_km = height_km + level * (ground.height_km[tuple(centre)] - height_km)
        if one.kind in _SHAPES:
            height_km = height_km + one.depth_km * _SHAPES[one.kind](along_km, across_km, one)
    return replace(ground, height_km=height_km.astype(ground.height_km.dtype))


def with_dunes(seed: int, ground: Landscape, features: Sequence[Feature]) -> Landscape:
    """As a look that faces the slip faces of any dunes finds it: bright in streaks along the wind."""
    for one in features:
        if one.kind == "dunes":
            along_km, across_km = one.offsets_km(ground.grid)
            at_km = np.column_stack([along_km.ravel() / _STREAK_ELONGATION, across_km.ravel(), 0 * along_km.ravel()])
            streaks = ramp(Noise(seed, ground.grid.pixel / 1000).fractal(75, at_km, _STREAK_KM), -1, 1)
            streaks = streaks.reshape(ground.grid.shape)
            beyond_km = np.hypot(along_km, across_km) - one.width_km / 2
            inside = ramp(beyond_km / (0.2 + 1.5 * streaks), 1, 0)  # the brighter streaks run on further
            ground = replace(ground, tone_db=ground.tone_db + inside * np.interp(streaks, (0, 1), _DUNES_DB))
    return ground


def truth_files(names: Collection[str]) -> list[str]:
    """Those that the departures add."""
    return [file for name, file in TRUTH_FILES.items() if name in names]


def write_features(out: Path, features: Sequence[Feature]) -> None:
    """List the landforms and the dunes, each in its own table."""
    for name, file in TRUTH_FILES.items():
        if rows := [vars(one) for one in features if _departure(one.kind) == name]:
            write_table(out / file, rows, list(rows[0]))


def _departure(kind: str) -> str:
    return "dunes" if kind == "dunes" else "landforms"


def _gorge(along_km: Floats, across_km: Floats, one: Feature) -> Floats:
    """Straight walls and a narrow floor, with one bend each way."""
    aside_km = across_km - 0.25 * one.width_km * np.sin(2 * np.pi * along_km / one.length_km)
    beyond_km = np.maximum(np.abs(along_km) - (one.length_km - one.width_km) / 2, 0)
    return -np.interp(2 * np.hypot(beyond_km, aside_km) / one.width_km, (0.15, 1), (1, 0))


def _crater(along_km: Floats, across_km: Floats, one: Feature) -> Floats:
    return np.interp(2 * np.hypot(along_km, across_km) / one.width_km, (0.75, 1, 1.2, 1.6), (-0.75, 0.25, 0.08, 0))


def _dome(along_km: Floats, across_km: Floats, one: Feature) -> Floats:
    return np.minimum(2 * np.hypot(along_km, across_km) / one.width_km, 1) ** 5 - 1


def _scarp(along_km: Floats, across_km: Floats, one: Feature) -> Floats:
    """The edge of a tilted block, whose throw dies away toward its tips."""
    profile = np.interp(across_km, (-_BACK_SLOPE_KM, -one.width_km / 2, one.width_km / 2), (0, 1, 0))
    return profile * ramp(2 * np.abs(along_km) / one.length_km, 1, 0.5)


# Heights as a share of the depth.
_SHAPES: dict[str, Callable[[Floats, Floats, Feature], Floats]] = {
    "gorge": _gorge,
    "crater": _crater,
    "dome": _dome,
    "scarp": _scarp,
}
