"""Making PDS4 copies of rasters."""

from pathlib import Path
from typing import Any

import rasterio

from ...engine.stage import stage
from ...engine.store.product import Product
from ...formats.missions import MISSIONS
from ...formats.pds.pds4 import write_pds4
from ...methods.cartography.outlines import image_outline_deg, limits_deg

PDS4 = "pds4"


@stage("pds4", version=1)
def pds4_copy(work: Path, product: Product[Any], file: str, name: str, mission: str | None) -> bool:
    """Copy the raster that is published as `name` and .tif. Gives whether the label could hold its CRS."""
    with rasterio.open(product.folder / file) as image:
        outline = image_outline_deg(image.crs.to_wkt(version="WKT2_2019"), image.transform, image.shape)
    return write_pds4(product.folder / file, work, name, limits_deg(outline), MISSIONS[mission] if mission else None)
