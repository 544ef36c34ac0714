"""From controlled sources to sheets, the mosaic and its layers."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...engine.future import Future
from ...engine.graph import as_completed, derived, usable
from ...engine.store.product import Inputs, Product
from ...formats.gis.shapes import shape_files
from ...methods.cartography.footprints import sampling_step_px
from ...methods.cartography.frames import square_frame
from ...schemas.adjustment import Adjustment
from ...schemas.campaign import RadarCampaign
from ...schemas.grid import MapGrid
from ...schemas.overrides import DrawnSeam
from ...schemas.sheet import Rendering, Sheet, SheetFrame
from ...tasks.publish import rasters, vectors
from ...tasks.publish.sheet_frames import check_named, scheme_frames, tell_of_map
from ...tasks.publish.vectors import drawn_seams
from ...tasks.publish.views.backdrop import backdrop
from ...tasks.publish.views.strips import strips
from ...tasks.radar.overrides import absent
from ...tasks.radar.sheets import Assembly, sheet
from ...tasks.radar.source import Source
from .control import Coverage
from .tags import campaign_tags

_TILE_PX = 2048
_LARGEST_WHOLE_SHEET_PX = 100_000_000  # a larger sheet is cut down to the tiles that hold data
Windows = Mapping[str, tuple[Sequence[Source], MapGrid]]


@dataclass(frozen=True)
class MapPlan:
    """What a campaign kind hands over to be mapped."""

    sources: Sequence[Source]
    first_placed: Sequence[Source]  # the same, before anything was corrected
    adjustment: Product[Adjustment] | None
    assembly: Assembly
    grid: MapGrid
    tiles: Windows  # of the mosaic, which are also the sheets unless a scheme gives others
    rendering: Rendering
    insets: Mapping[str, Product[Sheet]] = field(default_factory=dict)  # a part of a tile that is made apart
    key: Sequence[dict[str, Any]] = ()  # the table that explains the source layer, if it has more than the names
    whole_grid: bool = False  # whether the mosaic spans all of `grid`, or only the tiles that hold data


@dataclass(frozen=True)
class MadeMap:
    """The mosaic's tiles, the frame of every sheet of the scheme, and the raster of each sheet that holds data."""

    plan: MapPlan
    tiles: list[Product[Sheet]]
    frames: dict[str, SheetFrame]
    rasters: dict[str, Product[None]]

    @property
    def extent(self) -> MapGrid:
        """That of the tiles that hold data."""
        return derived(rasters.extent(self.tiles), *self.tiles)

    @property
    def grid(self) -> MapGrid:
        """That of mosaic.tif."""
        return self.plan.grid if self.plan.whole_grid else self.extent


def given_seams(campaign: RadarCampaign, sources: Sequence[Source]) -> list[DrawnSeam]:
    """The campaign's own seams."""
    if campaign.seams is None:
        return []
    numbers = {source.name: source.number for source in sources}
    return drawn_seams(Inputs(shape_files(campaign.seams)), numbers, absent()).value


def assemble(campaign: RadarCampaign, plan: MapPlan, force: Collection[str]) -> MadeMap:
    """Compose the tiles, export each sheet as soon as its own are there, then write the mosaic and its layers.

    A sheet that fails does not stop the others, but there is no mosaic without it. Those named in `force` are made
    even if they are stored.
    """
    tags = plan.rendering.tags | campaign_tags(campaign)
    plan = replace(plan, rendering=plan.rendering.model_copy(update={"tags": tags}))
    frames = scheme_frames(campaign, plan.grid)
    parts = {name: {name: window} for name, window in plan.tiles.items()} if frames is None else _cut(plan, frames)
    check_named(force, parts)
    forced = {label for name in force for label in parts[name]}
    composed = {
        name: sheet.named(name, force=name in forced)(*plan.assembly.on(*window), plan.insets.get(name))
        for name, window in plan.tiles.items()
    }
    for name, frame in (frames or {}).items():
        for label, window in parts.get(name, {}).items():
            trim = frame if frame.quadrangle else None
            composed[label] = sheet.named(label, force=label in forced)(*plan.assembly.on(*window), frame=trim)

    neighbours = _neighbours(plan, composed) if plan.rendering.style == "flattened" else {}
    exported = {}
    for name in _completed(parts, composed):
        if inside := [composed[label] for label in parts[name] if composed[label].value.pixels]:
            grid = frames[name].grid if frames else None
            grid = grid if grid and grid.rows * grid.cols <= _LARGEST_WHOLE_SHEET_PX else None
            export = rasters.brightness.named(f"sheets/{name}.tif", force=name in force)
            exported[name] = export(inside, plan.rendering, [] if frames else neighbours.get(name, []), grid)

    tiles = [tile for name, tile in usable(composed).items() if name in plan.tiles and tile.value.pixels]
    tell_of_map(campaign, tiles, len(exported))
    frames = frames or {name: square_frame(name, window) for name, (_, window) in plan.tiles.items()}
    made = MadeMap(plan, tiles, frames, {name: exported[name] for name in parts if name in exported})
    _draw_vectors(made)  # first, since they take longest and the report's layers wait for them
    _write_mosaic(made)
    return made


