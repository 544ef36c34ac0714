"""Map-projected radar images to one mosaic."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from prefect import State

from ..engine.run import Run
from ..engine.store.product import Inputs, Product
from ..formats.image_search import files_behind, find_images
from ..methods.geometry.projection import projection
from ..methods.mapped.frames import find_frames
from ..methods.mapped.model import PARAMETERS, MappedModel
from ..methods.matching.ties import Search
from ..methods.statistics import rms
from ..schemas.adjustment import Adjustment
from ..schemas.campaign import MosaicCampaign
from ..schemas.errors import UnusableDataError
from ..schemas.grid import MapGrid
from ..schemas.options import RunOptions
from ..schemas.sheet import Rendering
from ..schemas.summary import Summary
from ..tasks.mosaic import images
from ..tasks.mosaic.source import FrameSource
from ..tasks.radar import balance
from ..tasks.radar.adjust import Priors, adjust
from ..tasks.radar.sheets import Assembly, sheet
from ..tasks.radar.topography import topography
from .common import Coverage, corrected, find_ties, measure_overlaps, report_adjustment
from .finish import RADAR_PRODUCTS, finish
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow
from .maps import MapPlan, make_map, make_relief
from .overrides import edited_ties, exclude, given_seams, holding

_SHEET_PX = 2048
_BLOCK_PX = 256
_MOST_SHEETS = 100_000  # all of Venus at 75 m is 31,000
_LEAST_BYTES_A_PIXEL = 8
_SEARCH = Search(chip=32, reach=12, spacing=48, every_overlap=True)
_SEARCH_SIGMAS = 3.0
_BRIGHTNESS_UNITS = ("db", "")  # a file that states none is taken on trust


@campaign_flow
def mosaic(campaign: MosaicCampaign, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> State[Summary]:
    """Map-projected radar images to one mosaic in any CRS, in the folder `out`."""
    return KIND.conduct(campaign, out, options)


def _steps(run: Run, campaign: MosaicCampaign, options: RunOptions) -> None:
    relief = run.one(topography(Inputs(files_behind(campaign.relief)))) if campaign.relief else None
    sources, files = _ingest(run, campaign)
    first_placed, adjustment = sources, None
    if campaign.destripe:
        sources = _destripe(run, sources)
    grid = _grid(run, campaign, sources, campaign.pixel_m, "a priori")
    if campaign.adjust:
        adjustment = _adjust(run, campaign, sources, grid)
        sources = corrected(sources, adjustment)
        grid = _grid(run, campaign, sources, campaign.pixel_m, "adjusted")
    coverage = Coverage.of(run, sources, grid.sheets(_SHEET_PX), "sheets")
    if campaign.bounds and not coverage.members:
        raise UnusableDataError("No image lies within bounds. Give left, bottom, right and top in the units of crs.")
    if campaign.equalise:
        tone = run.one(balance.equalise(len(sources), measure_overlaps(run, sources, coverage, None))).value
        sources = [replace(source, offset=offset) for source, offset in zip(sources, tone.offsets, strict=True)]
        run.quality |= {
            "overlap_difference_before": round(tone.before, 3),
            "overlap_difference_after": round(tone.after, 3),
        }

    assembly = Assembly(None, _BLOCK_PX, campaign.blend, given_seams(run, campaign, sources))
    sheets = {name: sheet(*assembly.on(*inside)) for name, inside in coverage.split(sources).items()}
    key = [_key_row(source, names) for source, names in zip(sources, files, strict=True)]
    rendering = _rendering(campaign, sources)
    plan = MapPlan(sources, assembly, grid, sheets, rendering, key, first_placed, adjustment, bool(campaign.bounds))
    made = make_map(run, campaign, plan, options.force_sheets)
    if relief:
        image = relief.value
        make_relief(
            run, made, relief, MappedModel(image.crs, image.transform, image.shape).pixel_km / 2, campaign.contour_m
        )
    finish(run, campaign, made)


def _ingest(run: Run, campaign: MosaicCampaign) -> tuple[list[FrameSource], list[list[str]]]:
    """The sources, and the names of the files that each was made from."""
    paths = find_images(campaign.images)
    for name in exclude(run, campaign, paths):
        del paths[name]
    stored = run.each(
        {name: images.ingest(Inputs(files_behind(path)), campaign.pixel_m) for name, path in paths.items()}
    )
    if not stored:
        raise run.nothing_usable(campaign.images[0], "image here")
    [(units, _)] = Counter(image.value.units for image in stored.values()).most_common(1)
    for name, image in stored.items():
        if image.value.units != units:
            run.leave_out(name, f'its values are in "{image.value.units}", and those of most images are in "{units}"')
    names = [name for name, image in stored.items() if image.value.units == units]
    frames = find_frames([stored[name].value for name in names], [str(paths[name].parent) for name in names])
    files = [[names[tile] for tile in frame.tiles] for frame in frames]
    run.quality |= {"images": len(names), "frames": len(frames)}
    sources = [
        FrameSource(number, tiles[0], frame.image, tuple(stored[name] for name in tiles), tuple(frame.origins))
        for number, (frame, tiles) in enumerate(zip(frames, files, strict=True), 1)
    ]
    return sources, files


def _destripe(run: Run, sources: list[FrameSource]) -> list[FrameSource]:
    if (units := sources[0].image.units).lower() not in _BRIGHTNESS_UNITS:
        run.warnings.append(
            f'destripe was skipped: it is for radar brightness in dB, and these images are in "{units}".'
        )
        return sources
    stripes = run.each({source.name: images.destripe(source) for source in sources})
    run.quality["stripes_removed_db"] = round(rms([found.value for found in stripes.values()]), 3)
    run.warnings += [f"No orbit stripes were found in {name}." for name, found in stripes.items() if not found.value]
    return [replace(source, stripes=stripes[source.name]) for source in sources]


def _grid(run: Run, campaign: MosaicCampaign, sources: list[FrameSource], pixel_m: float, name: str) -> MapGrid:
    """The mosaic's grid, refused before anything is allocated if it is beyond reason or beyond the disk."""
    grid = run.one(images.grid(sources, campaign.crs, pixel_m, campaign.bounds), name).value
    remedy = "Raise pixel_m, give bounds, or choose a crs centred on the images."
    if math.prod(-(-side // _SHEET_PX) for side in grid.shape) > _MOST_SHEETS:
        raise UnusableDataError(
            f"The mosaic would be {grid.cols:,} by {grid.rows:,} pixels, which is too many. {remedy}"
        )
    largest = max(math.prod(s.image.shape) * (1000 * s.model().pixel_km / pixel_m) ** 2 for s in sources)
    needed = _LEAST_BYTES_A_PIXEL * min(largest, grid.rows * grid.cols)
    if needed > (room := run.store.room_bytes(needed)):
        raise UnusableDataError(
            f"The mosaic needs {needed / 1e9:,.1f} GB, and the disk has room for {room / 1e9:,.1f}. {remedy}"
        )
    return grid


def _adjust(run: Run, campaign: MosaicCampaign, sources: list[FrameSource], grid: MapGrid) -> Product[Adjustment]:
    """Match from coarse to fine, each time on the positions that the last pass gave."""
    sigma_km = campaign.position_sigma_m / 1000
    # A turn is allowed that moves an image's edge a fifth as far as the whole may be out.
    turns_deg = [math.degrees(0.4 * sigma_km / (max(s.image.shape) * s.model().pixel_km)) for s in sources]
    priors = holding(run, campaign, Priors(sources, [(sigma_km, sigma_km, turn_deg) for turn_deg in turns_deg]))
    # On a grid finer than the images a chip would hold little but enlarged speckle.
    pixel_m = max(campaign.pixel_m, min(1000 * source.model().pixel_km for source in sources))
    coverage = Coverage.of(run, sources, _grid(run, campaign, sources, pixel_m, "ties").sheets(_SHEET_PX), "ties")
    reach_px = _SEARCH_SIGMAS * campaign.position_sigma_m / pixel_m
    coarsest = max(math.ceil(math.log2(reach_px / (_SEARCH.reach - 1))), 0)
    solved, moved, edits = None, sources, None
    for level in range(coarsest, -1, -1):
        name = f"1 in {2**level}"
        ties = find_ties(run, moved, coverage, None, replace(_SEARCH, coarseness=2**level), name)
        if level == 0:
            ties, edits = edited_ties(run, campaign, ties, priors, None, pixel_m / 1000)
        solved = run.one(adjust(priors, ties, None, solved), name)
        moved = corrected(sources, solved)
    assert solved is not None
    report_adjustment(run, solved, priors, grid, edits)
    return solved


def _key_row(source: FrameSource, files: list[str]) -> dict[str, Any]:
    corrections = {name: round(value, 5) for name, value in zip(PARAMETERS, source.corrections, strict=True)}
    added = round(0.0 - source.offset, 4)
    return {
        "number": source.number,
        "id": source.name,
        **corrections,
        "brightness_added": added,
        "files": " ".join(files),
    }


def _rendering(campaign: MosaicCampaign, sources: list[FrameSource]) -> Rendering:
    tags = {
        "RADIUS_KM": f"{projection(campaign.crs).radius_km:g}",
        "ROTATION_MODEL": "as the images: IAU 1985 for Magellan",
        "INCIDENCE": "nominal, by latitude, for left-looking images of Magellan's cycle 1 only",
    }
    return Rendering(style="level", units=sources[0].image.units, tags=tags)


def _input_files(campaign: MosaicCampaign) -> list[Path]:
    return [file for path in find_images(campaign.images).values() for file in files_behind(path)]


KIND = Kind(mosaic, _steps, _input_files, RADAR_PRODUCTS)
