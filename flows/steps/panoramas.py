"""The parts of the Venera graph that read panoramas, write them and measure on them."""

from collections.abc import Sequence

from ...engine.graph import derived, nothing_usable, usable
from ...engine.store.product import Product
from ...formats.gis.sheet_schemes import read_scheme
from ...formats.tables.table import read_records
from ...schemas.campaign import VeneraCampaign
from ...schemas.panorama import PanoramaControl
from ...tasks.publish.rasters import table
from ...tasks.radar.reference import reference
from ...tasks.venera.panorama import images
from ...tasks.venera.panorama.control import CONTROL_POINTS, Solved, control_points
from ...tasks.venera.panorama.heights import DENSE, HEIGHTS, heights
from ...tasks.venera.panorama.ingest import ingest, untoned
from ...tasks.venera.panorama.inventory import (
    FILM_COLUMNS,
    FILM_RESIDUALS,
    film_rows,
    panoramas_to_read,
    tell_of_panoramas,
)
from ...tasks.venera.panorama.source import PanoramaSource, PassSource
from ...tasks.venera.relief import ReliefQuality
from ...tasks.venera.source import StripSource
from ...tasks.venera.tone import antenna
from .control import Coverage
from .tags import campaign_tags

PRODUCTS = ("panoramas", "anaglyphs", CONTROL_POINTS, HEIGHTS, FILM_RESIDUALS)
_DEFAULT_ANAGLYPHS = 3
_GOLDEN = (5**0.5 - 1) / 2


def add_given(campaign: VeneraCampaign, strips: Sequence[StripSource]) -> list[PassSource]:
    """The strips, then those of the campaign's panoramas that can be used."""
    if campaign.panorama_table is None:
        return list(strips)
    control = read_records(campaign.panorama_control, PanoramaControl) if campaign.panorama_control else []
    wanted = panoramas_to_read(campaign.panorama_table, control, {strip.name for strip in strips})
    placed = usable({row.id: ingest.named(row.id)(files, crosses, row, own) for files, crosses, row, own in wanted})
    if not (placed or strips):
        raise nothing_usable(campaign.panorama_table, "panorama here")
    given = [PanoramaSource(n, name, product) for n, (name, product) in enumerate(placed.items(), len(strips) + 1)]
    tell_of_panoramas(given, control)
    if rows := film_rows(given):
        table.named(FILM_RESIDUALS)(FILM_COLUMNS, rows)
    return [*strips, *given]


def only_strips(sources: Sequence[PassSource]) -> list[StripSource]:
    """Those that are not panoramas."""
    return [source for source in sources if isinstance(source, StripSource)]


def first_tone(sources: Sequence[PassSource]) -> Product[None]:
    """The `Tone` from which brightness is balanced: each station's antenna pattern, and none for a panorama."""
    strips = {strip.name: strip.strip for strip in only_strips(sources)}
    placed = [source.placement for source in sources if isinstance(source, PanoramaSource)]
    patterns = antenna(strips) if strips else None
    if patterns and not placed:
        return patterns
    return untoned.named("panoramas")(patterns, derived([panorama.value.lines for panorama in placed], *placed))


def refine_relief(
    sources: Sequence[PassSource], coverage: Coverage, relief: Product[ReliefQuality]
) -> Product[ReliefQuality]:
    """Match the adjusted images densely, and refine the relief with the heights that they give."""
    matches: list[Product[int]] = []
    for name, (inside, window) in coverage.split(sources, fewest=2).items():
        # Each image is matched with the next few. In order of day, those would be the ones with the least parallax.
        inside.sort(key=lambda source: source.number * _GOLDEN % 1)
        matches.append(reference.named(f"dense {name}")(inside, window, relief, DENSE))
    return heights(sources, matches, relief)


def make_products(
    campaign: VeneraCampaign, sources: Sequence[PassSource], solved: Solved, relief: Product[ReliefQuality]
) -> None:
    """The panoramas with their elements, the control point catalogue and the anaglyphs."""
    tags = campaign_tags(campaign)
    formed = {source.name: images.panorama.named(source.name)(source, relief, tags) for source in sources}
    scheme = campaign.sheet_scheme if campaign.sheet_scheme not in (None, "polar49") else "venera27"
    control_points(solved, relief, formed, read_scheme(scheme))
    pairs = campaign.anaglyphs
    if pairs is None:
        pairs = images.best_pairs(solved.adjustment, _DEFAULT_ANAGLYPHS).value
    for first, second in images.mapped_pairs(pairs, formed):
        images.anaglyph.named(f"{first}_{second}")(formed[first], formed[second], relief)
    rows = images.element_rows(formed, solved.adjustment)
    table.named("panoramas/elements.csv")(list(rows[0]), rows)
