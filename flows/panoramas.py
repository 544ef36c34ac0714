"""The parts of the Venera graph that read panoramas, write them and measure on them."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..engine.run import Run
from ..engine.store.product import Inputs, Product
from ..formats.files import named_in
from ..formats.gis.sheet_schemes import read_scheme
from ..formats.images import image_files
from ..formats.tables.table import read_records
from ..methods.statistics import rms
from ..methods.venera.sensor import PARAMETERS
from ..schemas.campaign import VeneraCampaign
from ..schemas.errors import InputError
from ..schemas.panorama import CrossResidual, PanoramaControl, PanoramaRow
from ..schemas.venera import Ephemeris
from ..tasks.publish import rasters as export
from ..tasks.radar import balance
from ..tasks.radar.reference import reference
from ..tasks.venera.panorama import images
from ..tasks.venera.panorama.control import CONTROL_POINTS, Solved, control_points
from ..tasks.venera.panorama.heights import DENSE, HEIGHTS, heights
from ..tasks.venera.panorama.ingest import ingest, untoned
from ..tasks.venera.panorama.source import PanoramaSource, PassSource
from ..tasks.venera.relief import ReliefQuality
from ..tasks.venera.source import StripSource
from .common import Coverage, publish

FILM_RESIDUALS = "film_residuals.csv"
PRODUCTS = ("panoramas", "anaglyphs", CONTROL_POINTS, HEIGHTS, FILM_RESIDUALS)
_DEFAULT_ANAGLYPHS = 3
_WORST_CROSS_PX = 2.0
_GOLDEN = (5**0.5 - 1) / 2


def inputs(campaign: VeneraCampaign) -> list[Path]:
    """The campaign's tables of panoramas, and the files that they name."""
    paths = [path for path in (campaign.panorama_table, campaign.panorama_control) if path]
    if table := campaign.panorama_table:
        with suppress(InputError):  # the run itself reports it
            paths += [named_in(table, name) for row in _rows(table) for name in (row.file, row.crosses) if name]
    return paths


def listed(campaign: VeneraCampaign) -> list[str]:
    """The ids of the campaign's panoramas."""
    return [row.id for row in _rows(campaign.panorama_table)] if campaign.panorama_table else []


def add_given(run: Run, campaign: VeneraCampaign, strips: Sequence[StripSource]) -> list[PassSource]:
    """The strips, then those of the campaign's panoramas that can be used."""
    if (table := campaign.panorama_table) is None:
        return list(strips)
    control = read_records(campaign.panorama_control, PanoramaControl) if campaign.panorama_control else []
    jobs, taken = {}, {strip.name for strip in strips}
    for row in _rows(table):
        file, crosses = named_in(table, row.file), named_in(table, row.crosses) if row.crosses else None
        if row.id in run.excluded:
            continue
        if row.id in taken:
            run.warnings.append(f"The panorama {row.id} is not used, since its strip is.")
        elif absent := [path.name for path in (file, crosses) if path and not path.is_file()]:
            run.leave_out(row.id, f"it is in {table.name}, but there is no file {absent[0]}")
        else:
            files = (file,)
            with suppress(InputError):  # the stage sets it aside, with the reason
                files = tuple(dict.fromkeys([file, *image_files(file)]))
            points = sorted((point for point in control if point.id == row.id), key=lambda point: point.name)
            jobs[row.id] = ingest(Inputs(files), Inputs.of(crosses) if crosses else None, row, points)
    placed = run.each(jobs)
    if not (placed or strips):
        raise run.nothing_usable(table, "panorama here")
    if unused := sorted({point.id for point in control} - set(placed)):
        run.warnings.append(f"Control points are not used where the map has no such panorama: {', '.join(unused)}.")
    given = [PanoramaSource(n, name, product) for n, (name, product) in enumerate(placed.items(), len(strips) + 1)]
    run.quality["panoramas_read"] = len(given)
    _report_film(run, given)
    return [*strips, *given]


def only_strips(sources: Sequence[PassSource]) -> list[StripSource]:
    """Those that are not panoramas."""
    return [source for source in sources if isinstance(source, StripSource)]


