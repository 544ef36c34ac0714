"""Forming a panorama from any image of a Venera pass."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...schemas.arrays import Floats, Ints
from ...schemas.errors import UnusableDataError
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from ..geometry.sensor import Terrain
from ..geometry.sphere import unit
from ..mosaicking.blocks import Blocks, Footprint, block_origins, node_positions
from ..mosaicking.scene import TRUSTED_WEIGHT, Scene
from ..venera.sensor import StripModel
from .coordinates import look_side, orbital_to_image, position_to_orbital
from .film import PixelFrame
from .image import Panorama

STEP_DEG = 0.01  # 1.06 km: half a strip's own spacing, so that little is lost if it is resampled again
_BLOCK_PX = 32
_LEAST_B_DEG = 0.05
_DESCENTS = 3


@dataclass(frozen=True)
class _OrbitalBlocks(Blocks):
    """Blocks of a grid whose x is L and whose y is B."""

    model: StripModel = field(kw_only=True)

    def directions_at(self, index: Ints, samples: Floats) -> Floats:
        return unit(self._ground_km(index, samples))

    @cached_property
    def positions_km(self) -> Floats:
        return self._ground_km(np.arange(len(self.origins)), node_positions(self.size, self.nodes))

    def _ground_km(self, index: Ints, samples: Floats) -> Floats:
        """Every height gives the same echo. The terrain's only says where in the antenna's beam the ground lay."""
        rows, cols = ((self.origins[index, axis, None] + samples + 0.5) * self.grid.pixel for axis in (0, 1))
        image = orbital_to_image(self.model, self.grid.top - rows[:, :, None], self.grid.left + cols[:, None, :])
        ground_km = self.model.to_ground(image, np.array(RADIUS_KM))
        for _ in range(_DESCENTS):
            nearer_km = self.model.to_ground(image, self.terrain.radius_km(ground_km))
            ground_km = np.where(np.isnan(nearer_km), ground_km, nearer_km)
        return ground_km


def form_panorama(scene: Scene, model: StripModel, footprint: Footprint, terrain: Terrain) -> Panorama:
    """Resample a scene, whose sensor model is `model`, once. Relief is left in the geometry, as parallax."""
    model = StripModel(model.ephemeris)  # its elements alone must describe it, so any drift is resampled away
    grid = _grid(model, footprint, terrain)
    blocks = _OrbitalBlocks(grid, block_origins(grid.shape, _BLOCK_PX), _BLOCK_PX, terrain, model=model)
    patch = scene.render(blocks)
    tiles = np.full((len(blocks.origins), _BLOCK_PX, _BLOCK_PX), np.nan, np.float32)
    tiles[patch.index] = np.where(patch.weight > TRUSTED_WEIGHT, np.exp(patch.level), np.nan)
    amplitude = tiles.reshape(grid.rows // _BLOCK_PX, -1, _BLOCK_PX, _BLOCK_PX).swapaxes(1, 2).reshape(grid.shape)
    rows, cols = (np.flatnonzero(np.isfinite(amplitude).any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        raise UnusableDataError("none of it lies on the bare sphere, so it has no panorama")
    frame = PixelFrame.regular(grid.top - (rows[0] + 0.5) * STEP_DEG, grid.left + (cols[0] + 0.5) * STEP_DEG, STEP_DEG)
    return Panorama(amplitude[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1], frame, model.ephemeris)


def _grid(model: StripModel, footprint: Footprint, terrain: Terrain) -> MapGrid:
    """Whole blocks that hold the footprint, all on the side looked at."""
    b_deg, l_deg = position_to_orbital(model, footprint.centres * terrain.radius_km(footprint.centres)[:, None])
    aside_deg, margin_deg = np.abs(np.nan_to_num(b_deg)), 1.5 * np.degrees(footprint.radius)
    near = round(max(aside_deg.min() - margin_deg, _LEAST_B_DEG) / STEP_DEG)
    left = round((l_deg.min() - margin_deg) / STEP_DEG)
    rows, cols = (
        _BLOCK_PX * int(((far_deg + margin_deg) / STEP_DEG - start) // _BLOCK_PX + 1)
        for far_deg, start in ((aside_deg.max(), near), (l_deg.max(), left))
    )
    top = near + rows if look_side(model) > 0 else -near
    return MapGrid(crs="", left=left * STEP_DEG, top=top * STEP_DEG, pixel=STEP_DEG, rows=rows, cols=cols)
