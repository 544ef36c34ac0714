"""The last steps of every radar campaign, once all its own products are made."""

from ..engine.run import Run
from ..schemas.campaign import RadarCampaign
from .archive import ARCHIVE_PRODUCTS, archive
from .atlas import print_maps
from .maps import MAP_PRODUCTS, MadeMap

RADAR_PRODUCTS = (*MAP_PRODUCTS, "maps", *ARCHIVE_PRODUCTS)


def finish(run: Run, campaign: RadarCampaign, made: MadeMap) -> None:
    """Print the maps, then describe every product."""
    if campaign.prints_maps:
        run.settle()  # they show the contours
    print_maps(run, campaign, made)
    archive(run, campaign, made)
