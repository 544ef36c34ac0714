"""The first steps of a `magellan` campaign: from its files to strips on their orbits."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ..engine.run import Run
from ..engine.store.product import Inputs, Product
from ..formats.image_search import files_behind, find_images
from ..formats.magellan.arcdr import arcdr_files
from ..formats.magellan.search import ALTIMETRY, EPHEMERIS, KERNELS, STRIPS, find_files
from ..formats.pds.spice import is_spk
from ..methods.magellan.passes import likely_span
from ..schemas.campaign import MagellanCampaign
from ..schemas.errors import InputError
from ..schemas.magellan import OrbitTable, Span, StripLayout
from ..schemas.wording import some_of
from ..tasks.magellan import ingest, mosaics, placement
from ..tasks.magellan.source import OrbitSource
from ..tasks.radar.topography import topography as topography_of
from .overrides import exclude


def input_files(campaign: MagellanCampaign) -> list[Path]:
    """Every file that the campaign names. A pattern that matches nothing is an error."""
    searches = (
        (campaign.strips, STRIPS),
        (campaign.ephemeris, EPHEMERIS),
        (campaign.improved_orbits, KERNELS),
        (campaign.altimetry, ALTIMETRY),
    )
    single = (campaign.processing_topography, campaign.seed_points, campaign.bad_terrain, campaign.check_lines)
    return [
        *(path for search in searches for path in find_files(*search).values()),
        *(path for mosaic in campaign.mosaics for path in (*find_images(mosaic.images).values(), mosaic.orbits)),
        *filter(None, single),
    ]


def read_strips(run: Run, campaign: MagellanCampaign) -> list[OrbitSource]:
    """The strips that have an orbit, in order of orbit. The rest are set aside."""
    topography = run.one(topography_of(Inputs(files_behind(campaign.processing_topography))))
    stored = _stored_strips(run, campaign)
    files = find_files(campaign.ephemeris, EPHEMERIS)
    kernels = {name: path for name, path in files.items() if _is_kernel(path)}
    tables = _orbit_tables(run, {name: path for name, path in files.items() if name not in kernels})
    published = _spans(run, kernels, "")
    improved = _spans(run, find_files(campaign.improved_orbits, KERNELS), "improved ")
    strips, jobs = {}, {}
    excluded = exclude(run, campaign, [f"{strip.value.orbit:04d}" for strip in stored.values()])
    for name, strip in sorted(stored.items(), key=lambda item: item[1].value.orbit):
        orbit = strip.value.orbit
        table = tables.get(orbit)
        span = table.value.span if table else likely_span(orbit)
        orbits = placement.Orbits(table, _within(published, span), _within(improved, span))
        if (key := f"{orbit:04d}") in excluded:
            continue
        if key in strips:
            run.leave_out(name, f"another file holds orbit {orbit} already")
        elif not (table or orbits.published.paths):
            run.leave_out(name, f"`ephemeris` has no usable table or kernel for its orbit, {orbit}")
        else:
            strips[key], jobs[key] = strip, placement.bursts(strip, orbits, topography)
    placed = run.each(jobs)
    if not placed:
        raise run.nothing_usable((campaign.strips or campaign.mosaics[0].images)[0], "strip here")
    if untimed := [name for name in placed if int(name) not in tables]:
        run.warnings.append(
            f"No ARCDR table times {_some(untimed)}. The pass was chosen from the kernels by the orbit's number."
        )
    if campaign.improved_orbits and (plain := [name for name, found in placed.items() if not found.value.improved]):
        run.warnings.append(f"`improved_orbits` does not cover {_some(plain)}. The published orbit was used instead.")
    return [OrbitSource(n, name, strips[name], placed[name], topography) for n, name in enumerate(placed, 1)]


def read_altimetry(run: Run, campaign: MagellanCampaign) -> list[Product[int]]:
    """The footprints of each table."""
    sigma_km, tables = campaign.altimetry_sigma_m / 1000, _tables(find_files(campaign.altimetry, ALTIMETRY))
    return list(run.each({name: ingest.altimetry(files, sigma_km) for name, files in tables.items()}).values())


def _stored_strips(run: Run, campaign: MagellanCampaign) -> dict[str, Product[StripLayout]]:
    """The F-BIDRs, then the parts of the mosaics."""
    files = find_files(campaign.strips, STRIPS)
    jobs = {name: ingest.strip(Inputs.of(path), campaign.latitudes) for name, path in files.items()}
    stored = run.each(jobs) if jobs else {}
    for number, mosaic in enumerate(campaign.mosaics, 1):
        images = [Inputs(files_behind(path)) for path in find_images(mosaic.images).values()]
        given = mosaics.MosaicFiles(images, Inputs(files_behind(mosaic.orbits)), campaign.latitudes)
        orbits = run.one(mosaics.mosaic_orbits(given), f"mosaic {number}").value
        stored |= run.each({f"mosaic {number}, orbit {orbit}": mosaics.cut(given, orbit) for orbit in orbits})
    return stored


def _orbit_tables(run: Run, files: Mapping[str, Path]) -> dict[int, Product[OrbitTable]]:
    """A table for each orbit: its radiometry if there is any, since that tells where the radar looked."""
    jobs = {name: ingest.ephemeris(table) for name, table in _tables(files).items()}
    tables = run.each(jobs).values() if jobs else ()
    return {table.value.orbit: table for table in sorted(tables, key=lambda table: table.value.kind == "radiometry")}


def _is_kernel(path: Path) -> bool:
    try:
        return is_spk(path)
    except InputError:  # its task will say why
        return False


def _spans(run: Run, kernels: Mapping[str, Path], prefix: str) -> dict[Path, list[Span]]:
    """The times that each sound kernel covers."""
    jobs = {prefix + name: ingest.kernel(Inputs.of(path)) for name, path in kernels.items()}
    found = run.each(jobs) if jobs else {}
    return {path: found[prefix + name].value for name, path in kernels.items() if prefix + name in found}


def _within(kernels: Mapping[Path, Sequence[Span]], span: Span) -> Inputs:
    """The kernels that bear on some times, so that no other is part of a strip's key."""
    return Inputs(tuple(path for path, spans in kernels.items() if any(a < span[1] and span[0] < b for a, b in spans)))


def _tables(files: Mapping[str, Path]) -> dict[str, Inputs]:
    """Each ARCDR table once, whether its label, its data or both were named."""
    tables: dict[tuple[Path, ...], str] = {}
    for name, path in files.items():
        try:
            tables.setdefault(arcdr_files(path), name)
        except InputError:  # its task will say why
            tables[tuple(dict.fromkeys([path, *files_behind(path)]))] = name
    return {name: Inputs(paths) for paths, name in tables.items()}


def _some(orbits: Collection[str]) -> str:
    return f"orbit{'s' * (len(orbits) > 1)} {some_of(orbits)}"
