"""The first steps of a `magellan` campaign: from its files to strips on their orbits."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..formats.arcdr import arcdr_files
from ..formats.image_search import files_behind, matches
from ..schemas.campaign import MagellanCampaign
from ..schemas.errors import InputError
from ..tasks.engine.run import Run
from ..tasks.magellan import ingest, placement
from ..tasks.sources.orbits import OrbitSource
from ..tasks.store.product import Inputs, Product


def input_files(campaign: MagellanCampaign) -> list[Path]:
    """Every file that the campaign names. A pattern that matches nothing is an error."""
    patterns = (campaign.strips, campaign.ephemeris, campaign.altimetry)
    single = (campaign.processing_topography, campaign.seed_points, campaign.bad_terrain, campaign.check_lines)
    return [*(path for some in patterns for path in _named(some).values()), *filter(None, single)]


def read_strips(run: Run, campaign: MagellanCampaign) -> list[OrbitSource]:
    """The strips that have an orbit, in order of orbit. The rest are set aside."""
    topography = run.one(ingest.topography(Inputs(files_behind(campaign.processing_topography))))
    files = _named(campaign.strips)
    stored = run.each({name: ingest.strip(Inputs.of(path), campaign.latitudes) for name, path in files.items()})
    tables = run.each({name: ingest.ephemeris(files) for name, files in _tables(campaign.ephemeris).items()})
    orbits = {table.value: table for table in tables.values()}
    strips = {}
    for name, strip in sorted(stored.items(), key=lambda item: item[1].value.orbit):
        if f"{strip.value.orbit:04d}" in strips:
            run.leave_out(name, f"another file holds orbit {strip.value.orbit} already")
        elif strip.value.orbit not in orbits:
            run.leave_out(name, f"`ephemeris` has no usable table for its orbit, {strip.value.orbit}")
        else:
            strips[f"{strip.value.orbit:04d}"] = strip
    placed = run.each(
        {name: placement.bursts(strip, orbits[strip.value.orbit], topography) for name, strip in strips.items()}
    )
    if not placed:
        first = "".join(f" For one, {item.id}: {item.reason}" for item in run.set_aside[:1])
        raise InputError(campaign.strips[0], f"no strip here can be used.{first}")
    return [OrbitSource(n, name, strips[name], placed[name], topography) for n, name in enumerate(placed, 1)]


def read_altimetry(run: Run, campaign: MagellanCampaign) -> list[Product[int]]:
    """The footprints of each table."""
    sigma_km = campaign.altimetry_sigma_m / 1000
    jobs = {name: ingest.altimetry(files, sigma_km) for name, files in _tables(campaign.altimetry).items()}
    return list(run.each(jobs).values())


def _named(patterns: Sequence[Path]) -> dict[str, Path]:
    """The files, by their paths from the folder that holds them all."""
    paths = []
    for pattern in patterns:
        if not (found := matches(pattern)):
            raise InputError(pattern, "no file matches this. Paths in a campaign file are relative to that file.")
        paths += found
    root = os.path.commonpath([path.parent for path in paths]) if paths else ""
    return {path.relative_to(root).as_posix(): path for path in paths}


def _tables(patterns: Sequence[Path]) -> dict[str, Inputs]:
    """Each ARCDR table once, whether its label, its data or both were named."""
    tables: dict[tuple[Path, ...], str] = {}
    for name, path in _named(patterns).items():
        try:
            tables.setdefault(arcdr_files(path), name)
        except InputError:  # its task will say why
            tables[tuple(dict.fromkeys([path, *files_behind(path)]))] = name
    return {name: Inputs(files) for files, name in tables.items()}
