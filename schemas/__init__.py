"""Frozen records, constants and errors that every layer shares."""

from .campaign import CloudsCampaign, FidelityCampaign, MagellanCampaign, MosaicCampaign, RegionCampaign, VeneraCampaign
from .errors import CythereaError, InputError
from .options import RunOptions
from .summary import Summary

__all__ = [
    "CloudsCampaign",
    "CythereaError",
    "FidelityCampaign",
    "InputError",
    "MagellanCampaign",
    "MosaicCampaign",
    "RegionCampaign",
    "RunOptions",
    "Summary",
    "VeneraCampaign",
]
