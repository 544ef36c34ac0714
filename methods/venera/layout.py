"""The 1988 map's grid: 7 by 7 sheets, each 2560 km on a side, with the pole in the middle of the central one."""

from ...schemas.grid import MapGrid
from ..geometry.projection import POLAR_CRS

BLOCK_PX = 32
SHEETS = 7
_SHEET_M = 2_560_000
_POLE_REACH_M = 480_000  # ordinary strips come no nearer to the pole than about 400 km


def polar_grid(pixel_m: float) -> tuple[MapGrid, int]:
    """The whole grid, and the side of a sheet in pixels."""
    sheet_px = 2 * BLOCK_PX * max(round(_SHEET_M / pixel_m / (2 * BLOCK_PX)), 1)
    side = SHEETS * sheet_px
    edge_m = side * pixel_m / 2
    return MapGrid(crs=POLAR_CRS, left=-edge_m, top=edge_m, pixel=pixel_m, rows=side, cols=side), sheet_px


def pole_window(grid: MapGrid) -> MapGrid:
    """The square of whole blocks round the pole that only polar strips can fill."""
    half_px = BLOCK_PX * round(_POLE_REACH_M / grid.pixel / BLOCK_PX)
    return grid.window(grid.rows // 2 - half_px, grid.cols // 2 - half_px, 2 * half_px, 2 * half_px)
