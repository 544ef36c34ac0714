"""The last steps of a `magellan` campaign: what is made from the adjusted strips and the terrain model."""

from dataclasses import dataclass

from ..schemas.campaign import MagellanCampaign
from ..schemas.grid import MapGrid
from ..schemas.sheet import Terrained
from ..tasks.engine.run import Run
from ..tasks.magellan import terrain_rasters
from ..tasks.sources.orbits import OrbitSource
from ..tasks.store.product import Product
from .common import Coverage, publish

PRODUCTS = ("dem.tif", "dem_sigma.tif")


@dataclass(frozen=True)
class SolvedBlock:
    """Strips that are adjusted and balanced, their grid and its sheets, and the terrain model."""

    strips: list[OrbitSource]
    grid: MapGrid
    coverage: Coverage
    terrain: Product[Terrained]
    post_px: int
    tags: dict[str, str]


def make_products(run: Run, campaign: MagellanCampaign, block: SolvedBlock) -> None:
    """Everything but the mosaic."""
    rasters = terrain_rasters.RASTERS
    publish(
        run, {name: terrain_rasters.terrain_raster(block.terrain, name, block.post_px, block.tags) for name in rasters}
    )
