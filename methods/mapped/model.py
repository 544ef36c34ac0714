"""The sensor model of a map-projected image: its projection, then a small turn of the sphere that may correct it."""

import copy
from functools import cached_property
from typing import Self

import numpy as np
from affine import Affine
from scipy.spatial.transform import Rotation

from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ...schemas.mapped import Transform, transformed
from ...schemas.venus import RADIUS_KM
from ..geometry.projection import projection
from ..geometry.sphere import direction, east_north, length, unit
from ..mosaicking.blocks import Footprint
from .overrun import overrun_lon_deg

PARAMETERS = ("east_km", "north_km", "turn_deg")
_FOOTPRINT_NODES = 17
_WHOLE_SPHERE_CHORD = 2.0


class MappedModel:
    """A `SensorModel`. Image positions are 0-based rows and columns of pixel centres."""

    parameters = PARAMETERS

    def __init__(self, crs: str, transform: Transform, shape: tuple[int, int]) -> None:
        self.shape, self._to_map = shape, Affine(*regridded(transform, 0.5, 0.5))
        self._projection, self._near_lon_deg = projection(crs), 0.0
        if (near_lon_deg := overrun_lon_deg(crs, transform, shape)) is not None:
            self._projection, self._near_lon_deg = projection(crs, unwrapped=True), near_lon_deg
        self._corrections, self._turn = np.zeros(len(PARAMETERS)), np.eye(3)
        nodes = self.directions(self.lattice(_FOOTPRINT_NODES))
        if not np.isfinite(nodes).any():
            raise UnusableDataError("its label puts all of it off the planet")
        self.crosses_outline = not np.isfinite(nodes).all()
        total = np.nansum(nodes, axis=(0, 1))
        self.centre = unit(total) if length(total) > 1e-6 else direction(0, 0)
        east, north = east_north(self.centre)
        self._axes = np.array([north / RADIUS_KM, -east / RADIUS_KM, np.radians(self.centre)])

    @property
    def pixel_km(self) -> float:
        """The nominal size of a pixel."""
        return abs(self._to_map.determinant) ** 0.5 * self._projection.unit_km

    @cached_property
    def footprint(self) -> Footprint:
        """Discs that cover the image."""
        nodes = self.directions(self.lattice(_FOOTPRINT_NODES))
        step = max(np.nanmax(length(np.diff(nodes, axis=axis)), initial=0) for axis in (0, 1))
        # Between a node and the projection's outline there is ground with no node of its own.
        radius = (2 if self.crosses_outline else 0.75) * step
        return Footprint(nodes[np.isfinite(nodes[..., 0])], float(radius or _WHOLE_SPHERE_CHORD))

    def holds(self, place: Floats) -> bool:
        """Whether one direction lies among the centres of the image's pixels."""
        position = self.to_image(place)
        return bool(((position > 0) & (position < np.subtract(self.shape, 1))).all())

    def lattice(self, nodes: int) -> Floats:
        """Shape (nodes, nodes, 2): evenly spaced positions, out to the image's outer edges."""
        return np.stack(np.meshgrid(*(np.linspace(-0.5, side - 0.5, nodes) for side in self.shape), indexing="ij"), -1)

    def corrected(self, corrections: Floats) -> Self:
        """The model with its centre moved east and north, and turned anticlockwise about that centre."""
        moved = copy.copy(self)
        vars(moved).pop("footprint", None)
        moved._corrections = self._corrections + corrections
        moved._turn = Rotation.from_rotvec(moved._corrections @ self._axes).as_matrix()
        return moved

    def directions(self, image: Floats) -> Floats:
        """Unit vectors of image positions; NaN off the planet."""
        x, y = transformed(self._to_map, image[..., 1], image[..., 0])
        pixel = np.inf if self._projection.is_cylindrical else abs(self._to_map.determinant) ** 0.5
        return self._projection.inverse(x, y, pixel / 2) @ self._turn.T

    def to_ground(self, image: Floats, radius_km: Floats) -> Floats:
        """The points, in km, at the given distance from the centre that appear at these positions."""
        return self.directions(image) * radius_km[..., None]

    def to_image(self, position_km: Floats) -> Floats:
        """Where points of the body frame appear."""
        col, row = transformed(~self._to_map, *self._projection.forward(position_km @ self._turn, self._near_lon_deg))
        return np.stack([row, col], axis=-1)

    def derivatives(self, image: Floats, radius_km: Floats) -> Floats:
        """Of `to_ground`, by each parameter and last by the radius: shape (points, 3, parameters + 1)."""
        ground = self.to_ground(image, radius_km)
        return np.stack([*(np.cross(axis, ground) for axis in self._axes), unit(ground)], axis=-1)


def regridded(transform: Transform, row: float = 0, col: float = 0, factor: int = 1) -> Transform:
    """The transform of a grid whose corner is at this row and column, with pixels `factor` times as large."""
    a, b, c, d, e, f = transform
    return a * factor, b * factor, a * col + b * row + c, d * factor, e * factor, d * col + e * row + f
