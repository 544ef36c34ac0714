"""The processor's topography and the size of the orbits' errors, as the data show them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...engine.findings import Findings
from ...engine.graph import warn
from ...engine.stage import stage
from ...engine.store.arrays import save_bundle
from ...engine.store.product import Product
from ...methods.adjustment.bundle import Solution
from ...methods.geometry.projection import grid_directions
from ...methods.magellan.topography import Surfaces, smoothed_altimetry, solve_topography
from ...methods.matching.ties import Ties
from ...methods.relief.footprints import Footprints
from ...methods.relief.gridding import mean_of
from ...methods.relief.raster import Heights
from ...methods.statistics import rms
from ...schemas.adjustment import Adjustment
from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from ...schemas.magellan import Processing
from ...schemas.sheet import Terrained
from ...schemas.venus import RADIUS_KM
from ..radar.adjust import Priors, gather
from ..radar.source import ReliefProduct, terrain

_GUESS_ERROR_KM = 0.5


@dataclass(frozen=True)
class Topographies:
    """What the sensor models now have, what the user gave, the `guess`, and the altimetry's own surface."""

    current: ReliefProduct
    given: ReliefProduct
    smooth: ReliefProduct
    altimetric: ReliefProduct


@stage("guess", version=1)
def guess(work: Path, grid: MapGrid, altimetry: Product[int], given: ReliefProduct) -> Terrained:
    """Save as `Heights` the smoothed altimetry, which stands for the processor's topography until that is solved."""
    height_km = smoothed_altimetry(grid, altimetry.load(Footprints), _on(grid, given)).astype(np.float32)
    save_bundle(work, Heights(height_km, np.full_like(height_km, _GUESS_ERROR_KM)))
    return Terrained(grid=grid)


@stage("processing", version=3)
def processing(
    work: Path, priors: Priors, orbits: Product[Adjustment], ground: Product[Terrained], known: Topographies
) -> Processing:
    """Save the processor's topography as `Heights`. `orbits` were solved on `ground` and on the current topography."""
    grid, block, solution = ground.value.grid, gather(priors, [])[0], orbits.load(Solution)
    given_km = _on(grid, known.given) if known.given else None
    surfaces = Surfaces(grid, _on(grid, known.current), given_km, _on(grid, known.smooth), _on(grid, known.altimetric))
    footprints = priors.altimetry.load(Footprints) if priors.altimetry else Footprints.none()
    solved = solve_topography(block, orbits.load(Ties), solution, terrain(ground), footprints, surfaces)
    save_bundle(work, Heights(solved.height_km.astype(np.float32), solved.error_km.astype(np.float32)))
    departure_m = None
    if given_km is not None:
        at_ties = mean_of(grid, solution.direction[solution.accepted, None])
        departure_m = round(1000 * rms(at_ties @ (given_km - solved.height_km).ravel()))
    # Rounded, so that a run with a little more data can reuse more of its work.
    sigmas = tuple(float(f"{sigma:.2g}") for sigma in solved.sigmas.max(axis=0))
    return Processing(grid=grid, origin=solved.origin, departure_m=departure_m, orbit_sigmas=sigmas)


@processing.findings
def _processing_findings(value: Processing) -> Findings:
    offset_m, *_, drift_m_s = value.orbit_sigmas
    figures = {"processing_topography": value.origin, "processing_topography_departure_m": value.departure_m}
    return Findings(figures | {"orbit_sigma_m": offset_m, "orbit_sigma_m_s": drift_m_s})


def tell_of_topography(found: Processing) -> None:
    """Warn if nothing but a guess places the images."""
    if found.origin == "guessed":
        warn(
            "There is no `processing_topography`, and too little stereo or altimetry to solve for it. Each km by which "
            "the guess is wrong moves the images 1 to 2 km. Add altimetry and a second look, or give that key."
        )


def _on(grid: MapGrid, relief: ReliefProduct) -> Floats:
    return np.nan_to_num(terrain(relief).radius_km(grid_directions(grid, *np.indices(grid.shape, float))) - RADIUS_KM)
