"""Campaigns: what to make, and from what. In a campaign file, paths are relative to that file."""

from typing import get_args

from .clouds import CloudsCampaign
from .fidelity import FidelityCampaign
from .keys import Blend
from .magellan import MagellanCampaign, OrbitMosaic
from .mosaic import MosaicCampaign
from .radar import RadarCampaign
from .region import RegionCampaign
from .venera import VeneraCampaign

__all__ = [
    "KINDS",
    "Blend",
    "Campaign",
    "CloudsCampaign",
    "FidelityCampaign",
    "MagellanCampaign",
    "MosaicCampaign",
    "OrbitMosaic",
    "RadarCampaign",
    "RegionCampaign",
    "VeneraCampaign",
]

Campaign = VeneraCampaign | MosaicCampaign | MagellanCampaign | RegionCampaign | FidelityCampaign | CloudsCampaign
KINDS: dict[str, type[Campaign]] = {kind.model_fields["kind"].default: kind for kind in get_args(Campaign)}