def _cut(plan: MapPlan, frames: Mapping[str, SheetFrame]) -> dict[str, dict[str, tuple[Sequence[Source], MapGrid]]]:
    """For each sheet that a source touches, its tiles. They are resampled from the sources, not from the mosaic."""
    touched = Coverage.of(plan.sources, {name: frame.grid for name, frame in frames.items()}, "scheme")
    owners = {
        f"{name} {part}": (name, window)
        for name in touched.members
        for part, window in frames[name].grid.sheets(_TILE_PX).items()
    }
    windows = derived({label: window for label, (_, window) in owners.items()}, touched.layout)
    parts: dict[str, dict[str, tuple[Sequence[Source], MapGrid]]] = {}
    for label, inside in Coverage.of(plan.sources, windows, "scheme tiles").split(plan.sources).items():
        name = owners[label][0]
        is_whole = max(frames[name].grid.shape) <= _TILE_PX and name not in plan.tiles
        parts.setdefault(name, {})[name if is_whole else label] = inside
    return parts


def _completed(parts: Mapping[str, Collection[str]], composed: Mapping[str, Future[Sheet]]) -> Iterator[str]:
    """Each sheet, as soon as all its tiles are composed."""
    owners = {label: name for name, labels in parts.items() for label in labels}
    left = {name: len(labels) for name, labels in parts.items()}
    for label in as_completed({label: composed[label] for label in owners}):
        left[owners[label]] -= 1
        if not left[owners[label]]:
            yield owners[label]


def _neighbours(plan: MapPlan, composed: Mapping[str, Future[Sheet]]) -> dict[str, list[Product[Sheet]]]:
    """The tiles that touch each tile. In the flattened style its edges depend on them, so this waits for all."""
    filled = {name: tile for name, tile in usable(composed).items() if name in plan.tiles and tile.value.pixels}
    around = rasters.neighbourhoods(list(filled.values()))
    return {name: [o for o in near if o is not filled[name]] for name, near in zip(filled, around, strict=True)}


def _draw_vectors(made: MadeMap) -> None:
    sources, assembly = made.plan.sources, made.plan.assembly
    windows = [tile.value.window for tile in made.tiles]
    step_px = sampling_step_px(sum(tile.value.pixels for tile in made.tiles))
    vectors.footprints(sources, windows, assembly.relief, assembly.block_px, step_px)
    vectors.seams(made.tiles, {source.number: source.name for source in sources}, assembly.seams)
    vectors.sheet_index(list(made.frames.values()), list(made.rasters), made.grid)


def _write_mosaic(made: MadeMap) -> None:
    plan, tiles = made.plan, made.tiles
    grid = plan.grid if plan.whole_grid else None
    rasters.brightness.named("mosaic.tif")(tiles, plan.rendering, grid=grid)
    for name in rasters.LAYERS:
        rasters.layer.named(f"layers/{name}.tif")(tiles, name, plan.rendering.tags, grid)
    key = plan.key or [{"number": source.number, "id": source.name} for source in plan.sources]
    rasters.table.named("layers/sources.csv")(list(key[0]), derived(key, plan.adjustment))
    backdrop(tiles)
    strips(plan.first_placed, plan.sources, plan.assembly.relief, plan.adjustment, made.extent)
