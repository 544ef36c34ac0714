"""The first steps of a `magellan` campaign: from its files to strips on their orbits."""

from collections.abc import Mapping
from pathlib import Path

from ...engine.graph import derived, leave_out, nothing_usable, usable
from ...engine.store.product import Inputs, Product
from ...formats.magellan.fbidr import BidrPart
from ...formats.magellan.search import ALTIMETRY, EPHEMERIS, KERNELS, STRIPS, find_files
from ...schemas.campaign import MagellanCampaign
from ...schemas.magellan import Span, StripLayout
from ...tasks.magellan import ingest, mosaics
from ...tasks.magellan.inventory import (
    Ephemerides,
    arcdr_tables,
    by_orbit,
    is_kernel,
    strips_to_read,
    strips_with_orbits,
    tell_of_orbits,
)
from ...tasks.magellan.placement import bursts
from ...tasks.magellan.raster_windows import key_window, mosaic_windows, topography_window
from ...tasks.magellan.source import OrbitSource
from ...tasks.radar.topography import topography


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
    placed = usable({name: bursts.named(name)(strip, orbits, processed_on) for name, strip, orbits in wanted})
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
        orbits = mosaics.mosaic_orbits.named(f"mosaic {number}")(given)
        for orbit in orbits.value:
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
