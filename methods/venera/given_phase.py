"""A phase curve as an operator draws it: points along the middle of the dark zone, in the strip as received."""

import numpy as np
from scipy.interpolate import CubicSpline

from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ...schemas.venera import ELEMENTS

_CENTRE_TO_DARK = ELEMENTS / 2 + 1  # half a fold on, and counted from 1
_STEP_LINES = 20
_MOST_LINES_LEFT = 50  # at each end, where there is no tracked curve to carry on with


def given_centre(points: Floats, lines: int) -> Floats:
    """The unfolded element of the beam's middle in each line; NaN beyond the points, which are (line, element)."""
    line, element = points.T
    if ((element >= 0) & (element <= ELEMENTS + 1)).all():
        element = np.unwrap(element, period=ELEMENTS)
    return CubicSpline(line, element - _CENTRE_TO_DARK, extrapolate=False)(np.arange(1.0, lines + 1))


def overruled(tracked: Floats | None, given: Floats) -> Floats:
    """The given curve where there is one. Before and after it, the tracked one, moved by whole folds to meet it."""
    if not len(known := np.flatnonzero(np.isfinite(given))):
        raise UnusableDataError("its points in phase_curves span none of its lines")
    if tracked is None:
        if max(known[0], len(given) - 1 - known[-1]) > _MOST_LINES_LEFT:
            raise UnusableDataError(
                "it shows no dark zone to follow, so its points in phase_curves must span all of it"
            )
        return np.interp(np.arange(len(given)), known, given[known])
    centre = given.copy()
    for end, beyond in ((known[0], np.s_[: known[0]]), (known[-1], np.s_[known[-1] + 1 :])):
        centre[beyond] = tracked[beyond] + ELEMENTS * np.rint((given[end] - tracked[end]) / ELEMENTS)
    return centre


def dark_zone_points(centre: Floats, range_grows_with_element: bool) -> Floats:
    """Points, with unfolded elements, from which `given_centre` makes a prepared strip's curve again."""
    rows = np.append(np.arange(0, len(centre) - 1, _STEP_LINES), len(centre) - 1)
    element = (centre[rows] if range_grows_with_element else ELEMENTS - 1 - centre[rows]) + _CENTRE_TO_DARK
    return np.column_stack([rows + 1, element - ELEMENTS * ((element.min() - 0.5) // ELEMENTS)])
