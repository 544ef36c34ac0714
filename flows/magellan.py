"""Magellan strips to adjusted orbits, a terrain model, orthoimages, a controlled mosaic and changes."""

import math
from dataclasses import replace
from pathlib import Path

from prefect import State

from ..engine.run import Run
from ..engine.store.product import Inputs, Product
from ..formats.gis.shapes import shape_files
from ..methods.magellan.looks import describe_pairs, group_looks, stereo_side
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
from ..tasks.magellan import placement, seed, stereo, tone
from ..tasks.magellan.source import OrbitSource
from ..tasks.publish.tie_points import Levelling
from ..tasks.radar.adjust import Priors, adjust
from ..tasks.radar.sheets import Assembly, sheet
from .common import Coverage, corrected, find_ties, measure_overlaps, report_adjustment
from .finish import RADAR_PRODUCTS, finish
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow
from .magellan_inputs import input_files, read_altimetry, read_strips
from .magellan_orbits import ORBIT_PRODUCTS, write_orbits
from .magellan_products import PRODUCTS, SolvedBlock, make_products
from .maps import MapPlan, make_map, make_relief
from .overrides import edited_ties, given_seams, holding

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
_DOUBTFUL_SIGMA_M = 75
_TAGS = {"RADIUS_KM": f"{RADIUS_KM:g}", "ROTATION_MODEL": "IAU 1985", "HEIGHT_DATUM_KM": f"{RADIUS_KM:g}"}


@campaign_flow
def magellan(campaign: MagellanCampaign, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> State[Summary]:
    """Magellan strips to a terrain model, orthoimages, a controlled mosaic and changes, in the folder `out`."""
    return KIND.conduct(campaign, out, options)


def _steps(run: Run, campaign: MagellanCampaign, options: RunOptions) -> None:
    strips = first_placed = read_strips(run, campaign)
    looks = group_looks([strip.placement.value for strip in strips])
    pairs, warnings = describe_pairs(looks)
    run.quality |= {"strips": len(strips), "pairs": pairs}  # pyright: ignore[reportAttributeAccessIssue]
    run.warnings += warnings

    post_px = round(campaign.post_m / PIXEL_M)
    unit_px = math.lcm(post_px, CELL_PX)
    grid = run.one(placement.grid(strips, campaign.crs, campaign.post_m / post_px, unit_px)).value
    sheets = grid.sheets(_sheet_px(grid))
    coverage = Coverage.of(run, strips, sheets, "sheets")
    bad_terrain = Inputs(shape_files(campaign.bad_terrain)) if campaign.bad_terrain else None
    strips, orbits, altimetric, ground = _adjust(run, campaign, strips, grid, coverage, bad_terrain)

    balance = run.one(tone.balance(len(strips), measure_overlaps(run, strips, coverage, ground))).value
    run.quality |= {"overlap_before_db": round(balance.before, 3), "overlap_after_db": round(balance.after, 3)}
    strips = [
        replace(s, brightness=Brightness(*found))
        for s, *found in zip(strips, balance.offsets, balance.ramps, strict=True)
    ]
    write_orbits(run, strips, orbits)

    tiles = Coverage.of(run, strips, {name: stereo.tile_of(sheets[name]) for name in coverage.members}, "stereo")
    common = (ground, orbits, stereo_side(looks), bad_terrain)
    solved = run.each({name: stereo.stereo(*inside, *common) for name, inside in tiles.split(strips).items()})
    model = run.one(stereo.terrain_model(grid, list(solved.values()), ground))
    run.quality |= model.value.figures
    if (model.value.figures["terrain_mean_sigma_m"] or 0) > _DOUBTFUL_SIGMA_M:
        run.warnings.append(
            "Some stereo pairs have too few ties or too little altimetry to be levelled well. See dem_sigma.tif."
        )

    others = {index for look in looks[1:] for index in look.members}
    ranked = [
        replace(s, brightness=replace(s.brightness, priority=_OTHER_LOOKS_PRIORITY)) if i in others else s
        for i, s in enumerate(strips)
    ]
    assembly = Assembly(model, _BLOCK_PX, "average", given_seams(run, campaign, strips))
    jobs = {name: sheet(*assembly.on(*inside)) for name, inside in coverage.split(ranked).items()}
    key = [{"number": strip.number, "id": strip.name} for strip in strips]
    rendering = Rendering(style="level", units="dB", tags=_TAGS)
    plan = MapPlan(ranked, assembly, grid, jobs, rendering, key, first_placed, orbits)
    made = make_map(run, campaign, plan, options.force_sheets)
    make_relief(run, made, altimetric, _SEED_POST_PX * PIXEL_M / 1000, None)  # the contours are the terrain model's
    make_products(run, campaign, SolvedBlock(strips, grid, coverage, model, post_px, _TAGS))
    finish(run, campaign, made)


def _sheet_px(grid: MapGrid) -> int:
    """A side near `_SHEET_PX` that leaves no sliver along the block's shorter side."""
    count = max(round(min(grid.shape) / _SHEET_PX), 1)
    return max(-(-min(grid.shape) // (count * _BLOCK_PX)), 10) * _BLOCK_PX


def _adjust(
    run: Run,
    campaign: MagellanCampaign,
    strips: list[OrbitSource],
    grid: MapGrid,
    coverage: Coverage,
    bad_terrain: Inputs | None,
) -> tuple[list[OrbitSource], Product[Adjustment], Product[Terrained], Product[Terrained]]:
    """Tie, adjust, and grid the ties' heights, from coarse to fine.

    Gives the strips moved, the last adjustment, and the terrain without the ties and with them.
    """
    posts = grid.coarser(_SEED_POST_PX)
    posts = posts.window(
        -_SEED_MARGIN_POSTS, -_SEED_MARGIN_POSTS, *(side + 2 * _SEED_MARGIN_POSTS for side in posts.shape)
    )
    altimetry = run.one(seed.footprints(read_altimetry(run, campaign), posts))
    if not altimetry.value:
        run.warnings.append(
            "No altimetry lies on the block. Each km of error across an orbit then shifts heights by about 1 km."
        )
    sigmas = [[campaign.orbit_sigma_m * share for share in _PRIOR_SHARES]] * len(strips)
    priors = holding(run, campaign, Priors(strips, sigmas, altimetry=altimetry))
    topography, given = strips[0].topography, Inputs.of(campaign.seed_points) if campaign.seed_points else None
    ground = altimetric = run.one(seed.seed(posts, topography, altimetry, given, None), "a priori")
    searches = {"coarse": _COARSE, "fine": _FINE, "final": _FINAL}
    if campaign.orbit_sigma_m > 1000:
        searches = {"wide": replace(_COARSE, reach=20, spacing=16, coarseness=8)} | searches
    orbits, moved, edits = None, strips, None
    for name, search in searches.items():
        ties = find_ties(run, moved, coverage, ground, search, name)
        if search is _FINAL:
            ties, edits = edited_ties(run, campaign, ties, priors, topography, PIXEL_M / 1000)
        orbits = run.one(adjust(priors, ties, ground, orbits), name)
        ground = run.one(
            seed.seed(posts, topography, altimetry, given, seed.TieHeights(orbits, ground, bad_terrain)), name
        )
        moved = corrected(strips, orbits)
    assert orbits is not None
    report_adjustment(run, orbits, priors, grid, edits, Levelling(altimetry, ground))
    run.quality |= ground.value.figures
    return moved, orbits, altimetric, ground


KIND = Kind(magellan, _steps, input_files, (*RADAR_PRODUCTS, *ORBIT_PRODUCTS, *PRODUCTS))
