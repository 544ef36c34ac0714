"""The brightness model of a survey: each strip's gain and pointing along its length, and each station's pattern."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...schemas.arrays import Floats, Ints
from ..mosaicking.balance import Differences, solve_brightness
from .antenna import TABLE_OFFSETS, pattern_table
from .scene import StripRadiometry

# Each correction is a broken line. These give the spacing of its knots, then its expected size and the distance over
# which it changes by about that much.
GAIN_KNOTS = (12.0, 0.2, 600.0)
POINTING_KNOTS = (24.0, 0.3, 48.0)
_PATTERN = (4.0, 0.05, 20.0)
_BROAD_KNOTS = 16  # of the gain, to each knot of the broad tone that is solved directly


@dataclass(frozen=True)
class Tone:
    """Brightness corrections for a survey. The last two hold the knots of every strip, one after another."""

    lines: Ints  # of each strip
    station: Ints  # of each strip, as an index into `tables`
    tables: Floats
    gain: Floats
    pointing_elements: Floats

    def radiometry(self, strip: int, pointing_elements: Floats) -> StripRadiometry:
        """One strip's corrections, given the pointing that its own dark zone shows."""
        line = np.arange(1.0, self.lines[strip] + 1)
        moved = Knots(self.lines, *POINTING_KNOTS).curve(self.pointing_elements, strip, line)
        gain = Knots(self.lines, *GAIN_KNOTS).curve(self.gain, strip, line)
        return StripRadiometry(self.tables[self.station[strip]], pointing_elements + moved, gain)


def pool_patterns(patterns: Floats, stations: Ints, lines: Ints) -> Tone:
    """Each station's pattern as the median of its strips', which takes the ground out of them."""
    names, station = np.unique(stations, return_inverse=True)
    tables = np.array([pattern_table(np.median(patterns[stations == name], axis=0)) for name in names])
    return Tone(
        lines, station, tables, np.zeros(Knots(lines, *GAIN_KNOTS).count), np.zeros(Knots(lines, *POINTING_KNOTS).count)
    )


def balance_strips(tone: Tone, differences: Differences) -> tuple[Tone, Floats]:
    """Corrections under which the strips agree, from differences measured under `tone`, and the differences left."""
    gain, pointing = Knots(tone.lines, *GAIN_KNOTS), Knots(tone.lines, *POINTING_KNOTS)
    pattern = Knots(np.full(len(tone.tables), np.ptp(TABLE_OFFSETS)), *_PATTERN)
    scene, station = differences.scenes, tone.station[differences.scenes]
    slopes = np.gradient(tone.tables[:, 0], TABLE_OFFSETS, axis=1)
    slope = slopes[station, np.searchsorted(TABLE_OFFSETS[:-1], differences.across)]
    parts = [
        gain.terms(scene, differences.along, 1.0),
        pointing.terms(scene, differences.along, -slope, gain.count),
        pattern.terms(station, differences.across - TABLE_OFFSETS[0], 1.0, gain.count + pointing.count),
    ]
    values, columns = (np.hstack([array for part in parts for array in part[kind]]) for kind in (0, 1))
    prior = sparse.csr_array(sparse.block_diag([gain.prior(), pointing.prior(), pattern.prior()]))
    rows = np.arange(0, values.size + 1, values.shape[1], dtype=columns.dtype)
    design = sparse.csr_array((values.ravel(), columns.ravel(), rows), (len(values), prior.diagonal().size))
    shapes = [gain.coarser(_BROAD_KNOTS), sparse.csr_array((pointing.count, 0)), sparse.eye_array(pattern.count)]
    solution = solve_brightness(design, differences, prior, sparse.csr_array(sparse.block_diag(shapes)))
    gains, pointings, patterns = np.split(solution, np.cumsum([gain.count, pointing.count]))
    tables = tone.tables.copy()
    for index, table in enumerate(tables):
        table[0] += pattern.curve(patterns, index, TABLE_OFFSETS - TABLE_OFFSETS[0])
    balanced = Tone(tone.lines, tone.station, tables, tone.gain + gains, tone.pointing_elements + pointings)
    return balanced, differences.difference - design @ solution


class Knots:
    """One broken line for each of several series, each starting at 0."""

    def __init__(self, lengths: Floats | Ints, spacing: float, size: float, memory: float) -> None:
        self.spacing, self.size, self.memory = spacing, size, memory
        self.starts = np.concatenate([[0], np.cumsum((lengths // spacing).astype(int) + 2)])
        self.count = int(self.starts[-1])

    def terms(
        self, series: Ints, position: Floats, factor: Floats | float, first_column: int = 0
    ) -> tuple[list[Floats], list[Ints]]:
        """Values and columns for the first of each pair of series less the second, each times its factor."""
        place = np.maximum(position, 0, dtype=np.float32) / np.float32(self.spacing)
        knot = np.floor(place)
        first = (self.starts + first_column).astype(np.int32)[series] + knot.astype(np.int32)
        signed, share = np.multiply(factor, [1, -1], dtype=np.float32), place - knot
        return [signed * (1 - share), signed * share], [first, first + 1]

    def coarser(self, step: int) -> sparse.csr_array:
        """Shape (knots, fewer knots): the broken lines that bend only at about every `step`th knot."""
        counts = np.diff(self.starts)
        pieces, series = -((1 - counts) // step), np.repeat(np.arange(len(counts)), counts)
        starts = np.concatenate([[0], np.cumsum(pieces + 1)])
        place = (np.arange(self.count) - self.starts[series]) * (pieces / (counts - 1))[series]
        piece = np.minimum(place.astype(int), pieces[series] - 1)
        values, columns = (
            np.column_stack([1 - (place - piece), place - piece]),
            (starts[series] + piece)[:, None] + [0, 1],
        )
        return sparse.csr_array(
            (values.ravel(), columns.ravel(), np.arange(self.count + 1) * 2), (self.count, starts[-1])
        )

    def prior(self) -> sparse.csr_array:
        """The precision of a first-order Markov process along each series."""
        kept = np.full(self.count, np.exp(-self.spacing / self.memory))
        kept[self.starts[:-1]] = 0
        innovation = sparse.diags_array([np.ones(self.count), -kept[1:]], offsets=[0, -1])  # pyright: ignore[reportArgumentType]
        return innovation.T @ sparse.diags_array(1 / (self.size**2 * (1 - kept**2))) @ innovation

    def curve(self, solution: Floats, series: int, position: Floats) -> Floats:
        """One series at these positions."""
        values = solution[self.starts[series] : self.starts[series + 1]]
        return np.interp(position, self.spacing * np.arange(len(values)), values)
