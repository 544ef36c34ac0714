"""Exact perspective between a frame and the cloud tops. Positions are 0-based rows and columns."""

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.clouds import Navigation, Viewpoint
from ..geometry.sphere import direction, dot, east_north, length, unit
from .rays import Optics, trace_graticule, trace_pixels
from .spheroid import Spheroid


class Camera:
    """A pinhole that is not mirrored, looking at a sphere or an oblate spheroid that may be off its axis."""

    def __init__(self, navigation: Navigation) -> None:
        self.navigation = at = navigation
        self.sub, self.sun = direction(at.sub_lat_deg, at.sub_lon_deg), direction(at.sun_lat_deg, at.sun_lon_deg)
        self.body, self._pixel_rad = Spheroid(at.radius_km, at.flattening), at.pixel_urad * 1e-6
        centre = np.array([at.centre_row, at.centre_col])
        self._axis = centre if at.axis is None else np.array(at.axis)
        # The same three directions in the camera's frame (down, right, forward) and in the body's give its attitude.
        toward, turn = unit(np.append((centre - self._axis) * self._pixel_rad, 1)), np.radians(at.north_deg)
        east = unit(np.cross([-np.cos(turn), np.sin(turn), 0], toward))
        attitude = np.array([east, np.cross(toward, east), toward]).T @ np.array([*east_north(self.sub), -self.sub])
        self._axes, self._forward = attitude[:2], attitude[2]
        self._to_unit = 1 / (at.radius_km * np.array([1, 1, 1 - at.flattening]))  # makes the body a unit sphere
        self._station_km = self.sub * at.range_km
        self.radius_px = float(np.tan(np.arcsin(at.radius_km / at.range_km)) / self._pixel_rad)
        self.pixel_km = (at.range_km - at.radius_km) * self._pixel_rad

    def to_ground(self, image: Floats) -> tuple[Floats, Floats]:
        """The direction of the cloud that each position shows, and how many pixels outside the limb it is.

        A ray that misses takes the nearest point of the limb.
        """
        ray = unit(((image - self._axis) * self._pixel_rad @ self._axes + self._forward) * self._to_unit)
        station = self._station_km * self._to_unit
        nearest = station - dot(ray, station)[..., None] * ray
        apart = length(nearest)
        point = nearest - np.sqrt(np.maximum(1 - apart**2, 0))[..., None] * ray
        return unit(point / self._to_unit), (apart - 1) * self.radius_px

    def to_image(self, directions: Floats) -> Floats:
        """Where clouds appear, even those on the far side."""
        sight = self._surface_km(directions) - self._station_km
        return self._axis + sight @ self._axes.T / (dot(sight, self._forward) * self._pixel_rad)[..., None]

    def cosines(self, directions: Floats) -> tuple[Floats, Floats]:
        """Of the spacecraft's zenith angle and the sun's."""
        normal = unit(directions * self._to_unit**2)
        return dot(normal, unit(self._station_km - self._surface_km(directions))), dot(normal, self.sun)

    def shading(self, shape: tuple[int, ...], step: int = 1) -> tuple[Floats, Floats, Floats]:
        """At every `step`-th pixel of a frame: both `cosines`, and how many pixels outside the limb it is."""
        rows, cols = (np.arange(0.0, side, step) for side in shape)
        mu, mu0, outside_px = np.empty((3, len(rows), len(cols)), np.float32)
        trace_pixels(self._optics(), rows, cols, mu, mu0, outside_px)
        return mu, mu0, outside_px

    def graticule(
        self, lat_deg: Floats, lon_deg: Floats, least_cosines: tuple[float, float], east_deg: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """The rows and columns where parallels, each turned by its `east_deg`, cross meridians.

        They are -2 where the spacecraft's cosine or the sun's is too small.
        """
        turns = np.array([np.cos(np.radians(lon_deg)), np.sin(np.radians(lon_deg))])
        row, col = np.empty((2, len(lat_deg), len(lon_deg)), np.float32)
        trace_graticule(self._optics(), direction(lat_deg, east_deg), turns, least_cosines, row, col)
        return row, col

    def _optics(self) -> Optics:
        at = self.navigation
        sub, sun, down, right, forward = (tuple(v.tolist()) for v in (self.sub, self.sun, *self._axes, self._forward))
        lengths, (row, col) = (at.range_km / at.radius_km, 1.0 - at.flattening), self._axis.tolist()
        return Optics(sub, sun, down, right, forward, *lengths, row, col, self._pixel_rad, self.radius_px)

    def _surface_km(self, directions: Floats) -> Floats:
        return directions / length(directions * self._to_unit)[..., None]


def sun_rule_north_deg(view: Viewpoint, sun_is_right: bool) -> float:
    """The roll that puts the subsolar point on the scan line of the sub-spacecraft point, on the given side."""
    east, north = east_north(direction(view.sub_lat_deg, view.sub_lon_deg)) @ direction(
        view.sun_lat_deg, view.sun_lon_deg
    )
    return float(np.degrees(np.arctan2(north, east)) + (0 if sun_is_right else 180)) % 360


def every_pixel(shape: tuple[int, ...]) -> Floats:
    """The positions of a frame's pixels."""
    return np.moveaxis(np.indices(shape, float), 0, -1)
