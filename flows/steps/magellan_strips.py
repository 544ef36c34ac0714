"""The reader of a `magellan` campaign: from its files to strips on their orbits, and the altimeter's footprints."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from ...engine.graph import derived, leave_out, nothing_usable, state, usable, warn
from ...engine.store.product import Inputs, Product
from ...formats.magellan.fbidr import BidrPart
from ...formats.magellan.search import ALTIMETRY, EPHEMERIS, KERNELS, STRIPS, find_files
from ...methods.magellan.looks import group_looks
from ...methods.stereo.views import CELL_PX
from ...methods.vertical_control.orbits import OrbitModel
from ...schemas.campaign import MagellanCampaign
from ...schemas.magellan import PIXEL_M, Span, StripLayout
from ...tasks.magellan import altimetry, ingest, mosaics, orbits, placement
from ...tasks.magellan.inventory import (
    Ephemerides,
    arcdr_tables,
    by_orbit,
    is_kernel,
    strips_to_read,
    strips_with_orbits,
    tell_of_looks,
    tell_of_orbits,
)
from ...tasks.magellan.raster_windows import key_window, mosaic_windows, topography_window
from ...tasks.magellan.source import OrbitSource
from ...tasks.radar.topography import topography
from ...tasks.stereo.survey import Altimetry, Survey
from ...tasks.stereo.vertical_control import post_grid
from .stereo_control import Control
from .tags import stereo_tags

# An orbit is known far better radially, and an error of position goes with one of velocity.
_PRIOR_SHARES, _PRIOR_GROUPS = (1, 1, 0.05, 3e-4, 3e-4, 3e-4), (0, 0, 1, 2, 2, 2)


def read_survey(campaign: MagellanCampaign) -> Survey[OrbitSource]:
    """The strips by look, the map that holds them, and the altimetry on it."""
    strips = read_strips(campaign)
    looks = group_looks([strip.placement.value for strip in strips])
    tell_of_looks(looks)
    for number, look in enumerate(looks):
        for index in look.members:
            strips[index] = replace(strips[index], look_number=number, look_incidence_deg=look.incidence_deg)
    post_px = round(campaign.post_m / PIXEL_M)
    grid = placement.grid(strips, campaign.crs, campaign.post_m / post_px, math.lcm(post_px, CELL_PX)).value
    posts, given = derived(post_grid(grid), grid), strips[0].topography
    footprints = altimetry.footprints(read_altimetry(campaign), posts)
    surface = altimetry.gridded(posts, footprints, campaign.seed_points and Inputs.of(campaign.seed_points), given)
    return Survey(
        sources=strips,
        looks=[str(look) for look in looks],
        titles=[str(look).capitalize() for look in looks],
        grid=grid,
        pixel_m=1000 * max(strip.strip.value.pixel_km for strip in strips),
        altimetry=Altimetry(surface, footprints, given),
        orbits=OrbitModel(
            [(a.number - 1, b.number - 1) for a, b in pairwise(strips) if a.is_navigated_with(b)], _PRIOR_GROUPS
        ),
        orbit_sigmas=tuple(campaign.orbit_sigma_m * share for share in _PRIOR_SHARES),
        tags=stereo_tags(campaign),
    )


def publish_orbits(control: Control[OrbitSource]) -> None:
    """The adjusted orbits, and the size of their errors."""
    ground = control.ground.value
    orbits.orbits(control.sources, control.adjustment, derived(ground.sigmas, control.ground), control.survey.tags)
    state(orbit_sigma_m=ground.orbit_sigmas[0], orbit_sigma_m_s=ground.orbit_sigmas[-1])
    if ground.origin == "guessed":
        warn(
            "There is no `processing_topography`, and too little stereo or altimetry to solve for it. Each km by which "
            "the guess is wrong moves the images 1 to 2 km. Add altimetry and a second look, or give that key."
        )


def read_strips(campaign: MagellanCampaign) -> list[OrbitSource]:
    """The strips that have an orbit, in order of orbit. The rest are set aside."""
    files = find_files(campaign.strips, STRIPS)
    versions, unread = strips_to_read(campaign, files)
    stored, known = _read_bidrs(campaign, files, versions) | _cut_mosaics(campaign), _read_ephemerides(campaign)
    wanted = list(strips_with_orbits(campaign, usable(stored), unread, known))
    strips = {name: strip for name, strip, _ in wanted}
    raster, processed_on = campaign.processing_topography, None
    if raster and strips:
        window = derived(topography_window(raster, strips.values()), *strips.values())
        processed_on = topography(window, may_be_empty=True)
    placed = usable({name: placement.bursts.named(name)(strip, own, processed_on) for name, strip, own in wanted})
    if not placed:
        raise nothing_usable((campaign.strips or campaign.mosaics[0].images)[0], "strip here")
    tell_of_orbits(campaign, placed, known)
    return [OrbitSource(n, name, strips[name], placed[name], processed_on) for n, name in enumerate(placed, 1)]


def read_altimetry(campaign: MagellanCampaign) -> list[Product[int]]:
    """The footprints of each table."""
    sigma_km, tables = campaign.altimetry_sigma_m / 1000, arcdr_tables(find_files(campaign.altimetry, ALTIMETRY))
    return list(
        usable({name: ingest.altimetry.named(name)(files, sigma_km) for name, files in tables.items()}).values()
    )


def _read_bidrs(
    campaign: MagellanCampaign, files: Mapping[str, Path], versions: list[list[str]]
) -> dict[str, Product[StripLayout]]:
    """Of each orbit's versions, the first that can be used."""
    stored, latitudes_deg = {}, (min(campaign.latitudes), max(campaign.latitudes))
    while versions:
        stored |= usable({n: ingest.strip.named(n)(BidrPart(files[n], latitudes_deg)) for n, *_ in versions})
        for best, *rest in versions:
            for name in rest if best in stored else ():
                leave_out(name, f"{best} holds its orbit too, and is newer or finer. Exclude that to use this")
        versions = [rest for best, *rest in versions if rest and best not in stored]
    return stored


def _cut_mosaics(campaign: MagellanCampaign) -> dict[str, Product[StripLayout]]:
    stored: dict[str, Product[StripLayout]] = {}
    for number, mosaic in enumerate(campaign.mosaics, 1):
        images = mosaic_windows(mosaic.images, campaign.latitudes)
        given = mosaics.MosaicFiles(images, key_window(mosaic.orbits, images), campaign.latitudes)
        for orbit in mosaics.mosaic_orbits.named(f"mosaic {number}")(given).value:
            name = f"mosaic {number}, orbit {orbit}"
            stored[name] = mosaics.cut.named(name)(given, orbit)
    return stored


def _read_ephemerides(campaign: MagellanCampaign) -> Ephemerides:
    files = find_files(campaign.ephemeris, EPHEMERIS)
    kernels = {name: path for name, path in files.items() if is_kernel(path)}
    tables = arcdr_tables({name: path for name, path in files.items() if name not in kernels})
    read = usable({name: ingest.ephemeris.named(name)(table) for name, table in tables.items()})
    improved = find_files(campaign.improved_orbits, KERNELS)
    return Ephemerides(by_orbit(read.values()), _spans(kernels, ""), _spans(improved, "improved "))


def _spans(kernels: Mapping[str, Path], prefix: str) -> dict[Path, list[Span]]:
    found = usable({path: ingest.kernel.named(prefix + name)(Inputs.of(path)) for name, path in kernels.items()})
    return {path: spans.value for path, spans in found.items()}
