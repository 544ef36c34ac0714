"""The end of every radar campaign's graph: sheets, the mosaic, relief, and what is made from them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..engine.run import HaltError, Run
from ..engine.stage import Job
from ..engine.store.product import Product
from ..formats.gis.sheet_schemes import read_scheme
from ..methods.cartography.frames import quadrangle_frame, square_frame
from ..methods.geometry.projection import pixel_km
from ..methods.venera.layout import polar_grid
from ..schemas.adjustment import Adjustment
from ..schemas.campaign import RadarCampaign
from ..schemas.errors import CythereaError
from ..schemas.grid import MapGrid
from ..schemas.sheet import Rendering, Sheet, SheetFrame
from ..tasks.publish import rasters as export
from ..tasks.publish import tie_points
from ..tasks.publish.relief_grid import RELIEF, relief_grid, relief_posts
from ..tasks.publish.relief_maps import CONTOURS
from ..tasks.radar.sheets import Assembly, sheet
from ..tasks.radar.source import ReliefProduct, Source
from .common import Coverage, publish
from .views import draw_map, draw_strips

MAP_PRODUCTS = ("mosaic.tif", "sheets", "layers", tie_points.TIES, RELIEF, CONTOURS)
_TILE_PX = 2048
_LARGEST_WHOLE_SHEET_PX = 100_000_000  # a larger sheet is cut down to the tiles that hold data


@dataclass(frozen=True)
class MapPlan:
    """What a campaign kind hands over to be mapped."""

    sources: Sequence[Source]
    assembly: Assembly
    grid: MapGrid
    tiles: Mapping[str, Job[Sheet]]  # of the mosaic, which are also the sheets unless a scheme gives others
    rendering: Rendering
    key: Sequence[dict[str, Any]]  # the table that explains the source layer
    first_placed: Sequence[Source]  # the same sources, before anything was corrected
    adjustment: Product[Adjustment] | None
    whole_grid: bool = False  # whether the mosaic spans all of `grid`, or only the tiles that hold data


@dataclass(frozen=True)
class MadeMap:
    """The mosaic's tiles, the frame of every sheet of the scheme, and the raster of each sheet that holds data."""

    plan: MapPlan
    tiles: list[Product[Sheet]]
    frames: dict[str, SheetFrame]
    rasters: dict[str, Product[None]]


def make_map(run: Run, campaign: RadarCampaign, plan: MapPlan, force: Collection[str]) -> MadeMap:
    """Make the sheets, then the mosaic and its layers.

    A sheet that fails does not stop the others, but there is no mosaic without it.
    """
    frames = _scheme_frames(campaign, plan.grid)
    own = {} if frames is None else _sheet_jobs(run, plan, frames)
    parts = {name: [name] for name in plan.tiles} if frames is None else {name: list(own[name]) for name in own}
    if unknown := sorted(set(force) - set(parts)):
        raise CythereaError(f"This map has no sheet {unknown[0]}. Its sheets are {', '.join(parts)}.")
    jobs = dict(plan.tiles) | {part: job for some in own.values() for part, job in some.items()}
    made = run.each(jobs, go_on=True, force=[part for name in force for part in parts[name]])
    filled = {name: tile for name, tile in made.items() if tile.value.pixels}
    tiles = [filled[name] for name in plan.tiles if name in filled]

    if tiles and len(made) == len(jobs):
        draw_map(run, tiles)

    exports, is_flattened = {}, plan.rendering.style == "flattened"
    around = dict(zip(tiles, export.neighbourhoods(tiles), strict=True)) if is_flattened and frames is None else {}
    for name, names in parts.items():
        if all(part in made for part in names) and (inside := [filled[part] for part in names if part in filled]):
            beside = [other for other in around.get(inside[0], []) if other is not inside[0]]
            grid = frames[name].grid if frames else None
            grid = grid if grid and grid.rows * grid.cols <= _LARGEST_WHOLE_SHEET_PX else None
            exports[name] = export.brightness(inside, plan.rendering, beside, grid)
    if is_flattened and len(made) < len(jobs):
        raise HaltError  # in this style a sheet's edges depend on its neighbours
    files = {f"sheets/{name}.tif": job for name, job in exports.items()}
    written = publish(run, files, [f"sheets/{name}.tif" for name in force], halt=len(made) < len(jobs))
    if not tiles:
        raise CythereaError("No input has any data on this map's grid.")
    if not exports:
        run.warnings.append(f"No sheet of {campaign.sheet_scheme} holds any of the map.")
    run.quality["sheets"] = len(exports)
    draw_strips(run, plan.first_placed, plan.sources, plan.assembly, plan.adjustment, export.extent(tiles))
    _make_mosaic(run, plan, tiles)
    frames = frames or {name: square_frame(name, made[name].value.window) for name in plan.tiles}
    return MadeMap(plan, tiles, frames, {name: written[f"sheets/{name}.tif"] for name in exports})


