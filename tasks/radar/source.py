"""What the shared stages ask of an image in the store."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from ...engine.store.arrays import field_path, open_array
from ...engine.store.product import Product
from ...methods.geometry.projection import pixel_km
from ...methods.geometry.sensor import SensorModel, Terrain
from ...methods.mapped.model import MappedModel
from ...methods.mosaicking.blocks import Footprint
from ...methods.mosaicking.scene import Scene
from ...methods.relief.raster import Heights, RasterTerrain
from ...methods.relief.surface import Relief
from ...schemas.arrays import Bools, Floats
from ...schemas.grid import MapGrid
from ...schemas.mapped import MappedImage
from ...schemas.sheet import Terrained

# Gridded relief, or None for a bare sphere, as under images that are already map-projected.
ReliefProduct = Product[Any] | None
GAP_ERROR_KM = 2.0  # of a height that only fills a gap in a raster
_MARGIN_KM = 12.0  # chips reach this far past a window


class Source(Protocol):
    """A frozen dataclass, so that a task's key covers all of it."""

    @property
    def number(self) -> int:
        """Its place among the run's sources, from 1, and its value in the source layer."""
        ...

    @property
    def name(self) -> str:
        """What users call it."""
        ...

    def model(self) -> SensorModel:
        """Its sensor model, with its corrections."""
        ...

    def footprint(self) -> Footprint:
        """Where it lies."""
        ...

    def open(self, relief: ReliefProduct) -> Scene:
        """It, ready to resample."""
        ...

    def corrected(self, corrections: tuple[float, ...]) -> Self:
        """It, with these corrections to its a-priori model in place of its own."""
        ...


@runtime_checkable
class TelemetrySource(Protocol):
    """A `Source` that was put together from numbered lines of telemetry."""

    def line_counts(self) -> dict[str, int]:
        """How many lines it has, and how many were lost or garbled."""
        ...

    def stage_picture(self) -> tuple[bytes, Sequence[str]]:
        """A JPEG of its stages of preprocessing side by side, and their titles."""
        ...

    def element_to_image(self, line: float, element: float) -> Floats:
        """The image coordinates of an element of a line, as received."""
        ...


def terrain(relief: ReliefProduct, window: MapGrid | None = None) -> Terrain:
    """The ground that a task works on. Of a map's own heights, only those near a `window` of it need be read."""
    if relief is None:
        return Relief.level(0.0)
    if isinstance(image := relief.value, MappedImage):
        return RasterTerrain(MappedModel(image.crs, image.transform, image.shape), relief.load(Heights))
    if not isinstance(relief.value, Terrained):
        return relief.load(Relief)
    grid = relief.value.grid
    part = grid.around(window, _MARGIN_KM / pixel_km(grid) + 3) if window and window.crs == grid.crs else grid
    shared = grid.overlap(part)
    if shared is None or part is grid:
        return RasterTerrain(grid, relief.load(Heights))
    rows, cols = shared[0]
    posts = (np.asarray(open_array(field_path(relief.folder, Heights, f.name))[rows, cols]) for f in fields(Heights))
    kept = grid.window(rows.start, cols.start, rows.stop - rows.start, cols.stop - cols.start)
    return RasterTerrain(kept, Heights(*posts))


def covers(relief: ReliefProduct, directions: Floats) -> Bools:
    """Where a terrain has heights of its own, rather than those of its edge or of the nearest post."""
    ground = terrain(relief)
    if not isinstance(ground, RasterTerrain):
        return np.ones(directions.shape[:-1], bool)
    rows, cols = ground.positions(directions)
    height, width = ground.heights.height_km.shape
    return (
        (rows >= -0.5)
        & (rows <= height - 0.5)
        & (cols >= -0.5)
        & (cols <= width - 0.5)
        & (ground.sigma_km(directions) < GAP_ERROR_KM / 2)
    )
