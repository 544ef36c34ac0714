"""Magellan strips to adjusted orbits, a terrain model, orthoimages, a controlled mosaic and changes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from prefect import State

from ..engine.graph import derived
from ..engine.store.product import Inputs, Product
from ..formats.gis.shapes import shape_files
from ..methods.magellan.looks import Look, group_looks, stereo_side
from ..methods.magellan.scene import Brightness
from ..methods.matching.ties import Search
from ..methods.stereo.views import CELL_PX
from ..schemas.adjustment import Adjustment
from ..schemas.campaign import MagellanCampaign
from ..schemas.grid import MapGrid
from ..schemas.magellan import PIXEL_M
from ..schemas.options import RunOptions
from ..schemas.sheet import Rendering, Terrained
from ..schemas.summary import Summary
from ..schemas.venus import RADIUS_KM
from ..tasks.magellan import orbits, orthoimages, placement, seed, stereo, tone
from ..tasks.magellan.inventory import input_files, tell_of_looks
from ..tasks.magellan.source import OrbitSource
from ..tasks.publish.tie_points import Levelling
from ..tasks.radar.adjust import Priors, adjust
from ..tasks.radar.overrides import hold
from ..tasks.radar.sheets import Assembly
from ..tasks.radar.terrain_model import terrain_model, tile_of
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow
from .steps.changes import CHANGE_PRODUCTS, ChangeSearch
from .steps.control import Coverage, corrected, edited_ties, find_ties, measure_overlaps, publish_ties
from .steps.magellan_strips import read_altimetry, read_strips
from .steps.publication import RADAR_PRODUCTS, publish, publish_relief
from .steps.sheets import MapPlan, assemble, given_seams
from .steps.tags import campaign_tags
from .steps.terrain import TERRAIN_PRODUCTS, publish_terrain

_SHEET_PX = 1024
_BLOCK_PX = 48
_SEED_POST_PX = 24
_SEED_MARGIN_POSTS = 16  # holds the footprints that overhang the block
_COARSE = Search(chip=24, reach=12, spacing=32, coarseness=4)
_FINE = Search(chip=16, reach=5, spacing=20, coarseness=2)
_FINAL = Search(chip=16, reach=3, spacing=14, coarseness=2, aligned=True)
# An orbit is known far better radially, and an error of position goes with one of velocity, at the orbital rate.
_PRIOR_SHARES = (1, 1, 0.05, 3e-4, 3e-4, 3e-4)
_OTHER_LOOKS_PRIORITY = 0.01  # they only fill the gaps of the first look in the mosaic
_TAGS = {"RADIUS_KM": f"{RADIUS_KM:g}", "ROTATION_MODEL": "IAU 1985", "HEIGHT_DATUM_KM": f"{RADIUS_KM:g}"}


@campaign_flow
def magellan(campaign: MagellanCampaign, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> State[Summary]:
    """Magellan strips to a terrain model, orthoimages, a controlled mosaic and changes, in the folder `out`."""
    return KIND.run(campaign, out, options)


def _graph(campaign: MagellanCampaign, options: RunOptions) -> None:
    placed, tags = read_strips(campaign), _TAGS | campaign_tags(campaign)
    looks = group_looks([strip.placement.value for strip in placed])
    tell_of_looks(looks)
    post_px = round(campaign.post_m / PIXEL_M)
    grid = placement.grid(placed, campaign.crs, campaign.post_m / post_px, math.lcm(post_px, CELL_PX)).value
    coverage = Coverage.of(placed, derived(grid.sheets(_sheet_px(grid)), grid), "sheets")
    sheets = {name: coverage.windows[name] for name in coverage.members}

    bad_terrain = Inputs(shape_files(campaign.bad_terrain)) if campaign.bad_terrain else None
    adjustment, altimetric, ground = _adjust(campaign, placed, grid, coverage, bad_terrain)
    strips = _balance(corrected(placed, adjustment), coverage, ground)
    orbits.orbits(strips, adjustment, tags)

    tiles = Coverage.of(strips, {name: tile_of(sheet) for name, sheet in sheets.items()}, "stereo").split(strips)
    common = (ground, adjustment, stereo_side(looks), bad_terrain)
    model = terrain_model(grid, [stereo.stereo.named(n)(*inside, *common) for n, inside in tiles.items()], ground)
    publish_terrain(model, post_px, tags, campaign.contour_m, campaign.check_lines)
    orthos = {s.name: orthoimages.orthoimage.named(s.name)(s, grid, model, tags) for s in strips}

    ranked = _first_look_on_top(strips, looks)
    assembly = Assembly(model, _BLOCK_PX, "average", given_seams(campaign, strips))
    rendering = Rendering(style="level", units="dB", tags=tags)
    plan = MapPlan(ranked, placed, adjustment, assembly, grid, coverage.split(ranked), rendering)
    made = assemble(campaign, plan, options.force_sheets)
    publish_relief(made, altimetric, _SEED_POST_PX * PIXEL_M / 1000, None)  # the contours are the terrain model's
    ChangeSearch(orthoimages.shown_by_look(looks, strips, orthos), grid, sheets, model, campaign.least_change_db).run()
    publish(campaign, made, orthoimages.names_by_look(looks, strips))


def _sheet_px(grid: MapGrid) -> int:
    """A side near `_SHEET_PX` that leaves no sliver along the block's shorter side."""
    count = max(round(min(grid.shape) / _SHEET_PX), 1)
    return max(-(-min(grid.shape) // (count * _BLOCK_PX)), 10) * _BLOCK_PX


def _adjust(
    campaign: MagellanCampaign, strips: list[OrbitSource], grid: MapGrid, coverage: Coverage, bad_terrain: Inputs | None
) -> tuple[Product[Adjustment], Product[Terrained], Product[Terrained]]:
    """Tie, adjust, and grid the ties' heights, from coarse to fine.

    Gives the last adjustment, and the terrain without the ties and with them.
    """
    posts = grid.coarser(_SEED_POST_PX)
    posts = posts.window(
        -_SEED_MARGIN_POSTS, -_SEED_MARGIN_POSTS, *(side + 2 * _SEED_MARGIN_POSTS for side in posts.shape)
    )
    altimetry = seed.footprints(read_altimetry(campaign), derived(posts, grid))
    sigmas = [[campaign.orbit_sigma_m * share for share in _PRIOR_SHARES]] * len(strips)
    priors = hold(campaign, Priors(strips, sigmas, altimetry=altimetry))
    topography, given = strips[0].topography, Inputs.of(campaign.seed_points) if campaign.seed_points else None
    ground = altimetric = seed.seed.named("a priori")(posts, topography, altimetry, given, None)
    searches = {"coarse": _COARSE, "fine": _FINE, "final": _FINAL}
    if campaign.orbit_sigma_m > 1000:
        searches = {"wide": replace(_COARSE, reach=20, spacing=16, coarseness=8)} | searches
    solved, edits = None, None
    for name, search in searches.items():
        ties = find_ties(corrected(strips, solved) if solved else strips, coverage, ground, search, name)
        if search is _FINAL:
            ties, edits = edited_ties(campaign, ties, priors, topography, PIXEL_M / 1000)
        solved = adjust.named(name)(priors, ties, ground, solved)
        ground = seed.seed.named(name)(
            posts, topography, altimetry, given, seed.TieHeights(solved, ground, bad_terrain)
        )
    assert solved is not None
    publish_ties(solved, priors, grid, edits, Levelling(altimetry, ground))
    return solved, altimetric, ground


def _balance(strips: list[OrbitSource], coverage: Coverage, ground: Product[Terrained]) -> list[OrbitSource]:
    gains = tone.balance(len(strips), measure_overlaps(strips, coverage, ground)).value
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
KIND = Kind(magellan, _graph, input_files, (*RADAR_PRODUCTS, *_OWN_PRODUCTS))