def first_tone(run: Run, sources: Sequence[PassSource]) -> Product[None]:
    """The `Tone` from which brightness is balanced: each station's antenna pattern, and none for a panorama."""
    strips = {strip.name: strip.strip for strip in only_strips(sources)}
    lines = [source.placement.value.lines for source in sources if isinstance(source, PanoramaSource)]
    patterns = run.one(balance.antenna(strips)) if strips else None
    return patterns if patterns and not lines else run.one(untoned(patterns, lines), "panoramas")


def refine_relief(
    run: Run, sources: Sequence[PassSource], coverage: Coverage, relief: Product[ReliefQuality]
) -> Product[ReliefQuality]:
    """Match the adjusted images densely, publish the heights, and return the relief refined with them."""
    # Each image is matched with the next few. In order of day, those would be the ones with the least parallax.
    jobs = {
        f"dense {name}": reference(sorted(inside, key=lambda s: s.number * _GOLDEN % 1), window, relief, DENSE)
        for name, (inside, window) in coverage.split(sources, fewest=2).items()
    }
    refined = run.one(heights(sources, list(run.each(jobs).values()), relief))
    run.output(HEIGHTS, refined)
    run.quality["stereo_heights"] = refined.value.tie_heights - relief.value.tie_heights
    return refined


def make_products(
    run: Run, campaign: VeneraCampaign, sources: Sequence[PassSource], solved: Solved, relief: Product[ReliefQuality]
) -> None:
    """The panoramas with their elements, the control point catalogue and the anaglyphs."""
    formed = run.each({source.name: images.panorama(source, relief) for source in sources})
    rows = []
    for name, product in formed.items():
        for file, ending in images.FILES.items():
            run.output(f"panoramas/{name}{ending}", product, file)
        sigmas = zip(PARAMETERS, solved.adjustment.value.images[name].sigmas, strict=True)
        rows.append({"file": f"{name}.tif", "id": name} | dict(product.value) | {f"sigma_{k}": v for k, v in sigmas})
    publish(run, {"panoramas/elements.csv": export.table(list(rows[0]), rows)})

    scheme = campaign.sheet_scheme if campaign.sheet_scheme not in (None, "polar49") else "venera27"
    catalogue = run.one(control_points(solved, relief, formed, read_scheme(scheme)))
    run.output(CONTROL_POINTS, catalogue)
    run.quality |= {"panoramas": len(formed), "catalogued_points": catalogue.value}

    pairs = campaign.anaglyphs
    if pairs is None:
        pairs = run.one(images.best_pairs(solved.adjustment, _DEFAULT_ANAGLYPHS)).value
    _anaglyphs(run, pairs, formed, relief)


def _anaglyphs(
    run: Run, pairs: Sequence[tuple[str, str]], formed: dict[str, Product[Ephemeris]], relief: Product[ReliefQuality]
) -> None:
    jobs = {}
    for first, second in pairs:
        if absent := [name for name in (first, second) if name not in formed]:
            run.warnings.append(f"There is no anaglyph {first}_{second}: {absent[0]} is not on the map.")
        else:
            jobs[f"{first}_{second}"] = images.anaglyph(formed[first], formed[second], relief)
    for name, product in run.each(jobs).items():
        if product.value:
            run.warnings.append(f"There is no anaglyph {name}: {product.value}.")
        else:
            run.output(f"anaglyphs/{name}.png", product, images.ANAGLYPH)


def _rows(table: Path) -> list[PanoramaRow]:
    return sorted(read_records(table, PanoramaRow, unique="id"), key=lambda row: row.id)


def _report_film(run: Run, given: Sequence[PanoramaSource]) -> None:
    films = {source.name: source.placement.value.crosses for source in given if source.placement.value.crosses}
    if not films:
        return
    misses_px = {
        name: [abs(complex(cross.residual_line_px, cross.residual_sample_px)) for cross in crosses]
        for name, crosses in films.items()
    }
    run.quality["film_rms_px"] = {name: round(rms(misses), 3) for name, misses in misses_px.items()}
    run.warnings += [
        f"A grid cross of {name} misses its correction by {max(misses):.1f} pixels. See {FILM_RESIDUALS}."
        for name, misses in misses_px.items()
        if max(misses) > _WORST_CROSS_PX
    ]
    rows = [{"id": name} | cross.model_dump() for name, crosses in films.items() for cross in crosses]
    publish(run, {FILM_RESIDUALS: export.table(["id", *CrossResidual.model_fields], rows)})
