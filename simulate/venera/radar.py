"""The echo that the Venera strip radar forms: antenna pattern, folded range, relief displacement and speckle."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...methods.venera.beam import beam_across_rad
from ...methods.venera.sensor import StripModel, beam_range_km, slant_range_km
from ...schemas.arrays import Bools, Floats
from ...schemas.grid import MapGrid
from ...schemas.venera import CHANNELS, ELEMENTS
from ...schemas.venus import RADIUS_KM
from ..planet.surface import Surface, look_up, to_pixels
from .orbits import Pass
from .rough import SHADING_PER_SLOPE, Unrest, wander

_FACET_ELEMENTS = 0.5
_OFFSETS = np.arange(-37, 37.1, _FACET_ELEMENTS)  # from the beam's axis; wider than a line, so the two edges fold
_LIT_OFFSETS = np.array([-24.0, 24.0])  # about where the power has fallen to a third
_NODE_LINES = 8
_LOOKS = 8  # the paper's eightfold superposition
_THERMAL_NOISE = 0.015  # of the power on the axis
_ROLL_ELEMENTS, _ROLL_LINES = 0.4, 90.0


@dataclass(frozen=True)
class Radar:
    """What differs from one radar to another."""

    range_grows_with_element: bool
    lag_lines: float  # at a range of 1000 km; positive when the last channel looks ahead
    half_width_elements: float = 25.0
    ripple_rad: float = 0.0


# One is wired as the paper says, and the other as the public telemetry is read.
RADARS = {15: Radar(True, 1.7, 25.3, 0.8), 16: Radar(False, -1.7, 24.9, 2.9)}


def echo(rng: np.random.Generator, surface: Surface, flown: Pass, radar: Radar, unrest: Unrest | None = None) -> Floats:
    """Amplitudes of shape (lines, 3, 63), about 1 on the beam's axis, before the gain control.

    With `unrest` the pass is a rough one, which also shades the slopes from its own side.
    """
    model, line = StripModel(flown.ephemeris), np.arange(1.0, flown.lines + 1)
    range_km = beam_range_km(model.station_radius_km(line), abs(flown.ephemeris.look_deg))
    roll_elements = _ROLL_ELEMENTS * wander(rng, flown.lines, _ROLL_LINES)
    lag_lines = channel_lag_lines(radar, range_km)
    gain, channels = _antenna_power(radar, range_km, roll_elements), []
    for channel in range(CHANNELS):
        if unrest:
            gain = _antenna_power(radar, range_km, roll_elements + unrest.beam_elements[channel])
            gain *= unrest.power[channel, :, None]
        seen_line = line + (channel - 1) * lag_lines + (unrest.ahead_lines if unrest else 0)
        channels.append(_channel(surface, model, seen_line, gain, unrest))
    power = np.stack(channels, axis=1)
    amplitude = np.sqrt((power + _THERMAL_NOISE) * rng.standard_gamma(_LOOKS, power.shape, np.float32) / _LOOKS)
    return amplitude if radar.range_grows_with_element else amplitude[..., ::-1]


def channel_lag_lines(radar: Radar, range_km: Floats) -> Floats:
    """The lag at a range. The paper gives from 1.5 to 2.5 lines over the heights flown."""
    return radar.lag_lines * (range_km / 1000) ** 0.55


def ground_window(grid: MapGrid, passes: list[Pass]) -> MapGrid:
    """The least window of the polar grid that holds all that the radar and the altimeter see."""
    edges = []
    for flown in passes:
        model, line = StripModel(flown.ephemeris), np.linspace(-8, flown.lines + 8, 40)
        across = beam_across_rad(model, line, _OFFSETS[-1:]) * [0, 1]
        edges.append(to_pixels(grid, model.direction(line[:, None], across)).reshape(-1, 2))
    first, last = np.floor(np.vstack(edges).min(axis=0)) - 8, np.ceil(np.vstack(edges).max(axis=0)) + 8
    return grid.window(int(first[1]), int(first[0]), int(last[1] - first[1]), int(last[0] - first[0]))


def lit_ground(grid: MapGrid, passes: list[Pass]) -> Bools:
    """The pixels that lie well within the beam of at least one pass."""
    lit = np.zeros(grid.shape, np.uint8)
    for flown in passes:
        model, line = StripModel(flown.ephemeris), np.linspace(4, flown.lines - 4, 80)
        sides = to_pixels(grid, model.direction(line[:, None], beam_across_rad(model, line, _LIT_OFFSETS)))
        cv2.fillPoly(lit, [np.rint(np.vstack([sides[:, 0], sides[::-1, 1]])).astype(np.int32)], (1,))
    return lit > 0


def _antenna_power(radar: Radar, range_km: Floats, roll_elements: Floats) -> Floats:
    """Shape (lines, offsets): a flat-topped, rippled beam, wider from higher up and brighter near the track."""
    half_width = radar.half_width_elements * (range_km / 1000) ** 0.12
    u = ((_OFFSETS - roll_elements[:, None]) / half_width[:, None]).astype(np.float32)
    squared = u * u
    return np.exp(
        -0.35 * squared - 0.75 * squared * squared * squared - 0.1 * u + 0.05 * np.sin(7 * u + radar.ripple_rad)
    )


def _channel(surface: Surface, model: StripModel, seen_line: Floats, gain: Floats, unrest: Unrest | None) -> Floats:
    """Shape (lines, 63): the mean power of a channel whose line i + 1 looks at the ground of `seen_line[i]`."""
    lines = len(seen_line)
    line = np.arange(1.0, lines + 1)
    nodes = np.linspace(1, lines, lines // _NODE_LINES + 2)
    node_line = np.interp(nodes, line, seen_line)
    node_across = beam_across_rad(model, node_line, _OFFSETS)
    node_pixels = to_pixels(surface.grid, model.direction(node_line[:, None], node_across))
    forward = np.gradient(node_pixels, axis=0)
    forward /= np.linalg.norm(forward, axis=-1, keepdims=True) * surface.grid.pixel / 1000
    pixels, forward_px_per_km, across = (_between(values, lines) for values in (node_pixels, forward, node_across))

    # Raised ground has the Doppler shift of level ground a little farther on, while the station climbs.
    station_km, climb = model.orbit.radius_and_climb(model.orbit.anomaly_rad(line[:, None]))
    ahead_km = look_up(surface.height_km, pixels) * (-climb * RADIUS_KM / station_km).astype(np.float32)
    pixels += ahead_km[..., None] * forward_px_per_km
    height_km = look_up(surface.height_km, pixels)
    sample = model.sample(slant_range_km(station_km, across, RADIUS_KM + height_km))
    power = np.exp(2 * look_up(surface.level, pixels)) * gain * _FACET_ELEMENTS
    if unrest:
        sample += unrest.late_elements[:, None]
        slope = np.gradient(height_km, axis=1) / np.maximum(RADIUS_KM * np.gradient(across, axis=1), 0.2)
        power *= np.exp(2 * np.tanh(SHADING_PER_SLOPE * slope))

    # Each facet is shared between two elements, so slopes that face the radar pile up, as they do.
    whole = np.floor(sample)
    cell = (whole.astype(np.int32) % ELEMENTS + ELEMENTS * np.arange(lines)[:, None]).ravel()
    total, upper = (np.bincount(cell, part.ravel(), lines * ELEMENTS) for part in (power, power * (sample - whole)))
    lower, upper = np.array([total - upper, upper], np.float32).reshape(2, lines, ELEMENTS)
    return lower + np.roll(upper, 1, axis=1)


def _between(at_nodes: Floats, lines: int) -> Floats:
    """Values for every line, from those at evenly spaced nodes that include the first and the last."""
    place = np.linspace(0, len(at_nodes) - 1, lines)
    before = np.minimum(place.astype(int), len(at_nodes) - 2)
    share = (place - before).astype(np.float32).reshape(-1, *[1] * (at_nodes.ndim - 1))
    return at_nodes.astype(np.float32)[before] + share * np.diff(at_nodes, axis=0).astype(np.float32)[before]
