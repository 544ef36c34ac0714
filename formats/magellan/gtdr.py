"""Magellan's global topography (GTDR), and the emissivity, slope and reflectivity maps on the same grids.

The archive's dsmap.lbl places pixel centres, counted from 1. Its line has 0.5 where a MIDR's has 1:

    line   = SPECLINE - y / pixel size + 0.5
    sample = PROJSAMP + x / pixel size + 0.5
"""

import math
import re
from dataclasses import replace

from ..pds.label import Label
from .map_products import RADIUS_M, Grid, MagellanMap, Scaling, label_scaling, read_grid

_FRAMELET_PIXEL_M = 2 * math.pi * RADIUS_M / 8192
_PIXELS_M = tuple(_FRAMELET_PIXEL_M * factor for factor in (1, 2, 8))  # browse images are reduced by 2 or 8
_RADIUS = Scaling(1.0, 6_039_999.0, "m")
_PRODUCT = re.compile(r"G(?:[TESX]|RE)DR|GDR-(?:TOPO|EMIS|SLOP|REFL)")
_NOT_TOPOGRAPHY = re.compile(r"G(?:[ES]|RE)DR|GDR-(?:EMIS|SLOP|REFL)")


def is_gtdr(label: Label) -> bool:
    """Whether a label is that of a GTDR or of its sister maps."""
    has_its_pixel = label.is_vicar and _exact_pixel_m(label.number("PIXSIZ", 0.0)) is not None
    return has_its_pixel or bool(_PRODUCT.search(_names(label)))


def gtdr_map(label: Label) -> MagellanMap:
    """Where a framelet lies. Topography is the planet's radius in m; the other maps have their label's scale."""
    grid = read_grid(label)
    grid = replace(grid, pixel_m=_exact_pixel_m(grid.pixel_m) or grid.pixel_m)
    image = label.find("IMAGE")
    is_bytes = image.count("SAMPLE_BITS") == 8 if image else label.text("FORMAT").upper() == "BYTE"
    is_topography = not _NOT_TOPOGRAPHY.search(_names(label))
    scaling = label_scaling(label, _RADIUS if is_topography and not is_bytes else Scaling(1.0, 0.0, ""))
    if scaling.units == "m" and abs(scaling.offset * 1000 / RADIUS_M - 1) < 0.1:  # stated in km
        scaling = Scaling(scaling.scale * 1000, scaling.offset * 1000, "m")
    transform = grid.transform(grid.line_offset, grid.sample_offset)
    return MagellanMap("Magellan GTDR" if is_topography else "Magellan GxDR", _crs(grid), transform, scaling)


def _names(label: Label) -> str:
    keys = ("DATA_SET_ID", "IMAGE_ID", "PRODUCT", "PRODTYPE", "FILETYPE")
    return " ".join(label.text(key, "") for key in keys).upper()


def _exact_pixel_m(stated_m: float) -> float | None:
    """The size that a label rounded. Unrounded, 8192 pixels go round the equator exactly."""
    return next((size for size in _PIXELS_M if math.isclose(size, stated_m, rel_tol=2e-5)), None)


def _crs(grid: Grid) -> str:
    if "SINUS" in grid.projection:
        return grid.crs("sinu")
    if grid.projection == "MERCATOR":
        return grid.crs("merc")
    if "STEREO" in grid.projection or "POLAR" in grid.projection:
        return grid.crs(f"stere +lat_0={_pole_deg(grid)}")
    raise grid.keys.refuse(grid.projection_key, "which is none of SINUSOIDAL, MERCATOR and POLAR STEREOGRAPHIC")


def _pole_deg(grid: Grid) -> int:
    if "NORTH" in grid.projection or "SOUTH" in grid.projection:
        return 90 if "NORTH" in grid.projection else -90
    for key in ("CENTER_LATITUDE", "MAXIMUM_LATITUDE", "LAT_UL", "LAT_UC"):  # a polar map keeps to one hemisphere
        if lat_deg := grid.keys.number(key, 0.0):
            return 90 if lat_deg > 0 else -90
    raise grid.keys.refuse(grid.projection_key, "but no latitude in the label says which pole")
