"""Resampling a strip on a level sphere, for stereo."""

from typing import Any, Protocol

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..geometry.projection import grid_directions, grid_positions, pixel_km
from ..geometry.sphere import dot, unit
from ..mosaicking.blocks import Blocks, block_origins, node_positions
from ..mosaicking.scene import Patch
from ..relief.surface import Relief
from .views import NODE_MARGIN_PX, View

_NODES, _STEP_KM = 5, 1.0
_USUAL_LEAN = 2.0  # km for each km of height, at 27 degrees; the tile's own margin covers steeper looks
_BLOCK_PX = 48


class SideLookingModel(Protocol):
    """A sensor model that knows where the radar was."""

    def echo(self, position_km: Floats, /) -> Any:
        """What the radar measures of points."""
        ...

    def locate(self, echo: Any, radius_km: Floats, /) -> Floats:
        """The points at a distance from the centre that give these echoes."""
        ...

    def sight(self, position_km: Floats, /) -> Floats:
        """Unit vectors to the radar."""
        ...


class SideLookingScene(Protocol):
    """A `Scene` with such a model."""

    @property
    def model(self) -> SideLookingModel:
        """Where the image lies."""
        ...

    def render(self, blocks: Blocks) -> Patch:
        """Resample the image on those of the blocks that show it."""
        ...


def flat_view(scene: SideLookingScene, tile: MapGrid, level_km: float, reach_km: float, look: int) -> View | None:
    """The part of a strip, if any, that shows a tile whose ground is within `reach_km` of the level."""
    margin_px = round(reach_km * _USUAL_LEAN / pixel_km(tile))
    origins = block_origins((tile.rows + 2 * margin_px, tile.cols + 2 * margin_px), _BLOCK_PX) - margin_px
    patch = scene.render(Blocks(tile, origins, _BLOCK_PX, Relief.level(0, level_km)))
    if not len(patch.index):
        return None
    first = origins[patch.index].min(axis=0)
    starts = origins[patch.index] - first
    layers = np.zeros((2, *(starts.max(axis=0) + _BLOCK_PX)), np.float32)
    for (row, col), *blocks in zip(starts, patch.level, patch.weight, strict=True):
        layers[:, row : row + _BLOCK_PX, col : col + _BLOCK_PX] = blocks

    # The geometry is taken on the strip alone, since the rest of the tile may lie under the spacecraft.
    steps = (node_positions(side + 2 * NODE_MARGIN_PX, _NODES) - NODE_MARGIN_PX for side in layers.shape[1:])
    place = np.array(np.meshgrid(*steps, indexing="ij")) + first[:, None, None]
    nodes, model = grid_directions(tile, *place), scene.model
    radius_km = np.full(nodes.shape[:2], RADIUS_KM + level_km)
    below, above = (
        np.array(grid_positions(tile, model.locate(model.echo(nodes * (radius_km + rise)[..., None]), radius_km)))
        - place
        for rise in (-_STEP_KM, _STEP_KM)
    )
    shift_px = np.array([(above - below) / (2 * _STEP_KM), (above + below) / (2 * _STEP_KM**2)])
    if not np.isfinite(shift_px).all():
        return None
    axes = [unit(grid_directions(tile, *(place + step[:, None, None])) - nodes) for step in np.eye(2)]
    sight = np.array([dot(model.sight(nodes * radius_km[..., None]), axis) for axis in (*axes, nodes)])
    return View(layers[0], layers[1], (int(first[0]), int(first[1])), shift_px, sight, look)
