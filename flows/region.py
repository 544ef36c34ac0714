"""Magellan's published mosaics and altimetry map to a terrain model, orthoimages, a controlled mosaic and changes."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ..engine.flow_run import FinalState
from ..engine.graph import derived
from ..engine.store.product import Inputs, Product
from ..formats.gis.shapes import shape_files
from ..methods.magellan.scene import Brightness
from ..methods.matching.ties import Search
from ..schemas.adjustment import Adjustment
from ..schemas.campaign import RegionCampaign
from ..schemas.change import Acquisition
from ..schemas.grid import MapGrid
from ..schemas.magellan import PIXEL_M
from ..schemas.options import RunOptions
from ..schemas.region import CYCLES, Hung
from ..schemas.sheet import Rendering, Terrained
from ..schemas.tags import HEIGHT_TAGS, SIMULATED_TAGS
from ..schemas.venus import RADIUS_KM
from ..tasks.publish import rasters
from ..tasks.radar.adjust import Priors, adjust
from ..tasks.radar.changes import Shown
from ..tasks.radar.overrides import hold
from ..tasks.radar.sheets import Assembly, sheet
from ..tasks.radar.terrain_model import terrain_model, tile_of
from ..tasks.region import ground, inventory, looks, stereo, swaths, tone
from ..tasks.region.blocks import divide_region
from ..tasks.region.inventory import by_look, look_title
from ..tasks.region.source import SwathSource
from ..tasks.region.ties import on_bland_ground
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow
from .steps.blocks import BLOCK_PRODUCTS, map_in_blocks
from .steps.changes import CHANGE_PRODUCTS, ChangeSearch
from .steps.control import Coverage, edited_ties, find_ties, measure_overlaps, publish_ties
from .steps.publication import RADAR_PRODUCTS, publish, publish_relief
from .steps.sheets import MapPlan, assemble, given_seams
from .steps.tags import campaign_tags
from .steps.terrain import TERRAIN_PRODUCTS, publish_terrain

_SHEET_PX, _BLOCK_PX = 1024, 48
_WIDE = Search(chip=28, reach=24, spacing=28, coarseness=4)
_LARGE = Search(chip=24, reach=4, spacing=12, coarseness=4, aligned=True)
_SMALL = Search(chip=16, reach=4, spacing=12, coarseness=2, aligned=True)
_ROUNDS = {"wide": _WIDE, "coarse": _LARGE, "final": _SMALL}
_PRIOR_SHARES = (1, 1, 0.02, 0.02)  # an orbit's error changes little in the minute that it takes to cross a region
_OTHER_LOOKS_PRIORITY = 0.01  # they only fill the gaps of the first look in the mosaic
_TAGS = {"RADIUS_KM": f"{RADIUS_KM:g}", "ROTATION_MODEL": "IAU 1985", **HEIGHT_TAGS}
_ORTHO = "ortho"


@campaign_flow
def region(campaign: RegionCampaign, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> FinalState:
    """Magellan's published mosaics to a terrain model, orthoimages, a mosaic and changes, in the folder `out`."""
    return KIND.run(campaign, out, options)


def _graph(campaign: RegionCampaign, options: RunOptions) -> None:
    if blocks := divide_region(campaign):
        map_in_blocks(campaign, blocks, _TAGS | campaign_tags(campaign), options)
    else:
        _map_one_block(campaign, options)


def _map_one_block(campaign: RegionCampaign, options: RunOptions) -> None:
    grid = inventory.region_grid(campaign)
    altimetry, placed = _read(campaign, grid)
    tags = _TAGS | campaign_tags(campaign) | (SIMULATED_TAGS if any(s.look.value.simulated for s in placed) else {})
    coverage = Coverage.of(placed, _sheets(grid), "sheets")
    inventory.tell_of_looks(campaign, [source for inside, _ in coverage.split(placed).values() for source in inside])
    swaths.seam_lines(placed, grid.crs)

    bad_terrain = Inputs(shape_files(campaign.bad_terrain)) if campaign.bad_terrain else None
    adjustment, hung = _adjust(campaign, placed, grid, altimetry, bad_terrain)
    sources = _balance([source.hung(hung) for source in placed], coverage, hung)
    rows = [swaths.swath_row(source) for source in sources]
    rasters.table.named(swaths.TABLE)(list(rows[0]), derived(rows, hung))

    model = _terrain(sources, grid, hung, bad_terrain)
    publish_terrain(model, inventory.post_px(campaign), tags, campaign.contour_m, campaign.check_lines)
    rendering = Rendering(style="level", units="dB", tags=tags)
    orthos = _orthoimages(coverage.split(sources), grid, model, rendering)

    first = sources[0].frame.look
    ranked = [s if s.frame.look == first else _behind(s) for s in sources]
    assembly = Assembly(model, _BLOCK_PX, "average", given_seams(campaign, sources))
    plan = MapPlan(ranked, placed, adjustment, assembly, grid, coverage.split(ranked), rendering, whole_grid=True)
    made = assemble(campaign, plan, options.force_sheets)
    publish_relief(made, altimetry, inventory.POST_PX * PIXEL_M / 1000, None)  # the contours are the terrain model's
    ChangeSearch(_shown(sources, grid, model), grid, coverage.windows, model, campaign.least_change_db).run()
    publish(campaign, made, orthos)


