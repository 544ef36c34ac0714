"""What is made from a terrain model: its rasters, shaded relief, contours, and heights along a user's lines."""

from pathlib import Path

from ...engine.store.product import Inputs, Product
from ...formats.gis.shapes import shape_files
from ...schemas.sheet import Terrained
from ...tasks.publish import check_lines, terrain_rasters
from ...tasks.publish.relief_maps import CONTOURS, SHADED_RELIEF

TERRAIN_PRODUCTS = ("dem.tif", "dem_sigma.tif", SHADED_RELIEF, CONTOURS, check_lines.HEIGHTS, check_lines.SPREAD)


def publish_terrain(
    model: Product[Terrained], post_px: int, tags: dict[str, str], contour_m: float, lines: Path | None
) -> None:
    """Have `TERRAIN_PRODUCTS` written, at posts so many of the map's pixels apart."""
    for name in terrain_rasters.RASTERS:
        terrain_rasters.terrain_raster.named(name)(model, name, post_px, tags)
    terrain_rasters.shaded_relief(model, post_px, tags)
    terrain_rasters.contours(model, post_px, contour_m)
    if lines:
        check_lines.check_lines(model, post_px, Inputs(shape_files(lines)))
