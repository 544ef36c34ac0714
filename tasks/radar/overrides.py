"""The sources that a radar campaign excludes or holds."""

from collections.abc import Collection
from dataclasses import replace

from ...engine.graph import set_aside, state
from ...engine.run import this_run
from ...formats.files import known_name
from ...schemas.campaign import RadarCampaign
from .adjust import Priors


def exclude(campaign: RadarCampaign, names: Collection[str]) -> list[str]:
    """Those of all the campaign's strips, orbits or images that it leaves out. They are recorded."""
    known = {*names, *(item.id for item in this_run().set_aside)}
    excluded = this_run().excluded = sorted({known_name(n, known, "The campaign's exclude") for n in campaign.exclude})
    if excluded:
        state(excluded=excluded)
    return excluded


def hold(campaign: RadarCampaign, priors: Priors) -> Priors:
    """The priors, with the sources that the campaign holds."""
    present = [source.name for source in priors.sources]
    named = {known_name(name, {*present, *absent()}, "The campaign's hold") for name in campaign.hold}
    if held := [name for name in present if name in named]:
        state(held=held)
    return replace(priors, held=held)


def absent() -> list[str]:
    """The names of the sources that are excluded or set aside."""
    return sorted({*this_run().excluded, *(item.id for item in set_aside())})
