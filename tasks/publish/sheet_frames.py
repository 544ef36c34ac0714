"""The sheets that a campaign's scheme calls for, and what is said of those made."""

from collections.abc import Collection, Sequence

from ...engine.graph import state, warn
from ...engine.store.product import Product
from ...formats.gis.sheet_schemes import read_scheme
from ...methods.cartography.frames import quadrangle_frame, square_frame
from ...methods.geometry.projection import pixel_km
from ...methods.venera.layout import polar_grid
from ...schemas.campaign import RadarCampaign
from ...schemas.errors import CythereaError
from ...schemas.grid import MapGrid
from ...schemas.sheet import Sheet, SheetFrame


def scheme_frames(campaign: RadarCampaign, grid: MapGrid) -> dict[str, SheetFrame] | None:
    """The sheets of the campaign's scheme; None if they are the mosaic's own tiles."""
    scheme, pixel_m = campaign.sheet_scheme, round(1000 * pixel_km(grid), 6)
    if scheme == "polar49":
        polar, side_px = polar_grid(pixel_m)
        return (
            None if polar == grid else {name: square_frame(name, part) for name, part in polar.sheets(side_px).items()}
        )
    return {part.name: quadrangle_frame(part, pixel_m) for part in read_scheme(scheme)} if scheme else None


def check_named(named: Collection[str], sheets: Collection[str]) -> None:
    """Refuse a request to remake a sheet that the map does not have."""
    if unknown := sorted(set(named) - set(sheets)):
        raise CythereaError(f"This map has no sheet {unknown[0]}. Its sheets are {', '.join(sheets)}.")


def tell_of_map(campaign: RadarCampaign, tiles: Sequence[Product[Sheet]], sheets: int) -> None:
    """The figures of the mosaic's tiles that hold data. A map with none is refused."""
    if not tiles:
        raise CythereaError("No input has any data on this map's grid.")
    if not sheets:
        warn(f"No sheet of {campaign.sheet_scheme} holds any of the map.")
    pixels = sum(tile.value.pixels for tile in tiles)
    state(sheets=sheets, mapped_pixels=pixels, mean_looks=round(sum(tile.value.looks for tile in tiles) / pixels, 2))
