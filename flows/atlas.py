"""The printed maps: a PDF for each sheet."""

from ..engine.run import HaltError, Run
from ..methods.cartography.paper import longest_side_mm, printable_scale
from ..schemas.campaign import RadarCampaign
from ..schemas.wording import some_of
from ..tasks.publish import printed_maps as atlas
from ..tasks.publish.relief_maps import CONTOURS
from .maps import MadeMap


def print_maps(run: Run, campaign: RadarCampaign, made: MadeMap) -> None:
    """Publish maps/<sheet>.pdf, if the campaign asks for them. A sheet that fails does not stop the others."""
    if not (campaign.prints_maps and made.rasters):
        return
    features = atlas.read_gazetteer(campaign.gazetteer) if campaign.gazetteer else []
    contours = run.outputs.get(CONTOURS)
    series = atlas.Series(
        kind=getattr(campaign, "kind", ""),
        scheme=campaign.sheet_scheme if isinstance(campaign.sheet_scheme, str) else "",
        frames=list(made.frames.values()),
        scale=_scale(run, campaign.map_scale, made),
        rendering=made.plan.rendering,
        stretch=run.one(atlas.stretch(list(made.rasters.values()), made.plan.rendering)).value,
        contours=atlas.Contours(*contours, made.plan.grid, campaign.contour_m) if contours else None,
        features=features,
    )
    jobs = {name: atlas.printed_map(made.frames[name], raster, series) for name, raster in made.rasters.items()}
    pages = run.each(jobs, go_on=True)
    for name, page in pages.items():
        run.output(f"maps/{name}.pdf", page, atlas.PAGE)
    if len(pages) < len(jobs):
        raise HaltError
    run.quality |= {"maps": len(pages), "map_scale": series.scale}
    if crowded := [name for page in pages.values() for name in page.value]:
        run.warnings.append(f"The maps had no room for {len(crowded)} of the gazetteer's names: {some_of(crowded)}")


def _scale(run: Run, asked: int, made: MadeMap) -> int:
    side_mm = longest_side_mm((made.frames[name] for name in made.rasters), asked)
    scale = printable_scale(asked, side_mm)
    if scale != asked:
        fault = "too large for a PDF page" if scale > asked else "too small to read"
        run.warnings.append(
            f"At 1:{asked:,} the largest map would be {side_mm:,.0f} mm long, which is {fault}. "
            f"The maps are at 1:{scale:,} instead. Set map_scale to choose another."
        )
    return scale
