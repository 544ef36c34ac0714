"""A Venera strip resampled straight from its three channels to the map."""

from dataclasses import dataclass

import numba
import numpy as np

from ...schemas.arrays import Array, Floats
from ...schemas.venera import CHANNELS, ELEMENT_KM, ELEMENTS
from ...schemas.venus import RADIUS_KM
from ..geometry.sphere import length
from ..mosaicking.blocks import Blocks, Footprint
from ..mosaicking.scene import Patch
from .antenna import TABLE_OFFSETS, TABLE_STEPS
from .beam import beam_across_rad
from .preprocess import LEVEL_STEP, PreparedStrip
from .sensor import StripModel, beam_range_km

_FIRST_OFFSET = float(TABLE_OFFSETS[0])
_FOOTPRINT_OFFSETS = np.array([-34.0, 34.0])
_FOOTPRINT_LINES = 24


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
        station_km = model.station_radius_km(np.arange(1.0, len(strip.centre) + 1))
        look_deg = abs(model.ephemeris.look_deg)
        middle_km = beam_range_km(station_km, look_deg) + radiometry.pointing_elements * ELEMENT_KM
        # The range to a fixed point grows by up to 1.7 elements a line as the station climbs.
        walk = (station_km - station_km.min()) * np.cos(np.radians(look_deg)) / ELEMENT_KM
        self._by_line = np.column_stack(
            [station_km - RADIUS_KM, middle_km, walk, strip.lag_lines, strip.climb, radiometry.gain]
        ).astype(np.float32)
        self._footprint = strip_footprint(model, len(strip.centre))

    def render(self, blocks: Blocks) -> Patch:
        """Resample the strip on those of the blocks that show it."""
        index = blocks.touching(self._footprint)
        view = self.model.view(blocks.positions_km[index])
        line, sample, across = blocks.expand(np.array([view.line, view.sample, view.across_rad]))
        level, weight = np.zeros(line.shape, np.float32), np.zeros(line.shape, np.float32)
        flat = (array.reshape(-1) for array in (line, sample, across, level, weight))
        _resample(self.strip.level, self.strip.weight, self._by_line, self._table, *flat)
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
    table: Floats,
    line: Floats,
    sample: Floats,
    across: Floats,
    level: Floats,
    weight: Floats,
) -> None:
    """Fill `level` and `weight`, and overwrite `across` with the offset from the middle of the beam."""
    last = len(by_line) - 1
    for pixel in range(len(line)):
        at, angle = line[pixel] - 1, across[pixel]
        across[pixel] = 0
        if not (0 <= at < last and angle > 0):
            continue
        row = int(at)
        part = at - row
        height_km = by_line[row, 0] + part * (by_line[row + 1, 0] - by_line[row, 0])
        middle_km = by_line[row, 1] + part * (by_line[row + 1, 1] - by_line[row, 1])
        chord_squared = angle * angle * (1 - angle * angle / 12)
        bare_km = np.sqrt(height_km * height_km + (RADIUS_KM + height_km) * RADIUS_KM * chord_squared)
        offset = (bare_km - middle_km) / ELEMENT_KM
        entry = (offset - _FIRST_OFFSET) * TABLE_STEPS
        if not 0 <= entry < table.shape[1] - 1:
            continue
        below = int(entry)
        if table[2, below] <= 0:
            continue
        unwalked = sample[pixel] - by_line[row, 2] - part * (by_line[row + 1, 2] - by_line[row, 2]) + 100 * ELEMENTS
        total, support = 0.0, 0.0
        for channel in range(CHANNELS):
            seen_at = at - (channel - 1) * by_line[row, 3]
            if not 0 <= seen_at < last:
                continue
            first = int(seen_at)
            for tap in range(first, first + 2):
                share = (1 - abs(seen_at - tap)) * line_weight[channel, tap]
                element = unwalked + by_line[tap, 2]
                whole = int(element)
                column = whole % ELEMENTS
                left = counts[channel, tap, column]
                total += share * (left + (element - whole) * (counts[channel, tap, column + 1] - left))
                support += share
        if support > 0:
            pattern = table[0, below] + (entry - below) * (table[0, below + 1] - table[0, below])
            level[pixel] = total / support * LEVEL_STEP - pattern - by_line[row, 4] * table[1, below] - by_line[row, 5]
            weight[pixel] = support / CHANNELS * table[2, below]
            across[pixel] = offset
