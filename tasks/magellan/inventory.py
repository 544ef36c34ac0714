"""What a `magellan` campaign gives: its files, and which strips have an orbit."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...engine.graph import leave_out, state, warn
from ...engine.store.product import Inputs, Product
from ...formats.image_search import files_behind, find_images
from ...formats.magellan.arcdr import arcdr_files
from ...formats.magellan.search import ALTIMETRY, EPHEMERIS, KERNELS, STRIPS, find_files, strip_versions
from ...formats.pds.spice import is_spk
from ...methods.magellan.looks import Look, describe_pairs
from ...methods.magellan.passes import likely_span
from ...schemas.campaign import MagellanCampaign
from ...schemas.errors import InputError
from ...schemas.magellan import OrbitTable, Pass, Span, StripLayout
from ...schemas.wording import some_of
from ..radar.overrides import exclude
from .placement import Orbits


@dataclass(frozen=True)
class Ephemerides:
    """An ARCDR table for each orbit, and the times that each sound kernel covers."""

    tables: Mapping[int, Product[OrbitTable]]
    published: Mapping[Path, Sequence[Span]]
    improved: Mapping[Path, Sequence[Span]]

    def of(self, orbit: int) -> Orbits:
        """What is known of one orbit."""
        table = self.tables.get(orbit)
        span = table.value.span if table else likely_span(orbit)
        return Orbits(table, _within(self.published, span), _within(self.improved, span))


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


def is_kernel(path: Path) -> bool:
    """Whether a file of `ephemeris` is an SPK."""
    try:
        return is_spk(path)
    except InputError:  # its task will say why
        return False


def arcdr_tables(files: Mapping[str, Path]) -> dict[str, Inputs]:
    """Each ARCDR table once, whether its label, its data or both were named."""
    tables: dict[tuple[Path, ...], str] = {}
    for name, path in files.items():
        try:
            tables.setdefault(arcdr_files(path), name)
        except InputError:  # its task will say why
            tables[tuple(dict.fromkeys([path, *files_behind(path)]))] = name
    return {name: Inputs(paths) for paths, name in tables.items()}


def by_orbit(tables: Iterable[Product[OrbitTable]]) -> dict[int, Product[OrbitTable]]:
    """A table for each orbit: its radiometry if there is any, since that tells where the radar looked."""
    return {table.value.orbit: table for table in sorted(tables, key=lambda table: table.value.kind == "radiometry")}


def strips_to_read(campaign: MagellanCampaign, files: Mapping[str, Path]) -> tuple[list[list[str]], set[str]]:
    """The names of each orbit's files, best first; and the orbits and files that `exclude` spares from being read."""
    asked, versions = {name.strip().replace("\\", "/").zfill(4) for name in campaign.exclude}, []
    unread = asked & set(files)
    for orbit, names in strip_versions({name: files[name] for name in files if name not in unread}).items():
        if orbit is None:
            versions += [[name] for name in names]
        elif f"{orbit:04d}" in asked:
            unread.add(f"{orbit:04d}")
        else:
            versions.append(names)
    return versions, unread


def strips_with_orbits(
    campaign: MagellanCampaign, stored: Mapping[str, Product[StripLayout]], unread: Collection[str], known: Ephemerides
) -> Iterator[tuple[str, Product[StripLayout], Orbits]]:
    """Each that is to be mapped, by its orbit's number and in that order. The rest are set aside."""
    excluded, taken = exclude(campaign, [*unread, *(f"{strip.value.orbit:04d}" for strip in stored.values())]), set()
    for name, strip in sorted(stored.items(), key=lambda item: item[1].value.orbit):
        orbit = strip.value.orbit
        if (key := f"{orbit:04d}") in excluded:
            continue
        if key in taken:
            leave_out(name, f"another file holds orbit {orbit} already")
        elif not ((orbits := known.of(orbit)).table or orbits.published.paths):
            leave_out(name, f"`ephemeris` has no usable table or kernel for its orbit, {orbit}")
        else:
            taken.add(key)
            yield key, strip, orbits


def tell_of_orbits(campaign: MagellanCampaign, placed: Mapping[str, Product[Pass]], known: Ephemerides) -> None:
    """Warn of the strips that are placed on less than the campaign meant."""
    if untimed := [name for name in placed if int(name) not in known.tables]:
        warn(f"No ARCDR table times {_some(untimed)}. The pass was chosen from the kernels by the orbit's number.")
    if campaign.improved_orbits and (plain := [name for name, found in placed.items() if not found.value.improved]):
        warn(f"`improved_orbits` does not cover {_some(plain)}. The published orbit was used instead.")


def tell_of_looks(looks: Sequence[Look]) -> None:
    """The strips and their stereo pairs."""
    pairs, warnings = describe_pairs(looks)
    state(strips=sum(len(look.members) for look in looks), pairs=pairs)
    warn(*warnings)


def _within(kernels: Mapping[Path, Sequence[Span]], span: Span) -> Inputs:
    """The kernels that bear on some times, so that no other is part of a strip's key."""
    return Inputs(tuple(path for path, spans in kernels.items() if any(a < span[1] and span[0] < b for a, b in spans)))


def _some(orbits: Collection[str]) -> str:
    return f"orbit{'s' * (len(orbits) > 1)} {some_of(orbits)}"
