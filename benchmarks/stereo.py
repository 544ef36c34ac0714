"""Dense stereo on the rough Magellan reference block, beside OpenCV's semi-global matcher.

Both start from the views and the seed that the campaign's stereo stage has, and end with heights on the same cells.
Both run on one thread, and the block's own scorer judges them. SGBM's settings are the best that a search finds
against the truth, which Cytherea's are never shown.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import rasterio
from cytherea.methods.adjustment.levelling import LEAST_STEREO_PARALLAX
from cytherea.methods.geometry.projection import grid_directions, projection
from cytherea.methods.stereo.dense import match_densely
from cytherea.methods.stereo.smoothing import local_mean
from cytherea.methods.stereo.surface import Seed
from cytherea.methods.stereo.views import CELL_PX, View, enlarge, shown_part
from cytherea.schemas.arrays import Floats
from cytherea.schemas.grid import MapGrid
from cytherea.tasks.publish.rasters import enclosing, write_raster
from cytherea.tasks.radar.terrain_model import MARGIN_PX, lay_tile
from direct import run_directly
from scipy import ndimage
from timing import reference_set, score, side_by_side

_SCRIPT = "magellan/magellan.py"
_FIGURES = ("coverage", "mean_m", "nmad_m", "rms_m", "p99_m")
_CORE = np.s_[MARGIN_PX // CELL_PX : -MARGIN_PX // CELL_PX, MARGIN_PX // CELL_PX : -MARGIN_PX // CELL_PX]
_DISPARITIES = 16  # the fewest that SGBM takes, and enough about the seed
_COUNTS_A_DB = 12
_CHOICES = {
    "blur_px": (0.0, 0.7, 1.0, 1.5),
    "block": (3, 5, 7, 9, 11),
    "small_step": (4, 8, 16, 32, 64),
    "large_step_ratio": (2, 4, 8),
    "cap": (15, 31, 63),
    "mode": ("SGBM", "HH", "SGBM_3WAY", "HH4"),
    "smoothing_cells": (0.5, 1.0, 1.5, 2.0, 3.0),
}


@dataclass(frozen=True)
class Tile:
    """What the stereo stage matches, with the views by cycle."""

    cells: MapGrid
    looks: list[list[View]]
    seed: Seed
    level_km: float


@dataclass(frozen=True)
class Settings:
    """Of SGBM, of the speckle filter before it and of the smoothing after. Penalties are for each pixel of a block."""

    blur_px: float = 1.0
    block: int = 7
    small_step: int = 16
    large_step_ratio: int = 4
    cap: int = 31
    mode: str = "SGBM"
    smoothing_cells: float = 1.5


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """The times and the errors of both. `sgbm_compute_s` is the part of `sgbm_s` inside OpenCV's matcher."""
    made = reference_set(_SCRIPT, "--seed", 0, "--rough", "all")
    tiles = _tiles(made, scratch / "store")
    ours = _score(made, scratch / "cytherea", tiles, [_cytherea(tile) for tile in tiles])
    truths = [_truth_km(made, tile, ours["shift_east_m"], ours["shift_north_m"]) for tile in tiles]
    fullest = max(range(len(tiles)), key=lambda index: np.isfinite(truths[index]).sum())
    settings = _search(tiles[fullest], truths[fullest])
    theirs = _score(made, scratch / "sgbm", tiles, [_sgbm(tile, settings)[0] for tile in tiles])
    seed = _score(made, scratch / "seed", tiles, [tile.seed.height_km for tile in tiles])
    computing_s: list[float] = []
    times = side_by_side(
        cytherea=lambda: [_cytherea(tile) for tile in tiles],
        sgbm=lambda: computing_s.append(sum(_sgbm(tile, settings)[1] for tile in tiles)),
    )
    yield times | {
        "sgbm_compute_s": round(min(computing_s), 4),
        "times_sgbm": round(times["cytherea_s"] / times["sgbm_s"], 2),
        "times_sgbm_compute": round(times["cytherea_s"] / min(computing_s), 2),
        **{
            name: {figure: found[figure] for figure in _FIGURES}
            for name, found in (("cytherea", ours), ("sgbm", theirs), ("seed", seed))
        },
        "sgbm_settings": asdict(settings),
    }


def _cytherea(tile: Tile) -> Floats:
    return match_densely([view for look in tile.looks for view in look], tile.seed, LEAST_STEREO_PARALLAX).height_km


def _sgbm(tile: Tile, settings: Settings) -> tuple[Floats, float]:
    """Heights, and the seconds inside the matcher.

    The views are first warped by the seed, with Cytherea's own geometry. That leaves disparities of a few pixels,
    along the rows, which is SGBM's quickest and most accurate case.
    """
    height_km = tile.seed.height_km.copy()
    part = shown_part([view for look in tile.looks for view in look], len(height_km), height_km, 1)
    pixels_km = enlarge(height_km[part])
    (first, first_lean), (second, second_lean) = (_joined(look, tile, part, pixels_km, settings) for look in tile.looks)
    penalty = settings.small_step * settings.block**2
    matcher = cv2.StereoSGBM.create(
        minDisparity=-_DISPARITIES // 2,
        numDisparities=_DISPARITIES,
        blockSize=settings.block,
        P1=penalty,
        P2=penalty * settings.large_step_ratio,
        preFilterCap=settings.cap,
        mode=getattr(cv2, f"STEREO_SGBM_MODE_{settings.mode}"),
    )
    started = time.perf_counter()
    sixteenths = matcher.compute(first, second)
    seconds = time.perf_counter() - started

    found = sixteenths >= -16 * _DISPARITIES // 2
    total, share = (
        np.asarray(cv2.resize(v.astype(np.float32), first_lean.shape[::-1], interpolation=cv2.INTER_AREA), np.float32)
        for v in (sixteenths * found, found)
    )
    parallax = first_lean - second_lean
    share *= np.isfinite(parallax)
    rise_km = np.nan_to_num(total / np.maximum(share, 0.01) / 16 / parallax) * (share > 0)
    rise_km = local_mean(rise_km, share, settings.smoothing_cells)
    # A disparity belongs where the first look shows the ground, which is not quite where the ground is.
    rows, cols = np.indices(rise_km.shape, np.float32)
    height_km[part] += cv2.remap(rise_km, cols + np.nan_to_num(first_lean) * rise_km / CELL_PX, rows, cv2.INTER_LINEAR)
    return height_km, seconds


