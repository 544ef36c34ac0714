"""How a Venera map's brightness is written."""

from ...schemas.campaign import VeneraCampaign
from ...schemas.sheet import Rendering
from ...schemas.venus import RADIUS_KM


def rendering(campaign: VeneraCampaign) -> Rendering:
    """The style, units and tags of the campaign's rasters."""
    tags = {"RADIUS_KM": f"{RADIUS_KM}", "ROTATION_MODEL": "IAU 1982"}
    if campaign.style == "flattened":
        return Rendering(style="flattened", units="128 times the ratio to the local mean", tags=tags)
    return Rendering(style="amplitude", units="relative amplitude", tags=tags)