def _sheets(grid: MapGrid) -> dict[str, MapGrid]:
    """Squares with a side near `_SHEET_PX`, that leave no sliver along the longer side."""
    count = max(round(max(grid.shape) / _SHEET_PX), 1)
    return grid.sheets(-(-max(grid.shape) // (count * _BLOCK_PX)) * _BLOCK_PX)


def _read(campaign: RegionCampaign, grid: MapGrid) -> tuple[Product[Hung], list[SwathSource]]:
    windows, found = inventory.windows_to_read(campaign), {}
    altimetry = ground.altimetry(list(windows["topography"].values()), inventory.post_grid(grid))
    for look in campaign.looks:
        laid = looks.lay.named(look)(list(windows[look].values()), inventory.frame_of(campaign, look, grid))
        found[look] = (laid, swaths.swaths.named(look)(laid))
    return altimetry, inventory.swath_sources(campaign, found, altimetry)


def _adjust(
    campaign: RegionCampaign, placed: list[SwathSource], grid: MapGrid, hung: Product[Hung], bad_terrain: Inputs | None
) -> tuple[Product[Adjustment], Product[Hung]]:
    """Tie the looks, adjust their swaths, and hang the ties' heights on the altimetry, from coarse to fine."""
    coverage = Coverage.of(placed, _sheets(inventory.tie_grid(grid)), "ties")
    sigmas = [[campaign.orbit_sigma_m / 1000 * share for share in _PRIOR_SHARES]] * len(placed)
    joins, has_stereo = swaths.joins(placed), len(by_look(placed)) > 1
    moved, solved, edits, priors, found = placed, None, None, None, []
    for name, search in _ROUNDS.items() if has_stereo else [("final", None)]:
        priors, earlier = hold(campaign, Priors([replace(source, ground=hung) for source in placed], sigmas)), found
        if search:
            found = find_ties(moved, coverage, hung, replace(search, shaded="right" in by_look(placed)), name)
        ties = [joins, *found]
        if name == "final":
            ties, edits = edited_ties(campaign, [*ties, on_bland_ground(earlier, found)], priors, hung, PIXEL_M / 1000)
        solved = adjust.named(name)(priors, ties, hung, solved, provisional=name == "wide")
        hung = ground.hang_ties.named(name)(priors, solved, hung, bad_terrain)
        moved = [source.hung(hung) for source in placed]
    assert solved and priors
    publish_ties(solved, priors, grid, edits)
    return solved, hung


def _balance(sources: list[SwathSource], coverage: Coverage, hung: Product[Hung]) -> list[SwathSource]:
    measured = measure_overlaps(sources, coverage, hung) if len(by_look(sources)) > 1 else []
    gains = tone.balance(sources, measured).value
    return [
        replace(source, brightness=Brightness(*found))
        for source, *found in zip(sources, gains.offsets, gains.ramps, strict=True)
    ]


def _terrain(
    sources: list[SwathSource], grid: MapGrid, hung: Product[Hung], bad_terrain: Inputs | None
) -> Product[Terrained]:
    windows = {name: tile_of(window) for name, window in _sheets(grid).items()}
    inside = Coverage.of(sources, windows, "stereo").split(sources)
    tiles = [stereo.stereo.named(n)(*inside.get(n, ([], tile)), hung, bad_terrain) for n, tile in windows.items()]
    return terrain_model(grid, tiles, hung)


def _orthoimages(
    windows: Mapping[str, tuple[list[SwathSource], MapGrid]], grid: MapGrid, model: Product[Terrained], style: Rendering
) -> dict[str, list[str]]:
    """Have each look written on the map's grid. Gives its title and its file."""
    assembly, composed, files = Assembly(model, _BLOCK_PX, "seams"), {}, {}
    for name, (inside, window) in windows.items():
        for look, own in by_look(inside).items():
            composed.setdefault(own[0].frame, []).append(sheet.named(look, name)(*assembly.on(own, window)))
    for frame in sorted(composed, key=lambda frame: CYCLES[frame.look]):
        if filled := [part for part in composed[frame] if part.value.pixels]:
            files[look_title(frame)] = [file := f"{_ORTHO}/{frame.look}.tif"]
            rasters.brightness.named(file)(filled, style, grid=grid)
    return files


def _behind(source: SwathSource) -> SwathSource:
    return replace(source, brightness=replace(source.brightness, priority=_OTHER_LOOKS_PRIORITY))


def _shown(sources: list[SwathSource], grid: MapGrid, model: Product[Terrained]) -> dict[str, list[Shown]]:
    if len(each := by_look(sources)) < 2:
        return {}
    return {
        look: [
            Shown(s, stereo.change_cells.named(s.name)(s, grid, model), Acquisition(cycle=CYCLES[look], look=look))
            for s in own
        ]
        for look, own in each.items()
    }


_OWN_PRODUCTS = (swaths.TABLE, swaths.SEAMS, _ORTHO, *TERRAIN_PRODUCTS, *CHANGE_PRODUCTS)
KIND = Kind(region, _graph, inventory.input_files, (*RADAR_PRODUCTS, *_OWN_PRODUCTS, *BLOCK_PRODUCTS))