def _joined(
    look: Sequence[View], tile: Tile, part: tuple[slice, slice], pixels_km: Floats, settings: Settings
) -> tuple[Any, Floats]:
    """One look's views on the seed as an 8-bit image, and for each cell the columns by which a km moves it."""
    seed_km = tile.seed.height_km[part]
    level, count = np.zeros((2, *pixels_km.shape), np.float32)
    lean = np.full(seed_km.shape, np.nan, np.float32)
    for view in look:
        binned = view.binned(len(tile.seed.height_km), part, seed_km)
        if binned is None:
            continue
        cells = binned.cells
        pixels = tuple(slice(CELL_PX * side.start, CELL_PX * side.stop) for side in cells)
        down, right = (enlarge(seed_km[cells] * (g + seed_km[cells] * h)) for g, h in binned.shifts)
        down += np.arange(pixels[0].start, pixels[0].stop, dtype=np.float32)[:, None] - binned.origin[0]
        right += np.arange(pixels[1].start, pixels[1].stop, dtype=np.float32) - binned.origin[1]
        warped = cv2.remap(binned.level_db, right, down, cv2.INTER_LINEAR, borderValue=np.nan)
        valid = np.isfinite(warped)
        level[pixels] += cv2.patchNaNs(warped, 0)
        count[pixels] += valid
        np.copyto(lean[cells], binned.shift.across, where=valid[1::CELL_PX, 1::CELL_PX])
    level = cv2.divide(level, cv2.max(count, 1.0))
    if settings.blur_px:
        level = cv2.GaussianBlur(level, (0, 0), settings.blur_px)
    return cv2.addWeighted(level, _COUNTS_A_DB, level, 0, 128, dtype=cv2.CV_8U), lean


def _search(tile: Tile, truth_km: Floats) -> Settings:
    """The settings of least rms error on one tile, changing one at a time, twice over."""
    errors: dict[Settings, float] = {}

    def error(settings: Settings) -> float:
        if settings not in errors:
            errors[settings] = float(np.nanmean((_sgbm(tile, settings)[0] - truth_km) ** 2))
        return errors[settings]

    best = Settings()
    for name, values in 2 * list(_CHOICES.items()):
        best = min([replace(best, **{name: value}) for value in values], key=error)
    return best


def _truth_km(made: Path, tile: Tile, east_m: float, north_m: float) -> Floats:
    """On a tile's cells and above its level, moved as the block is; NaN where the scorer does not look."""
    rows, cols = np.indices(tile.cells.shape, float)
    directions = grid_directions(tile.cells, rows + north_m / tile.cells.pixel, cols - east_m / tile.cells.pixel)
    sampled = []
    for name, side in (("dem.tif", CELL_PX), ("overlap.tif", 1)):
        with rasterio.open(made / "truth" / name) as image:
            x, y = projection(image.crs.to_wkt()).forward(directions)
            cols, rows = np.subtract(~image.transform * (x, y), 0.5)
            values = ndimage.uniform_filter(image.read(1).astype(float), side)
            sampled.append(ndimage.map_coordinates(values, [rows, cols], order=1))
    return np.where(sampled[1] > 0.99, sampled[0] / 1000 - tile.level_km, np.nan)


def _score(made: Path, out: Path, tiles: Sequence[Tile], heights_km: Sequence[Floats]) -> dict[str, Any]:
    """The tiles less their margins, as the block's scorer sees them."""
    out.mkdir()
    margin = MARGIN_PX // CELL_PX
    cores = [tile.cells.window(margin, margin, *(side - 2 * margin for side in tile.cells.shape)) for tile in tiles]
    heights_m = [1000 * (height_km[_CORE] + tile.level_km) for tile, height_km in zip(tiles, heights_km, strict=True)]
    parts = zip(cores, heights_m, strict=True)
    write_raster(out, enclosing(cores), parts, {}, "float32", np.nan, "m", "average", file="dem.tif")
    return score(_SCRIPT, made, out)


def _tiles(made: Path, out: Path) -> list[Tile]:
    """Run the campaign as far as stereo, and lay its strips as that stage does."""
    jobs = run_directly(made / "campaign.toml", out, until=lambda job: job.stage.name == "stereo").reached
    tiles = []
    for given in (job.arguments for job in jobs):
        laid = lay_tile(given["sources"], given["tile"], given["control"].seed)
        cycles = sorted({source.placement.value.cycle for source in laid.views})
        looks = [[view for s, view in laid.views.items() if s.placement.value.cycle == cycle] for cycle in cycles]
        tiles.append(Tile(given["tile"].coarser(CELL_PX), looks, laid.seed, laid.level_km))
    return tiles
