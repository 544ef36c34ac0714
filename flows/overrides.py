"""The steps by which a radar campaign overrules the automatic result."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ..engine.run import Run
from ..engine.store.product import Inputs, Product
from ..formats.files import known_name
from ..formats.gis.shapes import shape_files
from ..schemas.campaign import RadarCampaign
from ..schemas.overrides import DrawnSeam, EditedTies
from ..tasks.publish.vectors import drawn_seams
from ..tasks.radar.adjust import Priors
from ..tasks.radar.source import ReliefProduct, Source
from ..tasks.radar.tie_edits import edit_ties


def exclude(run: Run, campaign: RadarCampaign, names: Collection[str]) -> list[str]:
    """Those of all the campaign's strips, orbits or images that it leaves out. They are recorded."""
    known = {*names, *(item.id for item in run.set_aside)}
    run.excluded = sorted({known_name(name, known, "The campaign's exclude") for name in campaign.exclude})
    run.set_aside[:] = [item for item in run.set_aside if item.id not in run.excluded]
    if run.excluded:
        run.quality["excluded"] = list(run.excluded)
    return run.excluded


def holding(run: Run, campaign: RadarCampaign, priors: Priors) -> Priors:
    """The priors, with the sources that the campaign holds."""
    present = [source.name for source in priors.sources]
    named = {known_name(name, {*present, *_absent(run)}, "The campaign's hold") for name in campaign.hold}
    if held := [name for name in present if name in named]:
        run.quality["held"] = list(held)
    return replace(priors, held=held)


def edited_ties(
    run: Run, campaign: RadarCampaign, found: list[Product[int]], priors: Priors, relief: ReliefProduct, pixel_km: float
) -> tuple[Sequence[Product[object]], EditedTies | None]:
    """The ties to adjust with, and what the campaign did to them."""
    if campaign.ties is None:
        return found, None
    edited = run.one(
        edit_ties(Inputs(shape_files(campaign.ties)), found, priors.sources, _absent(run), relief, pixel_km)
    )
    run.quality |= {"ties_added": len(edited.value.added), "ties_taken_out": len(edited.value.rejected)}
    if edited.value.unmatched:
        run.warnings.append(f"{edited.value.unmatched} of the rejections in {campaign.ties.name} match no tie point.")
    return [edited], edited.value


def given_seams(run: Run, campaign: RadarCampaign, sources: Sequence[Source]) -> list[DrawnSeam]:
    """The campaign's own seams."""
    if campaign.seams is None:
        return []
    numbers = {source.name: source.number for source in sources}
    seams = run.one(drawn_seams(Inputs(shape_files(campaign.seams)), numbers, _absent(run))).value
    run.quality["drawn_seams"] = len(seams)
    if not seams:
        run.warnings.append(f"{campaign.seams.name} has no new or changed seam between images of this map.")
    return seams


def _absent(run: Run) -> list[str]:
    return sorted({*run.excluded, *(item.id for item in run.set_aside)})
