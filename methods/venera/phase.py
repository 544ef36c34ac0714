"""The phase curve: which element the middle of the beam falls in, line by line."""

import numba
import numpy as np

from ...schemas.arrays import Array, Bools, Floats
from ...schemas.errors import UnusableDataError
from ...schemas.venera import ELEMENTS
from ..statistics import robust_polynomial, smooth_series

OFFSETS = np.arange(ELEMENTS) - ELEMENTS // 2  # of a straightened line's elements from the middle of the beam
_RAD_PER_ELEMENT = 2 * np.pi / ELEMENTS
_LEAST_COHERENCE = 0.6
_RESIDUAL_SMOOTHING_LINES = 6.0


def track_beam(level: Floats, good: Bools) -> Floats:
    """The unfolded element of the beam's middle in each line of log amplitudes, to about one element."""
    angles = _RAD_PER_ELEMENT * np.arange(ELEMENTS)
    wave = (level @ np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)) @ np.array([1, 1j])
    wave = np.where(good, wave / np.maximum(np.abs(wave), 1e-9), 0)
    lines = np.arange(len(level), dtype=float)
    paired = good[1:] & good[:-1]
    steps = (wave[1:] * wave[:-1].conj())[paired]
    if len(steps) < 50 or np.abs(steps.mean()) < _LEAST_COHERENCE:
        raise UnusableDataError("it shows no dark zone to follow, so it is not a radar strip or is all noise")
    # Unwrapping about a smooth curve carries the count of turns across runs of lost lines.
    rough = robust_polynomial(lines[:-1][paired] + 0.5, np.angle(steps), 3).integ()(lines)
    rest: Array = wave * np.exp(-1j * rough)
    rest = smooth_series(np.real(rest), good, 4.0) + 1j * smooth_series(np.imag(rest), good, 4.0)
    return (rough + np.unwrap(np.angle(rest))) / _RAD_PER_ELEMENT


def straighten(level: Floats, centre: Floats) -> Floats:
    """Each line, of one channel or of all, shifted round so that its column k lies `OFFSETS[k]` from `centre`."""
    lines = np.ascontiguousarray(level, np.float32).reshape(-1, len(centre), ELEMENTS)
    return _rolled(lines, (centre + OFFSETS[0]) % ELEMENTS).reshape(level.shape)


def refine_beam(level: Floats, good: Bools, centre: Floats) -> Floats:
    """The residual phase: `centre` moved until every line's dark zone matches the strip's mean one.

    The match is weighted against smooth changes across the line, so that bright ground on one side pulls it little.
    """
    apart = np.abs(OFFSETS[:, None] - OFFSETS)
    clutter = np.eye(ELEMENTS) + 8 * np.exp(-apart / 12) + 100
    for _ in range(3):
        straight = straighten(level, centre)
        profile = (good / good.sum()).astype(np.float32) @ straight
        slope = (np.roll(profile, -1) - np.roll(profile, 1)) / 2
        matched = np.linalg.solve(clutter, slope)
        shift = np.clip((profile - straight) @ (matched / (slope @ matched)).astype(np.float32), -4, 4)
        centre = centre + smooth_series(shift, good, _RESIDUAL_SMOOTHING_LINES) + _dark_zone_offset(profile)
    return centre


def pericentre_line(centre: Floats, good: Bools) -> float:
    """The line, from 1, at which the paper's biquadratic through the phase curve turns."""
    lines = np.flatnonzero(good) + 1.0
    inside = np.arange(1.0, len(centre) + 1)
    nearest = inside[robust_polynomial(lines, centre[good], 4)(inside).argmin()]
    if 1 < nearest < len(centre):
        return float(nearest)
    return float(robust_polynomial(lines, centre[good], 2).deriv().roots()[0].real)


def range_grows_with_element(centre: Floats, good: Bools) -> bool:
    """The element order. Range is least at the pericentre, so its curve is a valley and never a hill."""
    return bool(robust_polynomial(np.flatnonzero(good).astype(float), centre[good], 2).coef[2] > 0)


def _dark_zone_offset(profile: Floats) -> float:
    """How far the dark zone of a mean profile lies from the two ends of the line."""
    depth = np.maximum((profile.max() + profile.min()) / 2 - profile, 0)
    return float(np.angle(-depth @ np.exp(1j * _RAD_PER_ELEMENT * OFFSETS)) / _RAD_PER_ELEMENT)


@numba.njit(nogil=True, cache=True, fastmath=True)
def _rolled(channels: Floats, first: Floats) -> Floats:
    """Each line read round from its fractional element `first`."""
    rolled, twice = np.empty_like(channels), np.empty(2 * ELEMENTS, np.float32)
    for channel in range(len(channels)):
        for line in range(len(first)):
            for element in range(ELEMENTS):
                twice[element] = twice[element + ELEMENTS] = channels[channel, line, element]
            whole = np.uint32(first[line]) % np.uint32(ELEMENTS)
            share, ahead = np.float32(first[line] - np.floor(first[line])), twice[whole:]
            for element in range(ELEMENTS):
                rolled[channel, line, element] = ahead[element] + share * (ahead[element + 1] - ahead[element])
    return rolled
