"""A Venera strip resampled straight from its three channels to the map."""

from dataclasses import dataclass

import numba
import numpy as np
from numpy import float32, int32, int64, uint32, uint64

from ...schemas.arrays import Array, Floats
from ...schemas.venera import CHANNELS, ELEMENT_KM, ELEMENTS
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import length
from ..mosaicking.blocks import Blocks, Footprint
from ..mosaicking.scene import Patch
from .antenna import TABLE_OFFSETS, TABLE_STEPS
from .beam import beam_across_rad, for_every_line
from .preprocess import LEVEL_STEP, PreparedStrip
from .sensor import StripModel, beam_range_km

_FIRST_OFFSET = float(TABLE_OFFSETS[0])
_FOOTPRINT_OFFSETS = np.array([-34.0, 34.0])
_FOOTPRINT_LINES = 24
_STEPS = 4096  # to an element, in fixed point
_FOLD = ELEMENTS * _STEPS


@dataclass(frozen=True)
class StripRadiometry:
    """What is taken out of a strip as it is resampled."""

    table: Floats  # from `pattern_table`
    pointing_elements: Floats  # for each line
    gain: Floats  # for each line, in log amplitude


class StripScene:
    """A `Scene`. A patch's `place` is the line and the offset from the middle of the beam, in elements."""

    def __init__(self, strip: PreparedStrip, model: StripModel, radiometry: StripRadiometry) -> None:
        self.strip, self.model, self._table = strip, model, radiometry.table
        station_km = for_every_line(model.station_radius_km, len(strip.centre))
        look_deg = abs(model.ephemeris.look_deg)
        middle_km = beam_range_km(station_km, look_deg) + radiometry.pointing_elements * ELEMENT_KM
        # The range to a fixed point grows by up to 1.7 elements a line as the station climbs.
        walk = (station_km - station_km.min()) * np.cos(np.radians(look_deg)) / ELEMENT_KM
        self._by_line = np.column_stack(
            [station_km - RADIUS_KM, middle_km, walk, strip.lag_lines, strip.climb, radiometry.gain]
        ).astype(np.float32)
        self._walk = (np.rint(walk * _STEPS) % _FOLD).astype(uint32)
        self._footprint = strip_footprint(model, len(strip.centre))

    def render(self, blocks: Blocks) -> Patch:
        """Resample the strip on those of the blocks that show it."""
        index = blocks.touching(self._footprint)
        view = self.model.view(blocks.positions_km[index])
        line, sample, across = blocks.expand(np.array([view.line, view.sample, view.across_rad]))
        level, weight = np.zeros(line.shape, np.float32), np.zeros(line.shape, np.float32)
        flat = (array.reshape(-1) for array in (line, sample, across, level, weight))
        _resample(self.strip.level, self.strip.weight, self._by_line, self._walk, self._table, *flat)
        shown = weight.any(axis=(1, 2))
        return Patch(index[shown], level[shown], weight[shown], (line[shown], across[shown]), view.incidence_deg[shown])


def strip_footprint(model: StripModel, lines: int) -> Footprint:
    """Discs that cover all that the beam lit."""
    line = np.linspace(1, lines, lines // _FOOTPRINT_LINES + 2)
    near, far = beam_across_rad(model, line, _FOOTPRINT_OFFSETS).T
    centres = model.direction(line[:, None], near[:, None] + np.outer(far - near, [1 / 6, 1 / 2, 5 / 6]))
    step = length(np.diff(centres, axis=0)).max()
    return Footprint(centres.reshape(-1, 3), float(np.hypot(step / 2, (far - near).max() / 6)))


@numba.njit(nogil=True, cache=True, fastmath={"contract", "arcp", "reassoc"}, error_model="numpy")
def _resample(
    counts: Array,
    line_weight: Floats,
    by_line: Floats,
    walk: Array,
    table: Floats,
    line: Floats,
    sample: Floats,
    across: Floats,
    level: Floats,
    weight: Floats,
) -> None:
    """Fill `level` and `weight`, and overwrite `across` with the offset from the middle of the beam."""
    # Single precision, unsigned indices and fixed-point elements each spare an instruction in the innermost loop.
    one, radius_km, last = float32(1), float32(RADIUS_KM), float32(len(by_line) - 1)
    for pixel in range(len(line)):
        at, angle = line[pixel] - one, across[pixel]
        across[pixel] = 0
        if not (float32(0) <= at < last and angle > 0):
            continue
        row, next_row = uint32(int32(at)), uint32(int32(at) + 1)
        part = at - float32(row)
        height_km = by_line[row, 0] + part * (by_line[next_row, 0] - by_line[row, 0])
        middle_km = by_line[row, 1] + part * (by_line[next_row, 1] - by_line[row, 1])
        chord_squared = angle * angle * (one - angle * angle * float32(1 / 12))
        bare_km = np.sqrt(height_km * height_km + (radius_km + height_km) * radius_km * chord_squared)
        offset = (bare_km - middle_km) * float32(1 / ELEMENT_KM)
        entry = (offset - float32(_FIRST_OFFSET)) * float32(TABLE_STEPS)
        if not float32(0) <= entry < float32(table.shape[1] - 1):
            continue
        below = uint32(int32(entry))
        if table[2, below] <= 0:
            continue
        unwalked = sample[pixel] - by_line[row, 2] - part * (by_line[next_row, 2] - by_line[row, 2])
        start = uint64(int64(unwalked * float32(_STEPS)) + 1000 * _FOLD) % uint64(_FOLD)
        total, support = float32(0), float32(0)
        for channel in range(CHANNELS):
            seen_at = at - float32(channel - 1) * by_line[row, 3]
            if not float32(0) <= seen_at < last:
                continue
            first = int32(seen_at)
            beyond = seen_at - float32(first)
            for later in range(2):
                tap = uint32(first + later)
                share = (beyond if later else one - beyond) * line_weight[channel, tap]
                element = min(start + walk[tap], start + walk[tap] - uint64(_FOLD))
                column, rest = element // uint64(_STEPS), int64(element % uint64(_STEPS))
                left = counts[channel, tap, column]
                total += share * float32(left * _STEPS + rest * (counts[channel, tap, column + uint64(1)] - left))
                support += share
        if support > 0:
            pattern = table[0, below] + (entry - float32(below)) * (table[0, uint32(below + 1)] - table[0, below])
            pattern += by_line[row, 4] * table[1, below] + by_line[row, 5]
            level[pixel] = total / support * float32(LEVEL_STEP / _STEPS) - pattern
            weight[pixel] = support * float32(1 / CHANNELS) * table[2, below]
            across[pixel] = offset
