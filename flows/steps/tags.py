"""The tags that every raster of a run shares."""

from typing import cast

from ...engine.graph import state
from ...formats.simulated import says_simulated
from ...schemas.campaign import Campaign, RadarCampaign
from ...schemas.tags import COMPRESSION, HEIGHT_TAGS, SIMULATED_TAGS
from ...schemas.venus import RADIUS_KM
from ..kind import Kind


def stereo_tags(campaign: RadarCampaign) -> dict[str, str]:
    """Those of a campaign that gives heights."""
    return {"RADIUS_KM": f"{RADIUS_KM:g}", "ROTATION_MODEL": "IAU 1985", **HEIGHT_TAGS} | campaign_tags(campaign)


def campaign_tags(campaign: Campaign | RadarCampaign) -> dict[str, str]:
    """Whether any input is simulated, which the summary then says too, and any compression but the default."""
    tags = {COMPRESSION: "ZSTD"} if getattr(campaign, "compression", None) == "zstd" else {}
    if any(map(says_simulated, Kind.of(cast(Campaign, campaign)).inputs(campaign))):
        state(simulated=True)
        tags |= SIMULATED_TAGS
    return tags
