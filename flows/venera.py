"""Venera strips to a controlled map."""

from functools import partial
from pathlib import Path

from prefect import State
from pydantic import JsonValue

from ..engine.run import Run
from ..engine.store.product import Inputs, Product
from ..formats.files import known_name
from ..formats.venera.strip import find_strips
from ..methods.matching.ties import Search
from ..methods.relief.surface import POST_KM
from ..methods.venera.catalogue import prior_sigmas
from ..methods.venera.layout import BLOCK_PX, polar_grid, pole_window
from ..schemas.campaign import VeneraCampaign
from ..schemas.options import RunOptions
from ..schemas.sheet import Rendering
from ..schemas.summary import SetAside, Summary
from ..schemas.venera import Catalogue, ControlPoint, StripQuality
from ..schemas.venus import RADIUS_KM
from ..tasks.radar import balance
from ..tasks.radar.adjust import Priors, adjust
from ..tasks.radar.sheets import Assembly, sheet
from ..tasks.radar.source import ReliefProduct
from ..tasks.venera import ingest, relief, survey
from ..tasks.venera.panorama.control import Solved
from ..tasks.venera.panorama.source import PassSource
from ..tasks.venera.pole import pole
from ..tasks.venera.preprocess import PHASE_CURVES, given_curves, phase_curves, preprocess
from ..tasks.venera.source import StripSource
from ..tasks.venera.transform import transform
from . import panoramas
from .common import Coverage, corrected, find_ties, measure_overlaps, report_adjustment
from .finish import RADAR_PRODUCTS, finish
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow
from .maps import MapPlan, make_map, make_relief
from .overrides import edited_ties, exclude, given_seams, holding

_WORKING_PIXEL_M = 2500  # ties and brightness are measured on this grid, whatever the map's
_COARSE = Search(chip=24, reach=12, spacing=40, coarseness=4)  # reaches 120 km, for polar strips
_FINE = Search(chip=32, reach=4, spacing=36, every_overlap=True, aligned=True)
_NO_STRIPS = Catalogue(rows=[], repairs=[], unusable={}, ordinary_sigmas={}, polar_sigmas={})