def make_relief(run: Run, made: MadeMap, relief: ReliefProduct, post_km: float, contour_m: float | None) -> None:
    """Publish the altimetric relief under a map, and its contours if an interval is given."""
    posts = relief_posts(made.plan.grid if made.plan.whole_grid else export.extent(made.tiles), post_km)

    def keep(written: Product[None]) -> None:
        run.output(RELIEF, written, export.RASTER)
        if contour_m:
            run.output(CONTOURS, written)

    run.meanwhile(relief_grid(relief, made.plan.sources, posts, contour_m, made.plan.rendering.tags), keep)


def _scheme_frames(campaign: RadarCampaign, grid: MapGrid) -> dict[str, SheetFrame] | None:
    """The sheets of the campaign's scheme; None if they are the mosaic's own tiles."""
    scheme, pixel_m = campaign.sheet_scheme, round(1000 * pixel_km(grid), 6)
    if scheme == "polar49":
        polar, side_px = polar_grid(pixel_m)
        return (
            None if polar == grid else {name: square_frame(name, part) for name, part in polar.sheets(side_px).items()}
        )
    return {part.name: quadrangle_frame(part, pixel_m) for part in read_scheme(scheme)} if scheme else None


def _sheet_jobs(run: Run, plan: MapPlan, frames: Mapping[str, SheetFrame]) -> dict[str, dict[str, Job[Sheet]]]:
    """For each sheet that a source touches, its tiles. They are resampled from the sources, not from the mosaic."""
    touched = Coverage.of(run, plan.sources, {name: frame.grid for name, frame in frames.items()}, "scheme").members
    owners = {
        f"{name} {part}": (name, window)
        for name in touched
        for part, window in frames[name].grid.sheets(_TILE_PX).items()
    }
    coverage = Coverage.of(run, plan.sources, {label: window for label, (_, window) in owners.items()}, "scheme tiles")
    jobs: dict[str, dict[str, Job[Sheet]]] = {}
    for label, inside in coverage.split(plan.sources).items():
        frame = frames[name := owners[label][0]]
        label = name if max(frame.grid.shape) <= _TILE_PX and name not in plan.tiles else label
        jobs.setdefault(name, {})[label] = sheet(*plan.assembly.on(*inside), frame=frame if frame.quadrangle else None)
    return jobs


def _make_mosaic(run: Run, plan: MapPlan, tiles: list[Product[Sheet]]) -> None:
    pixels, grid = sum(tile.value.pixels for tile in tiles), plan.grid if plan.whole_grid else None
    run.quality |= {"mapped_pixels": pixels, "mean_looks": round(sum(tile.value.looks for tile in tiles) / pixels, 2)}
    whole = {"mosaic.tif": export.brightness(tiles, plan.rendering, grid=grid)}
    whole |= {f"layers/{name}.tif": export.layer(tiles, name, plan.rendering.tags, grid) for name in export.LAYERS}
    publish(run, whole | {"layers/sources.csv": export.table(list(plan.key[0]), plan.key)})
