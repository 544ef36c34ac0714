"""The sensor model of one swath of a mosaic.

The processor put each echo on a topography of its own. Ground that stands above that appears nearer the radar, and the
orbit's error moves the whole swath.
"""

import copy
from typing import Self

import numpy as np
from scipy import ndimage

from ...schemas.arrays import Floats
from ...schemas.region import TrackFrame
from ...schemas.venus import RADIUS_KM
from ..geometry.sensor import Terrain
from ..geometry.sphere import east_north, length, unit
from ..swaths.edges import edge_cols
from .frame import FrameGeometry, geometry_of

# How far the swath is moved on the ground: forward and to the left of the flight, and the growth of each southward.
PARAMETERS = ("along_km", "across_km", "along_km_100km", "across_km_100km")
_TOPOGRAPHY_PX, _TOPOGRAPHY_MARGIN = 32, 8
_FARTHEST_KM = 50.0  # incidence is taken no further than this from the middle, where the model is only extrapolated
_ROW_KM = 0.075


def topography_on(frame: TrackFrame, processing: Terrain) -> Floats:
    """The processor's heights, at the nodes of a frame on which `SwathModel` reads them."""
    rows, cols = (
        np.arange(-_TOPOGRAPHY_MARGIN, side // _TOPOGRAPHY_PX + _TOPOGRAPHY_MARGIN + 1.0) * _TOPOGRAPHY_PX
        for side in frame.shape
    )
    return processing.radius_km(geometry_of(frame).directions(rows[:, None], cols)) - RADIUS_KM


class SwathModel:
    """A `SensorModel`. Image positions are rows and columns of the look's frame."""

    parameters = PARAMETERS

    def __init__(self, frame: TrackFrame, middle: tuple[float, ...] | None, topography_km: Floats) -> None:
        self.geometry: FrameGeometry = geometry_of(frame)
        self._middle, self._topography_km, self._corrections = middle, topography_km, np.zeros(len(PARAMETERS))
        track, self._side = self.geometry.track, -1 if frame.look == "right" else 1
        self._axes_px = [self.geometry.in_pixels(axis) for axis in (track.along, -self._side * track.toward)]

    def corrected(self, corrections: Floats) -> Self:
        """The model with these amounts added to its parameters."""
        moved = copy.copy(self)
        moved._corrections = self._corrections + corrections
        return moved

    def to_ground(self, image: Floats, radius_km: Floats) -> Floats:
        """The points, in km, at the given distance from the centre that appear at these positions."""
        rows, cols = np.moveaxis(image, -1, 0)
        down, across = self._move_px(rows, cols, radius_km - RADIUS_KM)
        return self.geometry.directions(rows + down, cols + across) * radius_km[..., None]

    def to_image(self, position_km: Floats) -> Floats:
        """Where points of the body frame appear."""
        image = ground = np.array(self.geometry.positions(position_km))
        height_km = length(position_km) - RADIUS_KM
        for _ in range(3):
            image = ground - self._move_px(image[0], image[1], height_km)
        return np.moveaxis(image, 0, -1)

    echo, locate = to_image, to_ground  # all that a mosaic keeps of an echo is its place

    def derivatives(self, image: Floats, radius_km: Floats) -> Floats:
        """Of `to_ground`, by each parameter and last by the radius: shape (points, 3, parameters + 1)."""
        step, ground = 0.01, self.to_ground(image, radius_km)
        moved = [self.corrected(step * row).to_ground(image, radius_km) for row in np.eye(len(PARAMETERS))]
        return (np.stack([*moved, self.to_ground(image, radius_km + step)], axis=-1) - ground[..., None]) / step

    def incidence_deg(self, position_km: Floats) -> Floats:
        """On level ground."""
        return self.image_incidence_deg(*np.moveaxis(self.to_image(position_km), -1, 0))

    def sight(self, position_km: Floats) -> Floats:
        """Unit vectors to the radar."""
        up, geometry = unit(position_km), self.geometry
        rows, incidence = geometry.positions(up)[0], np.radians(self.incidence_deg(position_km))[..., None]
        toward = np.stack([geometry.at(rows, part) for part in geometry.track.toward.T], axis=-1)
        return np.sin(incidence) * np.einsum("...i,...ij->...j", toward, east_north(up)) + np.cos(incidence) * up

    def east_of_middle_km(self, rows: Floats, cols: Floats) -> Floats:
        """0 in a swath that has no middle."""
        if self._middle is None:
            return np.zeros(np.broadcast(rows, cols).shape)
        return (cols - edge_cols(self._middle, rows)) * self.geometry.at(rows, self.geometry.col_km)

    def image_incidence_deg(self, rows: Floats, cols: Floats, farther_km: Floats | float = 0.0) -> Floats:
        """At image positions, or so much farther from the radar."""
        at, track = self.geometry.at, self.geometry.track
        away_km = farther_km - self.east_of_middle_km(rows, cols) * at(rows, track.toward[:, 0])
        away_km = _FARTHEST_KM * np.tanh(away_km / _FARTHEST_KM)
        return at(rows, track.incidence_deg) + at(rows, track.incidence_deg_km) * away_km

    def _move_px(self, rows: Floats, cols: Floats, height_km: Floats) -> Floats:
        """Shape (2, ...): from image positions to the ground, at these heights, that they show."""
        at, track = self.geometry.at, self.geometry.track
        nodes = np.nan_to_num([rows.ravel(), cols.ravel()]) / _TOPOGRAPHY_PX + _TOPOGRAPHY_MARGIN
        rise_km = height_km - ndimage.map_coordinates(self._topography_km, nodes, None, 1, "nearest").reshape(
            rows.shape
        )
        # An echo comes from a circle about the velocity, and the chord of that has the incidence halfway along it.
        away_km = rise_km / np.tan(np.radians(self.image_incidence_deg(rows, cols)))
        away_km = rise_km / np.tan(np.radians(self.image_incidence_deg(rows, cols, away_km / 2)))
        offset = at(rows, track.offset_rad)
        along_km = at(rows, track.climb) * (away_km * np.sin(offset) - rise_km * np.cos(offset))
        southward = (rows - self.geometry.frame.rows / 2) * (_ROW_KM / 100)
        along, across, along_rate, across_rate = self._corrections
        moves_km = (along_km + along + along_rate * southward, self._side * away_km + across + across_rate * southward)
        forward, left = ([at(rows, part) for part in axis] for axis in self._axes_px)
        return moves_km[0] * np.array(forward) + moves_km[1] * np.array(left)
