"""The ground of a simulated Magellan block, the wrong copy of it that the processor has, and what changes on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.interpolate import RectBivariateSpline

from ...methods.geometry.projection import grid_directions, grid_positions
from ...methods.geometry.sphere import direction, lat_lon_deg
from ...methods.relief.raster import Heights, RasterTerrain
from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from ...schemas.magellan import PIXEL_M
from ...schemas.venus import PROJ_SPHERE, RADIUS_KM
from ..planet.noise import Noise, ramp
from ..planet.terrain import Planet
from .orbits import SWATH_KM, Imaging, east_of

_DB_PER_LOG_AMPLITUDE = 20 / np.log(10)
_MARGIN_KM = 7.0  # relief and orbit bring ground into a swath from this far
_BROAD_PX = 8  # the planet's cliffs and lineaments are drawn no finer than this, or they would be walls
_SURROUND_KM = 40.0  # for the altimeter and the processor, which see beyond the strips
_TOPOGRAPHY_POSTS = 8  # broad pixels; near the 4.6 km of the mission's altimetry map
_TOPOGRAPHY_BLUR_KM, _TOPOGRAPHY_ERROR_KM = 7.0, 0.15
_CHANGES = ((4.0, 1.8), (-4.0, 1.5), (3.0, 2.2))  # dB, and radius in km


@dataclass(frozen=True)
class Landscape:
    """Height, and backscatter relative to Muhleman's law, on a grid whose rows and columns run east and south."""

    grid: MapGrid
    height_km: Floats
    tone_db: Floats
    diffuse: Floats | None = None  # the share of the echo that follows Lambert's law and not Muhleman's


@dataclass(frozen=True)
class Change:
    """A lobed patch that is brighter or darker in the later cycle."""

    lat_deg: float
    lon_deg: float
    area_km2: float
    change_db: float


def block_grid(block: Sequence[Imaging], lat_deg: float, lon_deg: float) -> MapGrid:
    """An equirectangular grid of 75 m pixels that holds all that the strips may show."""
    metres_a_degree, cos = np.radians(RADIUS_KM * 1000), np.cos(np.radians(lat_deg))
    x_m = np.array([east_of(one.lon_deg, lon_deg) for one in block]) * metres_a_degree * cos
    stretch = cos / np.cos(np.radians(block[0].lat_deg)).min()
    reach_m, margin_px = 1000 * (SWATH_KM / 2 + _MARGIN_KM) * stretch, round(1000 * _MARGIN_KM / PIXEL_M / 2)
    return MapGrid(
        crs=f"+proj=eqc +lat_ts={lat_deg:g} +lon_0={lon_deg:g} {PROJ_SPHERE} +units=m",
        left=float(np.floor((x_m.min() - reach_m) / PIXEL_M) * PIXEL_M),
        top=(block[0].top_line + margin_px + 0.5) * PIXEL_M,
        pixel=PIXEL_M,
        rows=len(block[0].lat_deg) + 2 * margin_px,
        cols=int((np.ptp(x_m) + 2 * reach_m) / PIXEL_M) + 2,
    )


def axes_deg(grid: MapGrid) -> tuple[Floats, Floats]:
    """The latitude of each row and the longitude of each column."""
    lat_deg, _ = lat_lon_deg(grid_directions(grid, np.arange(grid.rows, dtype=float), np.zeros(1)))
    return lat_deg, lat_lon_deg(grid_directions(grid, np.zeros(1), np.arange(grid.cols, dtype=float)))[1]


def draw_region(seed: int, block: MapGrid) -> Landscape:
    """The block and its surroundings at 600 m: the planet, with hills and uplands so that any block has relief."""
    grid = block.coarser(_BROAD_PX).around(block, 1000 * _SURROUND_KM / PIXEL_M / _BROAD_PX)
    directions, noise = pixel_directions(grid), Noise(seed, grid.pixel / 1000)
    ground, at_km = Planet(seed).ground(directions, noise.pixel_km), directions.reshape(-1, 3) * RADIUS_KM
    upland = ramp(noise.fractal(60, at_km, 40, 15), -0.6, 1.2)
    height_km = 0.22 * noise.fractal(61, at_km, 70, keep=0.45) + upland * (0.3 + 0.07 * noise.ridged(62, at_km, 8))
    flows = noise.fractal(63, at_km, 22, keep=0.6)
    tone_db = 1.5 * upland + 1.2 * ramp(flows, 0.6, 0.8) - 1.5 * ramp(flows, -0.8, -1.0)
    return Landscape(
        grid,
        ground.height_km + height_km.reshape(grid.shape),
        _DB_PER_LOG_AMPLITUDE * ground.roughness + tone_db.reshape(grid.shape),
    )


