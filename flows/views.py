"""The steps that draw a radar map for the report. Each runs beside the products."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ..engine.run import Run
from ..engine.store.product import Product
from ..schemas.adjustment import Adjustment
from ..schemas.grid import MapGrid
from ..schemas.sheet import Sheet
from ..tasks.publish.views.backdrop import BACKDROP, MAP_PICTURE, backdrop
from ..tasks.publish.views.layers import LAYERS, SHOWN_FILES, layers
from ..tasks.publish.views.strips import STRIPS, strips
from ..tasks.radar.sheets import Assembly
from ..tasks.radar.source import Source


def draw_map(run: Run, tiles: Sequence[Product[Sheet]]) -> None:
    """The mosaic."""

    def show(drawn: Product[Any]) -> None:
        run.picture("Map", drawn, MAP_PICTURE, first=True)
        run.view(BACKDROP, drawn)

    run.meanwhile(backdrop(tiles), show)


def draw_strips(
    run: Run,
    first_placed: Sequence[Source],
    sources: Sequence[Source],
    assembly: Assembly,
    adjustment: Product[Adjustment] | None,
    grid: MapGrid,
) -> None:
    """Each source's stages, and its blink comparison."""
    run.meanwhile(strips(first_placed, sources, assembly.relief, adjustment, grid), partial(run.view, STRIPS))


def draw_layers(run: Run, grid: MapGrid) -> None:
    """The vectors that are published by now."""
    files = {name: run.outputs[name] for name in SHOWN_FILES if name in run.outputs}
    run.meanwhile(layers(files, grid), partial(run.view, LAYERS))
