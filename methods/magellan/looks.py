"""Which orbits saw the ground alike, and which pairs of looks can give heights."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.magellan import PIXEL_M, Pass
from ..stereo.dense import LEAST_PARALLAX

_ALIKE_DEG = 3.0
_MATCHING_PX = 0.2  # the usual allowance in stating a pair's expected vertical precision


@dataclass(frozen=True)
class Look:
    """Orbits of one cycle and side with nearly one incidence. `members` are positions in the list of passes."""

    cycle: int
    left: bool
    incidence_deg: float
    members: tuple[int, ...]

    def __str__(self) -> str:
        return f"cycle {self.cycle} {'left' if self.left else 'right'} {self.incidence_deg:.1f}°"

    @property
    def lean(self) -> float:
        """How far a height of 1 km moves ground in the image, in km, positive for a left look."""
        return (1 if self.left else -1) / float(np.tan(np.radians(self.incidence_deg)))


def group_looks(passes: Sequence[Pass]) -> list[Look]:
    """The looks, the shallowest first: that one distorts the ground least."""
    order = sorted(range(len(passes)), key=lambda i: (passes[i].cycle, passes[i].looks_left, passes[i].incidence_deg))
    runs: list[list[int]] = []
    for index in order:
        this, last = passes[index], passes[runs[-1][-1]] if runs else None
        if (
            last
            and (last.cycle, last.looks_left) == (this.cycle, this.looks_left)
            and this.incidence_deg - last.incidence_deg < _ALIKE_DEG
        ):
            runs[-1].append(index)
        else:
            runs.append([index])
    looks = [
        Look(
            passes[run[0]].cycle,
            passes[run[0]].looks_left,
            float(np.mean([passes[i].incidence_deg for i in run])),
            tuple(run),
        )
        for run in runs
    ]
    return sorted(looks, key=lambda look: -look.incidence_deg)


def expected_precision_m(parallax: Floats | float) -> Floats:
    """The vertical precision to expect of a pair whose parallax is so many km for each km of height."""
    return _MATCHING_PX * PIXEL_M / np.asarray(parallax)


def describe_pairs(looks: Sequence[Look]) -> tuple[list[dict[str, str | float | None]], list[str]]:
    """A row for each pair of looks, and a warning for each that gives no heights."""
    rows, warnings = [], []
    for first, second in combinations(looks, 2):
        parallax = abs(first.lean - second.lean)
        usable = parallax > LEAST_PARALLAX
        precision_m = round(float(expected_precision_m(parallax)), 1) if usable else None
        rows.append(
            {
                "first": str(first),
                "second": str(second),
                "parallax": round(parallax, 3),
                "expected_precision_m": precision_m,
            }
        )
        if not usable:
            warnings.append(
                f"The look angles of {first} and {second} are too close to give heights: "
                f"1 km of relief parts them by only {1000 * parallax:.0f} m."
            )
    if len(looks) == 1:
        warnings.append(
            f"Every strip is of {looks[0]}, so the look angles are too close to give heights. "
            "The terrain comes from altimetry and the processing topography."
        )
    return rows, warnings
