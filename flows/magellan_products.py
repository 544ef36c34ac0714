"""The last steps of a `magellan` campaign: what is made from the adjusted strips and the terrain model."""

from dataclasses import dataclass

from ..engine.run import Run
from ..engine.store.product import Inputs, Product
from ..formats.gis.shapes import shape_files
from ..schemas.campaign import MagellanCampaign
from ..schemas.grid import MapGrid
from ..schemas.sheet import Terrained
from ..tasks.magellan import check_lines, orthoimages, terrain_rasters
from ..tasks.magellan.source import OrbitSource
from ..tasks.publish.relief_maps import CONTOURS, RELIEF_PICTURE, SHADED_RELIEF
from . import magellan_changes
from .common import Coverage, publish

_ORTHO = "ortho"
PRODUCTS = (
    "dem.tif",
    "dem_sigma.tif",
    SHADED_RELIEF,
    CONTOURS,
    _ORTHO,
    magellan_changes.TABLE,
    magellan_changes.FOLDER,
    check_lines.HEIGHTS,
    check_lines.SPREAD,
)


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
    _map_relief(run, block, campaign.contour_m)
    orthos = _orthorectify(run, block)
    sheets = {name: block.coverage.windows[name] for name in block.coverage.members}
    search = magellan_changes.ChangeSearch(
        block.strips, orthos, block.grid, sheets, block.terrain, campaign.least_change_db
    )
    search.report(run)
    if campaign.check_lines:
        _check_lines(run, block, Inputs(shape_files(campaign.check_lines)))


def _map_relief(run: Run, block: SolvedBlock, contour_m: float) -> None:
    shaded = run.one(terrain_rasters.shaded_relief(block.terrain, block.post_px, block.tags))
    run.output(SHADED_RELIEF, shaded)
    run.picture("Shaded relief", shaded, RELIEF_PICTURE)
    run.output(CONTOURS, run.one(terrain_rasters.contours(block.terrain, block.post_px, contour_m)))


def _orthorectify(run: Run, block: SolvedBlock) -> dict[str, Product[MapGrid | None]]:
    orthos = run.each({s.name: orthoimages.orthoimage(s, block.grid, block.terrain, block.tags) for s in block.strips})
    for name, ortho in orthos.items():
        if ortho.value is None:
            run.warnings.append(f"Orbit {name} shows nothing on the map, so it has no orthoimage.")
            continue
        for ending in orthoimages.LAYERS:
            run.output(f"{_ORTHO}/{name}{ending}", ortho, orthoimages.STEM + ending)
    return orthos


def _check_lines(run: Run, block: SolvedBlock, lines: Inputs) -> None:
    checked = run.one(check_lines.check_lines(block.terrain, block.post_px, lines))
    run.output(check_lines.HEIGHTS, checked)
    run.output(check_lines.SPREAD, checked)
    run.quality["line_spread"] = list(checked.value)
    run.warnings += [
        f'The line "{row["line"]}" of check_lines lies off the terrain model.'
        for row in checked.value
        if not row["points"]
    ]
