"""What a radar campaign leaves for an archive: vector layers, PDS4 copies, and a catalogue of all its products."""

from functools import partial
from pathlib import PurePosixPath

from ..engine.run import Run
from ..formats.gis.stac import CATALOG, ITEMS, item_file
from ..formats.missions import MISSIONS
from ..formats.pds.pds4 import ENDINGS, SIDECAR
from ..methods.cartography.footprints import sampling_step_px
from ..schemas.campaign import RadarCampaign
from ..schemas.grid import MapGrid
from ..schemas.wording import some_of
from ..tasks.mosaic.source import FrameSource
from ..tasks.publish import rasters as export
from ..tasks.publish import stac
from ..tasks.publish import vectors as map_vectors
from ..tasks.publish.pds4 import PDS4, pds4_copy
from ..tasks.publish.vectors import FOOTPRINTS, SEAMS, SHEET_INDEX
from .maps import MadeMap
from .views import draw_layers

ARCHIVE_PRODUCTS = (FOOTPRINTS, SEAMS, SHEET_INDEX, PDS4, CATALOG, ITEMS)


def archive(run: Run, campaign: RadarCampaign, made: MadeMap) -> None:
    """Publish `ARCHIVE_PRODUCTS`. The catalogue lists what is published by then, so this comes last."""
    grid = made.plan.grid if made.plan.whole_grid else export.extent(made.tiles)
    mission = _mission(campaign, made)
    _draw_vectors(run, made, grid)
    run.settle()
    draw_layers(run, export.extent(made.tiles))
    if campaign.pds4:
        _copy_to_pds4(run, mission)
    outputs = dict(sorted(run.outputs.items()))
    written = run.one(stac.catalog(outputs, grid, made.plan.rendering.units, mission))
    for name in (*map(item_file, stac.items(outputs)), CATALOG):
        run.output(name, written)


def _mission(campaign: RadarCampaign, made: MadeMap) -> str | None:
    """Its key in `MISSIONS`. Of map-projected images, only those of Magellan's first cycle are recognised."""
    if (kind := getattr(campaign, "kind", None)) in MISSIONS:
        return kind
    known = all(isinstance(source, FrameSource) and source.image.cycle_1_left for source in made.plan.sources)
    return "magellan" if known else None


def _draw_vectors(run: Run, made: MadeMap, grid: MapGrid) -> None:
    sources, assembly = made.plan.sources, made.plan.assembly
    windows = [tile.value.window for tile in made.tiles]
    step_px = sampling_step_px(sum(tile.value.pixels for tile in made.tiles))
    jobs = {
        FOOTPRINTS: map_vectors.footprints(sources, windows, assembly.relief, assembly.block_px, step_px),
        SEAMS: map_vectors.seams(made.tiles, {source.number: source.name for source in sources}, assembly.seams),
        SHEET_INDEX: map_vectors.sheet_index(list(made.frames.values()), list(made.rasters), grid),
    }
    for name, job in jobs.items():
        run.meanwhile(job, partial(run.output, name))


def _copy_to_pds4(run: Run, mission: str | None) -> None:
    rasters = {
        name.removesuffix(".tif"): place
        for name, place in sorted(run.outputs.items())
        if name in ("mosaic.tif", "dem.tif") or name.startswith("sheets/")
    }
    copies = run.each({name: pds4_copy(*place, name, mission) for name, place in rasters.items()})
    for name, copy in copies.items():
        for ending in ENDINGS if copy.value else (*ENDINGS, SIDECAR):
            run.output(f"{PDS4}/{name}{ending}", copy, PurePosixPath(name).name + ending)
    if unplaced := [f"{name}.tif" for name, copy in copies.items() if not copy.value]:
        run.warnings.append(
            f"GDAL cannot put the CRS of {some_of(unplaced)} in a PDS4 label. Those labels give "
            "it in a comment only, and GDAL takes it from the .aux.xml file beside each. For labels with cartography, "
            "choose a Mercator, Lambert or polar stereographic crs, or the sheet_scheme venera27 or usgs62."
        )
