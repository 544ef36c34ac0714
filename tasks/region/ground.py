"""A region's coarse terrain: from the altimetry map, and then from the ties hung on it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import ndimage

from ...engine.findings import Findings
from ...engine.stage import stage
from ...engine.store.arrays import save_bundle
from ...engine.store.product import Inputs, Product
from ...formats.heights import HeightReader
from ...methods.adjustment.bundle import Solution
from ...methods.filters import fill_from_nearest
from ...methods.geometry.projection import grid_directions, grid_positions, pixel_km
from ...methods.mapped.model import MappedModel
from ...methods.matching.ties import Ties
from ...methods.mosaicking.reduce import block_means
from ...methods.mosaicking.sampling import sharp_samples
from ...methods.region.altimetry import bridged, likely_pits, processing_guess_km, smoothed
from ...methods.region.hanging import hang
from ...methods.region.seed import map_heights, seed_heights
from ...methods.region.swath_errors import from_images
from ...methods.relief.gridding import Points
from ...schemas.adjustment import Adjustment
from ...schemas.arrays import Bools, Floats
from ...schemas.grid import MapGrid
from ...schemas.region import Hung
from ..radar.adjust import Priors
from ..radar.edits import struck_out
from ..radar.source import terrain
from ..radar.windows import RasterWindow
from .source import Datum, SwathSource

_WORST_TIE_KM = 0.2
_LEVEL_SMOOTHING_POSTS = 2.0
_DOUBTFUL_MISFIT_KM = 0.15


@stage("altimetry", version=2)
def altimetry(work: Path, windows: Sequence[RasterWindow], posts: MapGrid) -> Hung:
    """Save the map as `Heights` with its likely pits bridged, and the `Datum` that it suggests."""
    map_km, warnings, post_km = np.full(posts.shape, np.nan, np.float32), [], pixel_km(posts)
    directions = grid_directions(posts, *np.indices(posts.shape, float))
    for image in (window.open() for window in windows):
        assert image.crs and image.transform
        model, reader = MappedModel(image.crs, image.transform[:6], image.shape), HeightReader(image)
        factor = max(int(post_km / model.pixel_km), 1)
        height_km = block_means(reader.read(slice(None), slice(None)) / 1000, factor, factor)
        places = (np.nan_to_num(np.moveaxis(model.to_image(directions), -1, 0), nan=-9) + 0.5) / factor - 0.5
        np.copyto(map_km, sharp_samples(height_km, *places.astype(np.float32)), where=np.isnan(map_km))
        warnings += reader.warnings()
    pits = likely_pits(bridged(map_km, np.isnan(map_km)), post_km)
    heights = map_heights(map_km, pits, post_km)
    save_bundle(work, heights)
    save_bundle(work, Datum(map_km, pits, processing_guess_km(heights.height_km, post_km), heights.error_km))
    if np.isnan(map_km).all():
        warnings.append(
            "No altimetry map covers the region, so its level and broad slopes are unknown, and heights are only "
            "relative. Give the GTDR as `topography`."
        )
    return Hung(grid=posts, warnings=warnings)


@stage("hang", version=8)
def hang_ties(
    work: Path, priors: Priors, adjustment: Product[Adjustment], last: Product[Hung], bad_terrain: Inputs | None
) -> Hung:
    """Save `Heights` through the ties of an adjustment that was made on `last`, and their `Datum`."""
    posts, datum, block = last.value.grid, last.load(Datum), priors.block()
    sources, solution = [s for s in priors.sources if isinstance(s, SwathSource)], adjustment.load(Solution)
    barred = struck_out(bad_terrain, posts, *grid_positions(posts, solution.direction))
    solution = replace(solution, accepted=solution.accepted & ~barred)
    neighbours = [(west.number - 1, east.number - 1) for west, east in pairwise(sources) if west.adjoins(east)]
    ties, step = from_images(block, adjustment.load(Ties), solution, terrain(last), datum.processing(posts), neighbours)
    hung = hang(posts, datum.map_km, datum.processing_km, ties, step)

    directions = ties.moved(hung.step.mean)
    points = Points(directions, hung.tie_height_km, ties.sigma_km).take(ties.sigma_km < _WORST_TIE_KM)
    save_bundle(work, heights := seed_heights(posts, datum.map_km, hung.pits, points))
    level_sigma_km = _spread(posts, directions, hung.tie_level_sigma_km) if len(directions) else heights.error_km
    save_bundle(work, Datum(datum.map_km, hung.pits, hung.processing_km, level_sigma_km))

    shape, misfit_km = solution.corrections.shape, hung.misfit_km
    corrections, sigmas = solution.corrections + hung.step.mean.reshape(shape), np.diag(hung.step.covariance) ** 0.5
    return Hung(
        grid=posts,
        figures={
            "altimetry_pits": _count(hung.pits),
            "altimetry_pits_km2": round(hung.pits.sum() * pixel_km(posts) ** 2),
            "altimetry_misfit_m": misfit_km and round(1000 * misfit_km),
        },
        corrections={name: tuple(map(float, row)) for name, row in zip(block.names, corrections, strict=True)},
        sigmas={name: tuple(map(float, row)) for name, row in zip(block.names, sigmas.reshape(shape), strict=True)},
    )


@altimetry.findings
def _altimetry_findings(value: Hung) -> Findings:
    return Findings(warnings=value.warnings)


@hang_ties.findings
def _hang_findings(value: Hung, subject: str) -> Findings:
    warnings, pits, misfit_m = [], value.figures["altimetry_pits"], value.figures["altimetry_misfit_m"] or 0
    if subject == "final" and pits:
        warnings.append(
            f"The altimetry map has what seem to be false pits, {pits} in all, in or beside the region. They are left "
            "out. Where there is no stereo, only their depth says that they are false."
        )
    if subject == "final" and misfit_m > 1000 * _DOUBTFUL_MISFIT_KM:
        warnings.append(
            f"The altimetry map and stereo differ by about {misfit_m} m over 20 km. Check `topography` and the "
            "incidence of each look, and see dem_sigma.tif."
        )
    return Findings(value.figures, warnings)


def _spread(posts: MapGrid, directions: Floats, values: Floats) -> Floats:
    """From the ties to every post."""
    known = np.full(posts.shape, np.nan)
    known[*np.rint(grid_positions(posts, directions)).astype(int).clip(0, np.reshape(posts.shape, (2, 1)) - 1)] = values
    return smoothed(fill_from_nearest(known, np.isfinite(known)), _LEVEL_SMOOTHING_POSTS).astype(np.float32)


def _count(patches: Bools) -> int:
    return int(ndimage.label(patches)[1])  # pyright: ignore[reportIndexIssue]
