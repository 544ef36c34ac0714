"""Writing a simulated region: each look's strips joined into a mosaic, and the altimetry gridded into a map."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from ...formats.tables.table import write_table
from ...methods.geometry.projection import grid_directions, grid_positions
from ...methods.geometry.sphere import direction
from ...methods.magellan.sensor import PARAMETERS, strip_positions
from ...methods.mosaicking.sampling import bilinear
from ...methods.relief.raster import RasterTerrain
from ...schemas.arrays import Array, Floats
from ...schemas.grid import MapGrid
from ...schemas.magellan import ArcdrTable, Strip
from ...schemas.tags import SIMULATED_TAGS
from ...schemas.venus import RADIUS_KM
from ...tasks.publish.rasters import write_raster
from ..folder import check_limits, claim_folder, write_campaign, write_invented
from ..magellan import ground, records
from ..magellan.orbits import SWATH_KM, Imaging, east_of, plan_block
from ..magellan.radar import Faults, image_strip

TINY: dict[str, Any] = {"orbits": 2, "lines": 560, "looks": ("left", "stereo")}

_MOSAIC, _TOPOGRAPHY = "Venus_Magellan_{}Look_mosaic_global_75m.tif", "Venus_Magellan_Topography_Global_4641m_v02.tif"
_DEM, _ORBITS, _CHANGES = "truth/dem.tif", "truth/orbits.csv", "truth/changes.csv"
_LIMITS = {"seed": (0, 2**32 - 1), "orbits": (1, 12), "lines": (320, 4000), "lat_deg": (-70, 70)}
_MAP_POSTS, _MAP_BLUR_KM = 8, 4.0  # posts of 4.8 km
_PROCESSING_BLUR_POSTS = 5
_KEPT_PITS = 5  # one in so many


def simulate_region(
    out: Path,
    *,
    seed: int = 1,
    orbits: int = 4,
    lines: int = 1200,
    lat_deg: float = -5.0,
    lon_deg: float = 80.0,
    looks: Sequence[str] = ("left", "right", "stereo"),
    on_strip: Callable[[int, int], None] | None = None,
) -> Path:
    """Write mosaics of so many orbits about a point, under USGS's names, and return their campaign file.

    The ground changes after the left look. `on_strip` is told how many strips are done, and of how many.
    """
    check_limits(out, "region", {"seed": seed, "orbits": orbits, "lines": lines, "lat_deg": lat_deg}, _LIMITS)
    rng = np.random.default_rng([seed, 3])
    block, opposed = (plan_block(rng, lat_deg, lon_deg, orbits, lines, right) for right in (False, True))
    passes = {"left": block[:orbits], "right": opposed[orbits:], "stereo": block[orbits:]}
    files = {look: _MOSAIC.format(look.title()) for look in passes if look in looks}
    claim_folder(out, [*files.values(), _TOPOGRAPHY, _DEM, _ORBITS, _CHANGES])

    grid = ground.block_grid([*block, *opposed], lat_deg, lon_deg)
    region = ground.draw_region(seed, grid)
    processing, before = _coarsened(ground.processing_topography(seed, region)), ground.draw_block(seed, region, grid)
    after, changes = ground.plant_changes(rng, before, block)
    rows, directions = [], grid_directions(grid, *np.indices(grid.shape, float))
    for look, file in files.items():
        counts, nearest_px = np.zeros(grid.shape, np.uint8), np.full(grid.shape, np.inf)
        for one in passes[look]:
            faults = Faults.draw(rng, one.records)
            strip = image_strip(rng, before if look == "left" else after, processing, one, faults)
            _lay(strip, one, directions, counts, nearest_px)
            errors = dict(zip(PARAMETERS, one.errors.round(4).tolist(), strict=True))
            rows.append({"look": look, **errors, "gain_db": round(faults.gain_db, 3)})
            if on_strip:
                on_strip(len(rows), orbits * len(files))
        write_raster(out, grid, [(grid, counts)], SIMULATED_TAGS, "uint8", 0, "", "average", file)

    posts = region.grid.coarser(_MAP_POSTS)
    tables = [records.altimetry(rng, region, flight) for flight in records.altimeter_flights(region, block)]
    write_invented(out / _TOPOGRAPHY, posts, _altimetry_map_m(posts, tables), "m")
    write_invented(out / _DEM, grid, 1000 * before.height_km, "m")
    write_table(out / _ORBITS, rows, list(rows[0]))
    write_table(out / _CHANGES, map(asdict, changes), list(asdict(changes[0])))
    keys = {"kind": "region", **_limits_deg(block[:orbits], lon_deg), **files, "topography": _TOPOGRAPHY}
    return write_campaign(out, seed, keys)


def _coarsened(topography: RasterTerrain) -> RasterTerrain:
    """As coarse as what was known before Magellan."""
    height_km = ndimage.gaussian_filter(topography.heights.height_km, _PROCESSING_BLUR_POSTS, mode="nearest")
    return RasterTerrain(topography.place, replace(topography.heights, height_km=height_km))


def _lay(strip: Strip, one: Imaging, directions: Floats, counts: Array, nearest_px: Floats) -> None:
    """Take into a mosaic the pixels that are nearer this strip's middle than any other's so far."""
    first, width = strip.extent_px()
    image = np.full((strip.layout.rows, width), np.nan, np.float32)
    cols = (strip.rows.first_pixel - first).astype(int)[:, None] + np.arange(strip.counts.shape[1])
    np.put_along_axis(image, cols, np.where(strip.counts, strip.counts, np.nan), 1)
    line, pixel = np.moveaxis(strip_positions(strip.layout, directions), -1, 0)
    row, middle = strip.layout.top_line - line, strip_positions(strip.layout, direction(one.lat_deg, one.lon_deg))[:, 1]
    values, apart_px = bilinear(image, row, pixel - first), np.abs(pixel - np.interp(row, range(len(middle)), middle))
    better = np.isfinite(values) & (apart_px < nearest_px)
    counts[better], nearest_px[better] = np.rint(values[better]), apart_px[better]


def _altimetry_map_m(posts: MapGrid, tables: Sequence[ArcdrTable]) -> Floats:
    """The mean of the unflagged footprints near each post, with some of the false pits."""
    names = ("lat_deg", "lon_deg", "radius_km", "flags", "pit")
    lat_deg, lon_deg, radius_km, flags, pit = (np.concatenate([t.columns[name] for t in tables]) for name in names)
    kept, sums = (flags == flags.min()) & ~(pit & (pit.cumsum() % _KEPT_PITS > 0)), np.zeros((2, *posts.shape))
    places = np.rint(grid_positions(posts, direction(lat_deg[kept], lon_deg[kept]))).astype(int)
    for layer, values in zip(sums, (1000 * (radius_km[kept] - RADIUS_KM), 1), strict=True):
        np.add.at(layer, tuple(places.clip(0, np.reshape(posts.shape, (2, 1)) - 1)), values)
    total, weight = ndimage.gaussian_filter(sums, 1000 * _MAP_BLUR_KM / posts.pixel, truncate=12, axes=(1, 2))
    return np.asarray(total / weight, np.float32)


def _limits_deg(left: Sequence[Imaging], lon_deg: float) -> dict[str, list[float]]:
    """Those of the left look."""
    lat_deg, east_deg = left[0].lat_deg, np.array([east_of(one.lon_deg, lon_deg) for one in left])
    half_deg = np.degrees(SWATH_KM / 2 / RADIUS_KM) / np.cos(np.radians(lat_deg.mean()))
    limits = {"latitudes": lat_deg[[-1, 0]], "longitudes": lon_deg + np.array([east_deg.min(), east_deg.max()])}
    limits["longitudes"] = (limits["longitudes"] + np.array([-half_deg, half_deg])) % 360
    return {key: values.round(3).tolist() for key, values in limits.items()}
