"""Dense stereo on the rough Magellan reference block, beside OpenCV's semi-global matcher.

Both start from the views and the initial surface that the campaign's stereo stage has, and end with heights on the same
cells. Both run on one thread, and the block's own scorer judges them. SGBM's settings are the best that a search
finds against the truth, which Cytherea's are never shown.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import rasterio
from cytherea.methods.filters import local_mean
from cytherea.methods.geometry.projection import grid_directions, projection
from cytherea.methods.stereo.dense import Part, paired_part
from cytherea.methods.stereo.views import CELL_PX, Rectifier, enlarged, reduced
from cytherea.schemas.arrays import Floats
from cytherea.tasks.publish.rasters import enclosing, write_raster
from cytherea.tasks.stereo.tile import Matching, Tile
from direct import run_directly
from scipy import ndimage
from timing import reference_set, score, side_by_side

_SCRIPT = "magellan/magellan.py"
_FIGURES = ("coverage", "mean_m", "nmad_m", "rms_m", "p99_m")
_DISPARITIES = 16  # the fewest that SGBM takes, and enough about the initial surface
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
    tiles, matching = _tiles(made, scratch / "store")
    margin = matching.margin_px // CELL_PX
    ours = _score(made, scratch / "cytherea", tiles, margin, [_cytherea(tile) for tile in tiles])
    truths = [_truth_km(made, tile, ours["shift_east_m"], ours["shift_north_m"]) for tile in tiles]
    fullest = max(range(len(tiles)), key=lambda index: np.isfinite(truths[index]).sum())
    settings = _search(tiles[fullest], truths[fullest])
    theirs = _score(made, scratch / "sgbm", tiles, margin, [_sgbm(tile, settings)[0] for tile in tiles])
    initial = _score(made, scratch / "initial", tiles, margin, [tile.initial.start_km for tile in tiles])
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
            for name, found in (("cytherea", ours), ("sgbm", theirs), ("initial", initial))
        },
        "sgbm_settings": asdict(settings),
    }


def _cytherea(tile: Tile) -> Floats:
    height_km = tile.initial.start_km.copy()
    if found := tile.match():
        level, part = found
        height_km[part] = level.height_km
    return height_km


def _sgbm(tile: Tile, settings: Settings) -> tuple[Floats, float]:
    """Heights, and the seconds inside the matcher.

    The views are first rectified on the initial surface, with Cytherea's own geometry. That leaves disparities of a
    few pixels, along the rows, which is SGBM's quickest and most accurate case.
    """
    height_km = tile.initial.start_km.copy()
    if (part := paired_part(list(tile.views.values()), tile.initial)) is None:
        return height_km, 0.0
    (first, first_lean), (second, second_lean) = _rectified(tile, part, settings)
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


def _rectified(tile: Tile, part: Part, settings: Settings) -> Iterator[tuple[Any, Floats]]:
    """Each look on the initial surface as an 8-bit image, and for each cell the columns by which a km moves it."""
    views = [view.seen_from(*(CELL_PX * side.start for side in part)) for view in tile.views.values()]
    start_km = tile.initial.start_km[part]
    rectifier = Rectifier(views, start_km.shape, 1, tile.initial.limits_km)
    geometry = rectifier.geometry(start_km)
    for look, (level, shown) in rectifier.images(enlarged(start_km)).items():
        if settings.blur_px:
            level = cv2.GaussianBlur(level, (0, 0), settings.blur_px)
        lean = np.where(reduced(shown, CELL_PX) > 0.5, geometry[look].lean_px[1], np.nan)
        yield cv2.addWeighted(level, _COUNTS_A_DB, level, 0, 128, dtype=cv2.CV_8U), lean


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


def _score(made: Path, out: Path, tiles: Sequence[Tile], margin: int, heights_km: Sequence[Floats]) -> dict[str, Any]:
    """The tiles less their margins, as the block's scorer sees them."""
    out.mkdir()
    core = np.s_[margin:-margin, margin:-margin]
    cores = [tile.cells.window(margin, margin, *(side - 2 * margin for side in tile.cells.shape)) for tile in tiles]
    heights_m = [1000 * (height_km[core] + tile.level_km) for tile, height_km in zip(tiles, heights_km, strict=True)]
    parts = zip(cores, heights_m, strict=True)
    write_raster(out, enclosing(cores), parts, {}, "float32", np.nan, "m", "average", file="dem.tif")
    return score(_SCRIPT, made, out)


def _tiles(made: Path, out: Path) -> tuple[list[Tile], Matching]:
    """Run the campaign as far as stereo, and resample its strips as that stage does."""
    jobs = run_directly(made / "campaign.toml", out, 1, until=lambda job: job.stage.name == "stereo").reached
    matching = jobs[0].arguments["matching"]
    return [
        Tile(job.arguments["sources"], matching.tile_of(job.arguments["sheet"]), matching) for job in jobs
    ], matching
