"""The ways in which a simulated block may be made as rough as the mission's own data."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...methods.geometry.projection import grid_directions
from ...methods.geometry.sphere import direction
from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from ...schemas.magellan import ArcdrTable
from ...schemas.venus import RADIUS_KM
from ..planet.noise import Noise, ramp
from .ground import Landscape, pixel_directions
from .orbits import Imaging

DEPARTURES = ("law", "tessera", "plains", "glints", "speckle", "scallops", "orbits", "gtdr", "gaps")
FEATURES = ("landforms", "dunes")  # departures that "all" leaves out
_SOLUTION_ORBITS = 2  # that share one navigation solution
_SOLUTION_SIGMAS = (1500, 1500, 0, 0.2, 1.5, 1.5)  # m and m/s: along, across and radial
_PLAINS_CONTRAST = 0.35
_GLINTS_A_KM2, _GLINT_DB = 0.08, (14.0, 24.0)
_MAP_FOOTPRINTS, _MAP_REACH_KM = 8, 5.0


def departures(rough: Collection[str] | str) -> frozenset[str]:
    """The names, checked. One name may stand alone, and "all" is every one of `DEPARTURES`."""
    names = frozenset([rough] if isinstance(rough, str) else rough)
    if unknown := names - set(known := ("all", *DEPARTURES, *FEATURES)):
        raise ValueError(f"rough has no {', '.join(sorted(unknown))}. Choose from {', '.join(known)}.")
    return names - {"all"} | frozenset(DEPARTURES) if "all" in names else names


def badly_navigated(rng: np.random.Generator, block: Sequence[Imaging]) -> list[Imaging]:
    """With errors of some km, each shared by a few orbits in a row."""
    shared = {one.flight.orbit // _SOLUTION_ORBITS: rng.normal(0, _SOLUTION_SIGMAS) for one in block}
    return [replace(one, errors=one.errors + shared[one.flight.orbit // _SOLUTION_ORBITS]) for one in block]


def lost_orbits(block: Sequence[Imaging]) -> set[int]:
    """The second orbit of the later cycle, if that leaves one on each side of it."""
    return {block[len(block) // 2 + 1].flight.orbit} if len(block) >= 6 else set()


def roughened(seed: int, ground: Landscape, names: Collection[str]) -> Landscape:
    """With any tesserae on the bright ground, bland plains, and units that scatter in their own ways."""
    if not {"tessera", "plains", "law"} & set(names):
        return ground
    at_km, noise = pixel_directions(ground.grid).reshape(-1, 3) * RADIUS_KM, Noise(seed, ground.grid.pixel / 1000)
    height_km, tone_db, shape = ground.height_km, ground.tone_db, ground.grid.shape
    if "tessera" in names:
        crests = noise.ridged(70, at_km, 3.5, 0.8).reshape(shape)
        height_km = height_km + 0.06 * ramp(noise.fractal(71, at_km, 30, 15), 0, 0.8).reshape(shape) * (
            crests - crests.mean()
        )
    if "plains" in names:
        flooded = ramp(noise.fractal(72, at_km, 25, 6), 0.1, 0.3).reshape(shape)
        tone_db = tone_db - flooded * (1 + (1 - _PLAINS_CONTRAST) * (tone_db - np.median(tone_db)))
    diffuse = None
    if "law" in names:
        units = ramp(noise.fractal(73, at_km, 9, 2), -0.1, 0.1) + ramp(noise.fractal(74, at_km, 20, 4), -0.1, 0.1)
        diffuse = np.clip(0.45 + 0.085 * (tone_db - np.median(tone_db)) + 0.15 * (units.reshape(shape) - 1), 0, 1)
    return Landscape(ground.grid, height_km.astype(np.float32), tone_db.astype(np.float32), diffuse)


def glinting(rng: np.random.Generator, ground: Landscape) -> Landscape:
    """With scattered facets that happen to face one look."""
    tone_db = ground.tone_db.copy()
    count = round(_GLINTS_A_KM2 * tone_db.size * (ground.grid.pixel / 1000) ** 2)
    tone_db.flat[rng.integers(tone_db.size, size=count)] += rng.uniform(*_GLINT_DB, count)
    return replace(ground, tone_db=tone_db)


def altimetry_map_km(grid: MapGrid, altimetry: Sequence[ArcdrTable]) -> Floats:
    """The unflagged footprints, false pits and all, gridded by inverse distance: what a user has of the topography."""
    lat_deg, lon_deg, radius_km, flags = (
        np.concatenate([table.columns[name] for table in altimetry])
        for name in ("lat_deg", "lon_deg", "radius_km", "flags")
    )
    kept = flags == flags.min()
    posts = grid_directions(grid, *np.indices(grid.shape, float))
    apart, near = KDTree(direction(lat_deg[kept], lon_deg[kept])).query(posts, _MAP_FOOTPRINTS)
    weight = (_MAP_REACH_KM**2 + (apart * RADIUS_KM) ** 2) ** -2
    return np.average(radius_km[kept][near], -1, weight) - RADIUS_KM
