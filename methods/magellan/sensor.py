"""The sensor model of a Magellan strip.

The processor put each echo where its own coarse topography has that range and Doppler, as seen from the published
orbit. So ground appears at the point of that topography whose echo, from the published state, is the same as its own
from the true state. An image position is (line, pixel) of the strip's sinusoidal grid.
"""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...schemas.arrays import Floats, Ints
from ...schemas.magellan import StripLayout
from ...schemas.venus import RADIUS_KM
from ..geometry import range_doppler
from ..geometry.intersection import intersect
from ..geometry.sensor import Terrain
from ..geometry.sphere import direction, dot, lat_lon_deg, length, unit
from .bursts import Bursts

PARAMETERS = ("along_m", "across_m", "radial_m", "along_m_s", "across_m_s", "radial_m_s")
_STEPS = np.array([1, 1, 1, 0.01, 0.01, 0.01])
_RADIUS_STEP_KM = 1e-3
# The mission's own correction of a vertical range for the atmosphere, fitted to its altimetry records.
_DELAY_KM, _DELAY_SCALE_KM = 0.2711, 15.8


@dataclass(frozen=True)
class Echo:
    """What the radar measured of some points: the image record, the range with its delay, and the closing speed."""

    record: Ints
    range_km: Floats
    closing_km_s: Floats


def strip_directions(layout: StripLayout, image: Floats) -> Floats:
    """The directions that a strip's grid gives to image positions."""
    lat_rad, east_rad = np.moveaxis(image * (layout.pixel_km / RADIUS_KM), -1, 0)
    return direction(np.degrees(lat_rad), layout.meridian_deg + np.degrees(east_rad / np.cos(lat_rad)))


def strip_positions(layout: StripLayout, directions: Floats) -> Floats:
    """The inverse of `strip_directions`."""
    lat_deg, lon_deg = lat_lon_deg(directions)
    east_deg = ((lon_deg - layout.meridian_deg + 180) % 360 - 180) * np.cos(np.radians(lat_deg))
    return np.radians(np.stack([lat_deg, east_deg], axis=-1)) * (RADIUS_KM / layout.pixel_km)


