"""A strip at each stage of its preprocessing, as in figure 5 of the 1988 paper."""

import numpy as np

from ...schemas.arrays import Array, Floats
from ...schemas.venera import CHANNELS, ELEMENTS
from ..mosaicking.reduce import block_means
from .phase import straighten
from .preprocess import LEVEL_STEP, PreparedStrip

STAGES = (
    "As received",
    "Gain corrected",
    "Phase corrected",
    "Channels averaged",
    "Antenna corrected",
    "Whole, squeezed",
)
_LINES = 180


def stage_panels(values: Array, strip: PreparedStrip, range_grows_with_element: bool) -> list[Floats]:
    """Log amplitudes for each of `STAGES`, all of one shape, with NaN for lost lines.

    The first three are of the middle channel. The last is squeezed along the track.
    """
    rows = np.arange(_LINES) + min(len(values) // 3, len(values) - _LINES)
    as_received = np.s_[:, :: 1 if range_grows_with_element else -1]
    raw = np.log(np.where(values[rows, 1] > 0, values[rows, 1], np.nan))
    averaged = _averaged(strip, rows)
    spread = np.linspace(0, len(values) - 1, _LINES).astype(int)
    return [
        raw,
        _level(strip, 1, rows)[as_received],
        _straight(strip, 1, rows),
        averaged,
        averaged - _pattern(strip, rows),
        _averaged(strip, spread) - _pattern(strip, spread),
    ]


def _level(strip: PreparedStrip, channel: int, rows: Array) -> Floats:
    step = np.where(strip.weight[channel, rows, None] > 0, np.float32(LEVEL_STEP), np.float32(np.nan))
    return strip.level[channel, rows, :ELEMENTS] * step


def _straight(strip: PreparedStrip, channel: int, rows: Array) -> Floats:
    return straighten(_level(strip, channel, rows), strip.centre[rows])


def _averaged(strip: PreparedStrip, rows: Array) -> Floats:
    lagged = (np.rint(rows - (channel - 1) * strip.lag_lines[rows]) for channel in range(CHANNELS))
    seen = [_straight(strip, c, at.astype(int).clip(0, len(strip.centre) - 1)) for c, at in enumerate(lagged)]
    return block_means(np.stack(seen, axis=1).reshape(-1, ELEMENTS), CHANNELS, 1)


def _pattern(strip: PreparedStrip, rows: Array) -> Floats:
    return strip.pattern[0] + strip.climb[rows, None] * strip.pattern[1]