@campaign_flow
def venera(campaign: VeneraCampaign, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> State[Summary]:
    """Venera 15/16 radar strips to a controlled map, in the folder `out`."""
    return KIND.conduct(campaign, out, options)


def _inputs(campaign: VeneraCampaign) -> list[Path]:
    paths = (campaign.strips, campaign.catalogue, campaign.control, campaign.altimetry, *panoramas.inputs(campaign))
    return [path for path in paths if path]


def _steps(run: Run, campaign: VeneraCampaign, options: RunOptions) -> None:
    catalogue = run.one(ingest.catalogue(Inputs.of(campaign.catalogue))) if campaign.catalogue else None
    listed = catalogue.value if catalogue else _NO_STRIPS
    control = run.one(ingest.control(Inputs.of(campaign.control))).value if campaign.control else []
    gridded: list[Product[relief.ReliefQuality]] = []
    if campaign.altimetry:
        run.meanwhile(relief.from_altimetry(Inputs.of(campaign.altimetry), [], None), gridded.append, "a priori")
    prepared = _preprocess(run, campaign, listed)
    run.settle()

    if gridded:
        ground = gridded[0]
    else:
        on_sphere = _transform(run, campaign, listed, prepared, [], None)
        prepared = {strip.name: strip.strip for strip in on_sphere}
        ground = run.one(relief.from_dark_zones(on_sphere, None), "a priori")
    strips = placed = panoramas.add_given(run, campaign, _transform(run, campaign, listed, prepared, control, ground))
    priors = holding(run, campaign, _priors(run, campaign, listed, strips, control))

    working, working_sheet_px = polar_grid(_WORKING_PIXEL_M)
    coverage = Coverage.of(run, strips, working.sheets(working_sheet_px), "ties")
    orbits = run.one(
        adjust(priors, find_ties(run, strips, coverage, ground, _COARSE, "coarse"), ground, None), "coarse"
    )
    found = find_ties(run, corrected(strips, orbits), coverage, ground, _FINE, "fine")
    ties, edits = edited_ties(run, campaign, found, priors, ground, _WORKING_PIXEL_M / 1000)
    orbits = run.one(adjust(priors, ties, ground, orbits), "fine")
    # The ties' parallax gives heights between the altimeter's tracks, and the tracks move with their orbits.
    moved, stereo = corrected(strips, orbits), relief.Stereo(orbits, ground)
    if campaign.altimetry:
        ground = run.one(relief.from_altimetry(Inputs.of(campaign.altimetry), moved, stereo), "refined")
    else:
        ground = run.one(relief.from_dark_zones(panoramas.only_strips(moved), stereo), "refined")
    orbits = run.one(adjust(priors, ties, ground, orbits), "final")
    strips = corrected(strips, orbits)

    solved = Solved(priors, orbits, ground)
    run.quality |= {f"relief_{name}": value for name, value in ground.value}
    if campaign.panoramas:
        ground = panoramas.refine_relief(run, strips, coverage, ground)

    patterns = panoramas.first_tone(run, strips)
    measured = measure_overlaps(run, [strip.toned(patterns) for strip in strips], coverage, ground)
    grid, sheet_px = polar_grid(campaign.pixel_m)
    report_adjustment(run, orbits, priors, grid, edits)  # now, since the balance leaves a worker free
    tone = run.one(balance.balance(patterns, measured))
    if catalogue:
        run.meanwhile(phase_curves(prepared), partial(run.output, PHASE_CURVES))
        _survey(run, catalogue, panoramas.only_strips(strips), solved, campaign.pixel_m / 1000)
    strips = [strip.toned(tone) for strip in strips]
    run.quality["overlap_brightness_before_percent"] = round(100 * tone.value.before, 2)
    run.quality["overlap_brightness_after_percent"] = round(100 * tone.value.after, 2)
    if campaign.panoramas:
        panoramas.make_products(run, campaign, strips, solved, ground)

    assembly = Assembly(ground, BLOCK_PX, campaign.blend, given_seams(run, campaign, strips))
    windows = Coverage.of(run, strips, grid.sheets(sheet_px) | {"pole": pole_window(grid)}, "sheets").split(strips)
    cap = run.one(pole(*assembly.on(*windows.pop("pole")))) if "pole" in windows else None
    sheets = {
        name: sheet(*assembly.on(sources, window), cap if cap and window.overlap(cap.value.window) else None)
        for name, (sources, window) in windows.items()
    }
    key = [{"number": strip.number, "id": strip.name} for strip in strips]
    first_placed = [strip.toned(tone) for strip in placed]
    plan = MapPlan(strips, assembly, grid, sheets, _rendering(campaign), key, first_placed, orbits)
    made = make_map(run, campaign, plan, options.force_sheets)
    if campaign.altimetry:
        make_relief(run, made, ground, POST_KM, campaign.contour_m)
    finish(run, campaign, made)


def _preprocess(run: Run, campaign: VeneraCampaign, catalogue: Catalogue) -> dict[str, Product[StripQuality]]:
    files, listed = find_strips(campaign.strips) if campaign.strips else {}, [item.row.id for item in catalogue.rows]
    if campaign.strips and campaign.catalogue:
        for name, reason in catalogue.unusable.items():
            run.leave_out(name, reason)
        for name in sorted(set(listed) - set(files)):
            run.leave_out(name, f"it is in {campaign.catalogue.name}, but has no file in {campaign.strips.name}")
        for name in sorted(set(files) - set(listed) - set(catalogue.unusable)):
            run.leave_out(name, f"it has no row in {campaign.catalogue.name}")
    excluded = exclude(run, campaign, [*files, *panoramas.listed(campaign)])
    curves = run.one(given_curves(Inputs.of(campaign.phase_curves))).value if campaign.phase_curves else {}
    for name in curves:
        known_name(name, {*files, *listed}, campaign.phase_curves or "")
    wanted = [name for name in listed if name in files and name not in excluded]
    return run.each({name: preprocess(Inputs(files[name]), curves.get(name, ())) for name in wanted})


def _transform(
    run: Run,
    campaign: VeneraCampaign,
    catalogue: Catalogue,
    prepared: dict[str, Product[StripQuality]],
    control: list[ControlPoint],
    ground: ReliefProduct,
) -> list[StripSource]:
    rows, suffix = {checked.row.id: checked for checked in catalogue.rows}, "" if ground else " on the sphere"
    placed = run.each(
        {
            name + suffix: transform(strip, rows[name], [point for point in control if point.id == name], ground)
            for name, strip in prepared.items()
        }
    )
    run.set_aside[:] = [item.model_copy(update={"id": item.id.removesuffix(suffix)}) for item in run.set_aside]
    names = [name for name in prepared if name + suffix in placed]
    if campaign.strips and not (names or campaign.panorama_table):
        raise run.nothing_usable(campaign.strips, "strip here")
    return [StripSource(n, name, prepared[name], placed[name + suffix]) for n, name in enumerate(names, 1)]


def _priors(
    run: Run, campaign: VeneraCampaign, catalogue: Catalogue, strips: list[PassSource], control: list[ControlPoint]
) -> Priors:
    rows = {checked.row.id: checked for checked in catalogue.rows}
    located = [point for strip in strips for point in strip.placement.value.control]
    for point in control:
        if not any((point.name, point.id, point.line) == (used.name, used.image, used.line) for used in located):
            run.warnings.append(
                f'Control point "{point.name}" is not used: the map has no line {point.line:g} of {point.id}.'
            )
    if not located:
        run.warnings.append("With no control points, the map's longitudes are only as good as the catalogue's.")
    if not campaign.altimetry:
        run.warnings.append("With no altimetry, relief comes from the strips. Each km of error moves the map 5 km.")
    sigmas = [
        prior_sigmas(catalogue, rows[strip.name], strip.placement.value)
        if isinstance(strip, StripSource)
        else [strip.placement.value.sigmas[name] for name in strip.model().parameters]
        for strip in strips
    ]
    return Priors(strips, sigmas, located, campaign.control_sigma_km)


def _survey(
    run: Run, catalogue: Product[Catalogue], strips: list[StripSource], solved: Solved, pixel_km: float
) -> None:
    def keep(record: Product[dict[str, JsonValue]]) -> None:
        run.output(survey.CATALOGUE, record)
        run.output(survey.REPAIRS, record)
        run.quality = record.value | run.quality

    left_out = [*run.set_aside, *(SetAside(id=name, reason="the campaign excludes it") for name in run.excluded)]
    run.meanwhile(survey.survey(catalogue, strips, solved.adjustment, solved.relief, left_out, pixel_km), keep)


def _rendering(campaign: VeneraCampaign) -> Rendering:
    tags = {"RADIUS_KM": f"{RADIUS_KM}", "ROTATION_MODEL": "IAU 1982"}
    if campaign.style == "flattened":
        return Rendering(style="flattened", units="128 times the ratio to the local mean", tags=tags)
    return Rendering(style="amplitude", units="relative amplitude", tags=tags)


KIND = Kind(
    venera, _steps, _inputs, (*RADAR_PRODUCTS, survey.CATALOGUE, survey.REPAIRS, PHASE_CURVES, *panoramas.PRODUCTS)
)