class MagellanModel:
    """A `SensorModel`. Corrections lie along, across (to the left) and radially, on the middle burst's axes."""

    parameters = PARAMETERS

    def __init__(self, layout: StripLayout, burst_row: Ints, bursts: Bursts, topography: Terrain, left: bool) -> None:
        self.layout, self.bursts, self.left = layout, bursts, left
        self._burst_row, self._topography = burst_row, topography
        self.middle = len(burst_row) // 2
        radial = unit(bursts.published_km[self.middle])
        across = unit(np.cross(radial, bursts.published_km_s[self.middle]))
        self.axes = np.array([np.cross(across, radial), across, radial])
        self.position_km, self.velocity_km_s = bursts.best_km, bursts.best_km_s

    def corrected(self, corrections: Floats) -> Self:
        """The model with these amounts added to its parameters."""
        offset_km, drift_km_s = corrections.reshape(2, 3) @ self.axes / 1000
        since_s = self.bursts.time_s - self.bursts.time_s[self.middle]
        moved = copy.copy(self)
        moved.position_km = self.position_km + offset_km + since_s[:, None] * drift_km_s
        moved.velocity_km_s = self.velocity_km_s + drift_km_s
        return moved

    def departure(self) -> Floats:
        """Its orbit less the published one at the middle burst, in the order and units of `PARAMETERS`."""
        offset_km = self.position_km[self.middle] - self.bursts.published_km[self.middle]
        drift_km_s = self.velocity_km_s[self.middle] - self.bursts.published_km_s[self.middle]
        return 1000 * np.concatenate([self.axes @ offset_km, self.axes @ drift_km_s])

    def record_at(self, line: Floats) -> Ints:
        """The index of the image record that holds a line, or of the last one before it."""
        return np.searchsorted(self._burst_row[1:], np.nan_to_num(self.layout.top_line - line) + 0.5, "right")

    def to_image(self, position_km: Floats) -> Floats:
        """Where points of the body frame appear. NaN where the topography has no such echo."""
        record = self.record_at(strip_positions(self.layout, position_km)[..., 0])
        image = self._place(position_km, record)
        landed = self.record_at(image[..., 0])
        if (other := landed != record).any():  # the orbit's error has moved these into another burst
            image[other] = self._place(position_km[other], landed[other])
        return image

    def to_ground(self, image: Floats, radius_km: Floats) -> Floats:
        """The points, in km, at the given distance from the centre that appear at these positions. NaN if none."""
        return self.locate(self._echo_shown(image), radius_km)

    def derivatives(self, image: Floats, radius_km: Floats) -> Floats:
        """Of `to_ground`, by each parameter and last by the radius: shape (points, 3, parameters + 1)."""
        echo = self._echo_shown(image)
        nudged = [self.corrected(nudge).locate(echo, radius_km) for nudge in np.diag(_STEPS)]
        moved = np.stack([*nudged, self.locate(echo, radius_km + _RADIUS_STEP_KM)], axis=-1)
        return (moved - self.locate(echo, radius_km)[..., None]) / [*_STEPS, _RADIUS_STEP_KM]

    def echo(self, position_km: Floats) -> Echo:
        """What the radar measured of points, in the burst that passed over them."""
        record = self.record_at(strip_positions(self.layout, position_km)[..., 0])
        return _echo(position_km, record, self.position_km, self.velocity_km_s)

    def locate(self, echo: Echo, radius_km: Floats) -> Floats:
        """The points at the given distance from the centre that gave these echoes."""
        return _locate(echo, radius_km, self.position_km, self.velocity_km_s, self.left)

    def sight(self, position_km: Floats) -> Floats:
        """Unit vectors from points to the spacecraft as it saw them."""
        record = self.record_at(strip_positions(self.layout, position_km)[..., 0])
        return unit(self.position_km[record] - position_km)

    def incidence_deg(self, position_km: Floats) -> Floats:
        """On level ground."""
        return np.degrees(np.arccos(dot(self.sight(position_km), unit(position_km))))

    def _echo_shown(self, image: Floats) -> Echo:
        directions = strip_directions(self.layout, image)
        placed_km = directions * self._topography.radius_km(directions)[..., None]
        return _echo(placed_km, self.record_at(image[..., 0]), self.bursts.published_km, self.bursts.published_km_s)

    def _place(self, position_km: Floats, record: Ints) -> Floats:
        echo = _echo(position_km, record, self.position_km, self.velocity_km_s)
        published = (self.bursts.published_km, self.bursts.published_km_s, self.left)
        start_km = self._topography.radius_km(position_km)
        return strip_positions(
            self.layout, intersect(lambda r: _locate(echo, r, *published), self._topography, start_km)
        )


def _delay_km(radius_km: Floats) -> Floats:
    return _DELAY_KM * np.exp((RADIUS_KM - radius_km) / _DELAY_SCALE_KM)


def _echo(point_km: Floats, record: Ints, position_km: Floats, velocity_km_s: Floats) -> Echo:
    station_km, radius_km = position_km[record], length(point_km)
    distance_km, closing = range_doppler.observe(point_km, station_km, velocity_km_s[record])
    cosine = range_doppler.cos_incidence(length(station_km), distance_km, radius_km)
    return Echo(record, distance_km + _delay_km(radius_km) / cosine, closing)


def _locate(echo: Echo, radius_km: Floats, position_km: Floats, velocity_km_s: Floats, left: bool) -> Floats:
    station_radius_km, delay_km = length(position_km)[echo.record], _delay_km(radius_km)
    distance_km = echo.range_km
    for _ in range(3):  # each round gains three digits
        distance_km = echo.range_km - delay_km / range_doppler.cos_incidence(station_radius_km, distance_km, radius_km)
    station, velocity = position_km[echo.record], velocity_km_s[echo.record]
    return range_doppler.locate(station, velocity, distance_km, echo.closing_km_s, radius_km, left)
