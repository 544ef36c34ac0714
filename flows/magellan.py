"""Magellan strips to adjusted orbits, a terrain model, orthoimages, a controlled mosaic and changes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..engine.flow_run import FinalState
from ..engine.graph import derived
from ..engine.store.product import Inputs, Product
from ..formats.gis.shapes import shape_files
from ..methods.magellan.looks import Look, group_looks
from ..methods.magellan.scene import Brightness
from ..methods.stereo.views import CELL_PX
from ..schemas.campaign import MagellanCampaign
from ..schemas.grid import MapGrid
from ..schemas.magellan import PIXEL_M
from ..schemas.options import RunOptions
from ..schemas.sheet import Rendering, Terrained
from ..schemas.venus import RADIUS_KM
from ..tasks.magellan import orbits, orthoimages, placement, stereo, tone
from ..tasks.magellan.blocks import divide_orbits
from ..tasks.magellan.inventory import input_files, tell_of_looks
from ..tasks.magellan.self_check import check_terrain
from ..tasks.magellan.source import OrbitSource
from ..tasks.radar.sheets import Assembly
from ..tasks.radar.terrain_model import terrain_model, tile_of
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow
from .steps.blocks import BLOCK_PRODUCTS, map_in_blocks
from .steps.changes import CHANGE_PRODUCTS, ChangeSearch
from .steps.control import Coverage, measure_overlaps
from .steps.magellan_control import SEED_POST_PX, adjust_block
from .steps.magellan_strips import read_strips
from .steps.publication import RADAR_PRODUCTS, publish, publish_relief
from .steps.sheets import MapPlan, assemble, given_seams
from .steps.tags import campaign_tags
from .steps.terrain import TERRAIN_PRODUCTS, publish_terrain

_SHEET_PX = 1024
_BLOCK_PX = 48
_OTHER_LOOKS_PRIORITY = 0.01  # they only fill the gaps of the first look in the mosaic
_TAGS = {"RADIUS_KM": f"{RADIUS_KM:g}", "ROTATION_MODEL": "IAU 1985", "HEIGHT_DATUM_KM": f"{RADIUS_KM:g}"}


@campaign_flow
def magellan(campaign: MagellanCampaign, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> FinalState:
    """Magellan strips to a terrain model, orthoimages, a controlled mosaic and changes, in the folder `out`."""
    return KIND.run(campaign, out, options)


def _graph(campaign: MagellanCampaign, options: RunOptions) -> None:
    if blocks := divide_orbits(campaign):
        map_in_blocks(campaign, blocks, _TAGS | campaign_tags(campaign), options)
    else:
        _map_one_block(campaign, options)


def _map_one_block(campaign: MagellanCampaign, options: RunOptions) -> None:
    placed, tags = read_strips(campaign), _TAGS | campaign_tags(campaign)
    looks = group_looks([strip.placement.value for strip in placed])
    tell_of_looks(looks)
    post_px = round(campaign.post_m / PIXEL_M)
    grid = placement.grid(placed, campaign.crs, campaign.post_m / post_px, math.lcm(post_px, CELL_PX)).value
    coverage = Coverage.of(placed, derived(grid.sheets(_sheet_px(grid)), grid), "sheets")
    sheets = {name: coverage.windows[name] for name in coverage.members}

    bad_terrain = Inputs(shape_files(campaign.bad_terrain)) if campaign.bad_terrain else None
    strips, control = adjust_block(campaign, placed, grid, coverage, bad_terrain)
    strips = _balance(strips, looks, coverage, control.seed)
    orbits.orbits(strips, control.orbits, tags)

    tiles = Coverage.of(strips, {name: tile_of(sheet) for name, sheet in sheets.items()}, "stereo").split(strips)
    solved = [stereo.stereo.named(name)(*inside, control, bad_terrain) for name, inside in tiles.items()]
    model = terrain_model(grid, solved, control.seed)
    check_terrain(model, control.altimetry, control.altimetric)
    publish_terrain(model, post_px, tags, campaign.contour_m, campaign.check_lines)
    orthos = {s.name: orthoimages.orthoimage.named(s.name)(s, grid, model, tags) for s in strips}

    ranked = _first_look_on_top(strips, looks)
    assembly = Assembly(model, _BLOCK_PX, "average", given_seams(campaign, strips))
    rendering = Rendering(style="level", units="dB", tags=tags)
    plan = MapPlan(ranked, placed, control.orbits, assembly, grid, coverage.split(ranked), rendering)
    made = assemble(campaign, plan, options.force_sheets)
    publish_relief(made, control.altimetric, SEED_POST_PX * PIXEL_M / 1000, None)  # the terrain model has contours
    ChangeSearch(orthoimages.shown_by_look(looks, strips, orthos), grid, sheets, model, campaign.least_change_db).run()
    publish(campaign, made, orthoimages.names_by_look(looks, strips))


def _sheet_px(grid: MapGrid) -> int:
    """A side near `_SHEET_PX` that leaves no sliver along the block's shorter side."""
    count = max(round(min(grid.shape) / _SHEET_PX), 1)
    return max(-(-min(grid.shape) // (count * _BLOCK_PX)), 10) * _BLOCK_PX


def _balance(
    strips: list[OrbitSource], looks: Sequence[Look], coverage: Coverage, ground: Product[Terrained]
) -> list[OrbitSource]:
    gains = tone.balance([look.members for look in looks], measure_overlaps(strips, coverage, ground)).value
    return [
        replace(strip, brightness=Brightness(*found))
        for strip, *found in zip(strips, gains.offsets, gains.ramps, strict=True)
    ]


def _first_look_on_top(strips: list[OrbitSource], looks: Sequence[Look]) -> list[OrbitSource]:
    others = {index for look in looks[1:] for index in look.members}
    return [
        replace(s, brightness=replace(s.brightness, priority=_OTHER_LOOKS_PRIORITY)) if i in others else s
        for i, s in enumerate(strips)
    ]


_OWN_PRODUCTS = (orbits.TABLE, orbits.KERNEL, orthoimages.FOLDER, *TERRAIN_PRODUCTS, *CHANGE_PRODUCTS)
KIND = Kind(magellan, _graph, input_files, (*RADAR_PRODUCTS, *_OWN_PRODUCTS, *BLOCK_PRODUCTS))
