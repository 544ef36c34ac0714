"""What is believed of a survey's passes before any tie is measured, and what the ties teach of it."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...schemas.adjustment import SharedError, SteadyRun
from ...schemas.arrays import Floats, Ints
from ...schemas.venera import Catalogue, CatalogueRow, CheckedRow, Placement
from ...schemas.venus import SPIN_DEG_PER_DAY
from ..statistics import robust_sigma
from .drift import ADJUSTED, ALONG, FLANK, RANGE
from .sensor import PARAMETERS

# A pass's own departures, in km. Those of drift are generous first guesses, which `learn_drift` replaces.
DEPARTURE_SIGMAS = (*[0.5] * len(ALONG), *[0.1] * len(RANGE), *[0.03] * len(FLANK))
# None of the following shows in the scatter of a catalogue.
_FRAME_DEG = 0.4
_FRAME_WANDER_DEG, _FRAME_MEMORY_DAYS = 0.2, 120.0
_LOPSIDED_ELEMENTS = 2.0  # the dark zone need not lie opposite the antenna's axis, and the atmosphere delays echoes
_UNSEEN_DAYS = 20.0
_FLANK_KM = 0.5
# Ties side by side share the relief's error, so each is given this many times that error.
RELIEF_SHARING = 2.5
_FEWEST_STEADY, _SPAN, _BREAK_SIGMAS = 8, 5, 5.0
_LEAST_SCATTER_DEG = 0.003  # three minutes of the planet's spin
_BEND_DEG_PER_DAY = 3e-4  # a change of period by 17 s within a day


def strip_sigmas(catalogue: Catalogue, checked: CheckedRow, placement: Placement) -> list[float]:
    """The standard error of each of a strip's a-priori `PARAMETERS`, apart from what it shares with others."""
    sigmas = (catalogue.polar_sigmas if checked.row.polar else catalogue.ordinary_sigmas) | checked.doubt
    # Doubled, because the phase fit's errors are correlated and the adjustment takes them as independent.
    sigmas |= {name: 2 * sigma for name, sigma in placement.sigmas.items()}
    return [sigmas[name] for name in PARAMETERS]


def shared_errors(strips: Sequence[CatalogueRow], passes: int, altimetric: bool) -> list[SharedError]:
    """Of a survey whose `passes` start with these strips. The rest are panoramas, which state their own errors."""
    longitude, gate = ADJUSTED.index("longitude_deg"), ADJUSTED.index("gate_elements")
    every, days = tuple(range(len(strips))), tuple(row.day for row in strips)
    stations = [tuple(n for n in every if strips[n].station == station) for station in (15, 16)]
    errors = [
        SharedError(parameter=longitude, sigma=_FRAME_DEG, images=every),
        SharedError(parameter=longitude, sigma=_FRAME_WANDER_DEG, images=every, epochs=days, memory=_FRAME_MEMORY_DAYS),
        *(SharedError(parameter=gate, sigma=_LOPSIDED_ELEMENTS, images=flown) for flown in stations),
        *(SharedError(parameter=ADJUSTED.index(name), sigma=_FLANK_KM, images=tuple(range(passes))) for name in FLANK),
    ]
    if not altimetric:  # broad heights that the dark zones hide act as errors of range that neighbours share
        unseen = {"gate_elements": 2.0, "pericentre_line": 1.0} | dict.fromkeys(RANGE, 0.5)
        errors += [
            SharedError(parameter=ADJUSTED.index(name), sigma=sigma, images=every, epochs=days, memory=_UNSEEN_DAYS)
            for name, sigma in unseen.items()
        ]
    return [error for error in errors if error.images]


def learn_drift(priors: Floats, corrections: Floats, sigmas: Floats) -> Floats:
    """For each parameter, what to multiply its `priors` by to allow as much drift as an adjustment under them found.

    This is MacKay's update of a variance: the corrections' squares, over the number of them that the data determined.
    """
    factors = np.ones(len(ADJUSTED))
    for name in (*ALONG, *RANGE):
        column = ADJUSTED.index(name)
        determined = np.clip(1 - (sigmas[:, column] / priors[:, column]) ** 2, 0, 1).sum()
        # The small constant keeps the old value where there are no ties.
        share = ((corrections[:, column] / priors[:, column]) ** 2).sum()
        factors[column] = np.sqrt((share + 0.1) / (determined + 0.1))
    return factors


def steady_longitudes(
    strips: Mapping[int, CatalogueRow], given_deg: Floats, adjusted_deg: Floats, sigma_deg: Floats
) -> list[SteadyRun]:
    """The runs of a station's ordinary passes, by position, in which an adjustment found it to turn steadily.

    An orbit's plane stands still while the planet turns, and its period changes only at a manoeuvre. So the true
    longitudes lie on a smooth curve, which keeps the ties' errors from adding up along a chain or across a gap.
    """
    runs = []
    for station in (15, 16):
        by_day = {row.day: n for n, row in strips.items() if row.station == station and not row.polar}
        if len(by_day) < _FEWEST_STEADY:
            continue
        day, images = np.array(sorted(by_day.items())).T
        given = np.unwrap(given_deg[images] - SPIN_DEG_PER_DAY * day, period=360)
        scatter, breaks = _scatter_and_breaks(day, given + (adjusted_deg - given_deg)[images], sigma_deg[images])
        runs += [
            SteadyRun(
                parameter=ADJUSTED.index("longitude_deg"),
                images=images[part].tolist(),
                epochs=day[part].tolist(),
                values=given[part].tolist(),
                scatter=scatter,
                bend=_BEND_DEG_PER_DAY,
            )
            for part in np.split(np.arange(len(day)), breaks)
            if len(part) >= 3
        ]
    return runs


def _scatter_and_breaks(day: Ints, longitude_deg: Floats, sigma_deg: Floats) -> tuple[float, Ints]:
    """The scatter about a smooth curve, and the passes before which the curve steps or changes its slope."""
    days = np.diff(day)
    rate = np.diff(longitude_deg) / days
    spans = [rate[max(k - _SPAN, 0) : k + _SPAN + 1] for k in range(len(rate))]
    step = (rate - [np.median(span) for span in spans]) * days
    scatter = max(robust_sigma(step) / np.sqrt(2), _LEAST_SCATTER_DEG)
    kink = np.zeros(len(rate))
    for k in range(_SPAN, len(rate) - _SPAN + 1):
        kink[k] = np.median(rate[k : k + _SPAN]) - np.median(rate[k - _SPAN : k])
    stepped = np.abs(step) > _BREAK_SIGMAS * np.maximum(scatter * np.sqrt(2 * days), np.abs(np.diff(sigma_deg)))
    return scatter, np.flatnonzero(stepped | (np.abs(kink) > _BREAK_SIGMAS * scatter)) + 1