def draw_block(seed: int, region: Landscape, grid: MapGrid) -> Landscape:
    """A part of the region, with detail down to the pixel. Bright ground has the more texture, and dark the less."""
    own, noise = region.grid, Noise(seed, grid.pixel / 1000)
    rows = (own.top - grid.top + (np.arange(grid.rows) + 0.5) * grid.pixel) / own.pixel - 0.5
    cols = (grid.left - own.left + (np.arange(grid.cols) + 0.5) * grid.pixel) / own.pixel - 0.5
    height_km, tone_db = (
        RectBivariateSpline(np.arange(own.rows), np.arange(own.cols), values)(rows, cols)
        for values in (region.height_km, region.tone_db)
    )
    at_km, rough = pixel_directions(grid).reshape(-1, 3) * RADIUS_KM, 0.6 + 0.6 * ramp(tone_db, -3, 4)
    height_km += 0.005 * rough * noise.fractal(64, at_km, 0.9, 0.3).reshape(grid.shape)
    tone_db += 0.9 * rough * noise.fractal(65, at_km, 0.8, keep=1.0).reshape(grid.shape)
    return Landscape(grid, height_km.astype(np.float32), tone_db.astype(np.float32))


def processing_topography(seed: int, region: Landscape) -> RasterTerrain:
    """The region blurred, on posts 4.8 km apart, and wrong by broad swells."""
    grid = region.grid.coarser(_TOPOGRAPHY_POSTS)
    blurred_km = ndimage.gaussian_filter(region.height_km, 1000 * _TOPOGRAPHY_BLUR_KM / region.grid.pixel)
    posts = (np.indices(grid.shape) + 0.5) * _TOPOGRAPHY_POSTS - 0.5
    wrong = Noise(seed, grid.pixel / 1000).fractal(66, pixel_directions(grid).reshape(-1, 3) * RADIUS_KM, 90, 30)
    height_km = ndimage.map_coordinates(blurred_km, posts, order=1, mode="nearest")
    height_km = (height_km + _TOPOGRAPHY_ERROR_KM * wrong.reshape(grid.shape)).astype(np.float32)
    return RasterTerrain(grid, Heights(height_km, np.full_like(height_km, _TOPOGRAPHY_ERROR_KM)))


def plant_changes(
    rng: np.random.Generator, ground: Landscape, block: Sequence[Imaging]
) -> tuple[Landscape, list[Change]]:
    """The ground as the later cycle finds it. The changes lie apart, where both cycles look."""
    grid, tone_db, changes = ground.grid, ground.tone_db.copy(), []
    pixel_km = grid.pixel / 1000
    for index, (change_db, radius_km) in enumerate(_CHANGES):
        over = block[int(rng.integers(len(block) // 2))]
        line = round(len(over.lat_deg) * (index + 1) / (len(_CHANGES) + 1))
        row, col = map(float, grid_positions(grid, direction(over.lat_deg[line], over.lon_deg[line])))
        col += rng.uniform(-1, 5) / pixel_km
        reach = 2 * radius_km / pixel_km
        rows, cols = np.mgrid[int(row - reach) : int(row + reach), int(col - reach) : int(col + reach)]
        offset_km = (cols - col + 1j * (rows - row)) * pixel_km
        lobes = sum(0.12 * np.cos(n * np.angle(offset_km) + rng.uniform(0, 2 * np.pi)) for n in (2, 3, 5))
        inside = np.abs(offset_km) < radius_km * (1 + lobes)
        tone_db[rows[inside], cols[inside]] += change_db
        lat_deg, lon_deg = map(float, lat_lon_deg(grid_directions(grid, rows[inside].mean(), cols[inside].mean())))
        changes.append(Change(lat_deg, lon_deg, round(float(inside.sum()) * pixel_km**2, 2), change_db))
    return replace(ground, tone_db=tone_db), changes


def pixel_directions(grid: MapGrid) -> Floats:
    """Of every pixel."""
    lat_deg, lon_deg = axes_deg(grid)
    return direction(lat_deg[:, None], lon_deg)
