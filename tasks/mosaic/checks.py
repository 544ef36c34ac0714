"""What a mosaic's images allow: its size, their destriping, and how far each may move."""

import math
from collections.abc import Collection, Mapping, Sequence

from ...engine.graph import state, warn
from ...engine.run import this_run
from ...engine.store.product import Product
from ...methods.statistics import rms
from ...schemas.campaign import MosaicCampaign
from ...schemas.errors import UnusableDataError
from ...schemas.grid import MapGrid
from ..radar.adjust import Priors
from ..radar.overrides import hold
from .source import FrameSource

SHEET_PX = 2048
_MOST_SHEETS = 100_000  # all of Venus at 75 m is 31,000
_LEAST_BYTES_A_PIXEL = 8
_BRIGHTNESS_UNITS = ("db", "")  # a file that states none is taken on trust


def affordable(grid: MapGrid, sources: Sequence[FrameSource], pixel_m: float) -> MapGrid:
    """The grid, refused before anything is allocated if it is beyond reason or beyond the disk."""
    remedy = "Raise pixel_m, give bounds, or choose a crs centred on the images."
    if math.prod(-(-side // SHEET_PX) for side in grid.shape) > _MOST_SHEETS:
        raise UnusableDataError(
            f"The mosaic would be {grid.cols:,} by {grid.rows:,} pixels, which is too many. {remedy}"
        )
    largest = max(math.prod(s.image.shape) * (1000 * s.model().pixel_km / pixel_m) ** 2 for s in sources)
    check_room("The mosaic", _LEAST_BYTES_A_PIXEL * min(largest, grid.rows * grid.cols), remedy)
    return grid


def check_room(what: str, needed_bytes: float, remedy: str) -> None:
    """Refuse what the store's disk cannot hold."""
    if needed_bytes > (room := this_run().store.room_bytes(needed_bytes)):
        cause = f"{what} needs {needed_bytes / 1e9:,.1f} GB, and the disk has room for {room / 1e9:,.1f}."
        raise UnusableDataError(f"{cause} {remedy}")


def check_bounds(campaign: MosaicCampaign, within: Collection[str]) -> None:
    """Refuse bounds that have no image, or no sheet with one, within them."""
    if campaign.bounds and not within:
        raise UnusableDataError("No image lies within bounds. Give left, bottom, right and top in the units of crs.")


def can_destripe(sources: Sequence[FrameSource]) -> bool:
    """Whether the images are radar brightness. If not, a warning says so."""
    if (units := sources[0].image.units).lower() not in _BRIGHTNESS_UNITS:
        warn(f'destripe was skipped: it is for radar brightness in dB, and these images are in "{units}".')
    return units.lower() in _BRIGHTNESS_UNITS


def tell_of_stripes(stripes: Mapping[str, Product[float]]) -> None:
    """How strong they were, and the frames that had none."""
    state(stripes_removed_db=round(rms([found.value for found in stripes.values()]), 3))
    warn(*(f"No orbit stripes were found in {name}." for name, found in stripes.items() if not found.value))


def priors_of(campaign: MosaicCampaign, sources: Sequence[FrameSource]) -> Priors:
    """A turn is allowed that moves an image's edge a fifth as far as the whole may be out."""
    sigma_km = campaign.position_sigma_m / 1000
    turns_deg = [math.degrees(0.4 * sigma_km / (max(s.image.shape) * s.model().pixel_km)) for s in sources]
    return hold(campaign, Priors(sources, [(sigma_km, sigma_km, turn_deg) for turn_deg in turns_deg]))
