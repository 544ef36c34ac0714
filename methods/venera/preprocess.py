"""From the lines as received to a strip ready to map. Nothing here needs the catalogue, and nothing is moved."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Array, Bools, Floats
from ...schemas.errors import UnusableDataError
from ...schemas.venera import CHANNELS, ELEMENT_KM, ELEMENTS, StripQuality
from ..statistics import robust_polynomial, robust_sigma
from . import antenna, phase
from .channels import channel_lag
from .given_phase import given_centre, overruled
from .lines import line_gains, sort_lines

LEVEL_STEP = 1 / 2048  # of log amplitude, for one count of `PreparedStrip.level`
FILLED_WEIGHT = 1e-3
_FEWEST_LINES = 200
_MOST_LINES = 30_000
_LONGEST_FILL_LINES = 48
_CORE = slice(antenna.BEAM_CORE.argmax(), ELEMENTS - antenna.BEAM_CORE.argmax())


@dataclass(frozen=True)
class PreparedStrip:
    """A strip free of its gains, with its elements in the order of growing range."""

    level: Array  # (3, lines, 64) int16; the last column repeats the first, for interpolation round the fold
    weight: Floats  # (3, lines): 1 as received, FILLED_WEIGHT where interpolated, 0 where there is nothing
    centre: Floats  # the unfolded element of the beam's middle in each line
    climb: Floats  # range beyond that at the pericentre, in thousands of km
    lag_lines: Floats
    pattern: Floats

    @property
    def received(self) -> Bools:
        """The lines with at least one good channel."""
        return (self.weight == 1).any(axis=0)


def prepare_strip(values: Array, dark_zone: Floats | None = None) -> tuple[PreparedStrip, StripQuality]:
    """Undo what can be undone in raw lines of shape (lines, 3, 63), and say what was found.

    `dark_zone` has points (line, element) that overrule the phase curve between the first and the last of them.
    """
    level = np.maximum(values, 0.5, dtype=np.float32)
    np.log(level, out=level)
    good, garbled = sort_lines(values, level)
    whole = np.asarray(good.all(axis=1))
    if whole.sum() < _FEWEST_LINES or len(values) > _MOST_LINES:
        raise UnusableDataError(
            f"{whole.sum()} of its {len(values)} lines are whole; a strip has from {_FEWEST_LINES} to {_MOST_LINES}"
        )
    level = np.ascontiguousarray(level.transpose(1, 0, 2))
    combined = level.mean(axis=0)
    given = None if dark_zone is None else given_centre(dark_zone, len(values))
    centre = _first_centre(combined, whole, given)
    ascending = phase.range_grows_with_element(centre, whole)
    if not ascending:
        level, combined, centre = level[..., ::-1].copy(), combined[:, ::-1].copy(), ELEMENTS - 1 - centre
    centre = phase.refine_beam(combined, whole, centre)
    if given is not None:
        centre = overruled(centre, given if ascending else ELEMENTS - 1 - given)
    centre -= ELEMENTS * (centre.min() // ELEMENTS)
    curve = robust_polynomial(np.flatnonzero(whole).astype(float), centre[whole], 4)(np.arange(len(centre)))
    climb = (curve - curve.min()) * ELEMENT_KM / 1000

    straight = phase.straighten(level, centre)
    pattern = antenna.fit_pattern(phase.straighten(combined, centre), whole, climb)
    expected = np.column_stack([np.ones_like(climb), climb]).astype(np.float32) @ pattern.astype(np.float32)
    core = straight[..., _CORE] - expected[:, _CORE]
    lag_lines = channel_lag(core, good, climb)
    speckle = robust_sigma(np.diff(level[1, np.flatnonzero(whole)[::8]], axis=1)) / np.sqrt(2)
    means = core @ np.full(core.shape[2], 1 / core.shape[2], np.float32)
    gains = line_gains(means.T, good, lag_lines, speckle / np.sqrt(core.shape[2])).T[..., None].astype(np.float32)
    level -= gains
    weight = np.array([_fill(level[c], centre, good[:, c]) for c in range(CHANNELS)], np.float32)

    counts = np.empty((*level.shape[:2], ELEMENTS + 1), np.int16)
    counts[..., :-1] = np.rint(np.multiply(level, 1 / LEVEL_STEP, out=level), out=level)
    counts[..., -1] = counts[..., 0]
    quality = StripQuality(
        lines=len(values),
        lost_lines=int((~good & ~garbled).all(axis=1).sum()),
        garbled_lines=int(garbled.any(axis=1).sum()),
        range_grows_with_element=ascending,
        channel_lag_lines=float(lag_lines[climb.argmin()]),
        pericentre_line=phase.pericentre_line(centre, whole),
        residual_phase_elements=robust_sigma((centre - curve)[whole]),
        speckle=float(speckle),
    )
    return PreparedStrip(counts, weight, centre, climb, lag_lines, pattern), quality


def _first_centre(level: Floats, whole: Bools, given: Floats | None) -> Floats:
    if given is None:
        return phase.track_beam(level, whole)
    tracked = None
    with suppress(UnusableDataError):
        tracked = phase.track_beam(level, whole)
    return overruled(tracked, given)


def _fill(level: Floats, centre: Floats, good: Bools) -> Floats:
    """Bridge one channel's short gaps in place, smoothly so as to invent no feature, and return its line weights."""
    known, missing = np.flatnonzero(good), np.flatnonzero(~good)
    level[missing] = 0
    missing = missing[(missing > known[0]) & (missing < known[-1])]
    after = np.searchsorted(known, missing)
    short = known[after] - known[after - 1] <= _LONGEST_FILL_LINES + 1
    missing, after = missing[short], after[short]
    weight = good.astype(float)
    if len(missing):
        beside = known[np.clip(after[:, None] + np.arange(-4, 4), 0, len(known) - 1)].ravel()
        straight = phase.straighten(level[beside], centre[beside]).reshape(len(missing), -1, ELEMENTS)
        share = ((missing - known[after - 1]) / (known[after] - known[after - 1]))[:, None]
        bridge = (1 - share) * straight[:, :-1].mean(axis=1) + share * straight[:, 1:].mean(axis=1)
        level[missing] = phase.straighten(bridge, ELEMENTS - 1 - centre[missing])
        weight[missing] = FILLED_WEIGHT
    return weight
