"""The phase curve against orbit and relief: it gives what the catalogue lacks, and where the beam pointed."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from ...schemas.adjustment import Control
from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ...schemas.venera import ELEMENT_KM, ELEMENTS, CheckedRow, ControlPoint, Ephemeris, StripQuality
from ...schemas.venus import RADIUS_KM
from ..geometry.sensor import Terrain
from ..geometry.sphere import to_polar_km
from ..relief.kriging import Soundings
from ..statistics import cauchy_weight, robust_sigma, smooth_series
from .preprocess import PreparedStrip
from .sensor import StripModel, across_rad, beam_range_km, slant_range_km

_EDGES = np.array([-28.0, 28.0])  # the dark zone is measured on the beam's flanks, this many elements from its middle
_STEP_LINES = 8
_INDEPENDENT_LINES = 200  # roll and errors of relief last about this long
_LOOK_SIGMA_DEG = {False: 0.1, True: 1.0}  # the paper says that a polar strip's roll was known only roughly
_WORST_FIT_ELEMENTS = 8.0
_LINEAR_ELEMENTS = 5.0  # a step that moves the curve less than this leaves its derivatives as they were
_POINTING_SMOOTHING_LINES = 40.0
_DARK_ZONE_SIGMA_KM = 0.3
_LEAST_ROLL_KM = 0.03
_SHARED_ROLL = 2.0  # a roll outlasts several soundings, which the gridding takes as independent


def beam_across_rad(model: StripModel, line: Floats, offsets: Floats) -> Floats:
    """Shape (lines, offsets): angles from the orbit plane of the bare ground so many elements from the beam axis."""
    return _across_from_axis(model, model.station_radius_km(line)[:, None], offsets)


def _across_from_axis(model: StripModel, station_km: Floats, offsets: Floats) -> Floats:
    return across_rad(station_km, beam_range_km(station_km, abs(model.ephemeris.look_deg)) + offsets * ELEMENT_KM)


def predicted_centre(model: StripModel, line: Floats, terrain: Terrain) -> Floats:
    """The sample midway between the beam's two flanks, over this terrain."""
    station_km = model.station_radius_km(line)[:, None]
    across = _across_from_axis(model, station_km, _EDGES)
    radius_km = terrain.radius_km(model.direction(line[:, None], across))
    return model.sample(slant_range_km(station_km, across, radius_km).mean(axis=1))


def fit_ephemeris(
    checked: CheckedRow, strip: PreparedStrip, pericentre_line: float, terrain: Terrain
) -> tuple[Ephemeris, dict[str, float]]:
    """Complete a catalogue row with the pericentre line, the gate and the look angle, and give their standard errors.

    A repaired height or energy is fitted too, and so is a height that the curve contradicts.
    """
    start = Ephemeris(
        **checked.row.model_dump(exclude={"serial", "id"}), pericentre_line=pericentre_line, gate_elements=0.0
    )
    priors = {"pericentre_line": 200.0, "gate_elements": 1e3, "look_deg": _LOOK_SIGMA_DEG[checked.row.polar]}
    priors |= {name: checked.doubt[name] for name in ("energy_km2_s2", "pericentre_height_km") if name in checked.doubt}
    for freed in ({}, {"pericentre_height_km": 500.0}):
        ephemeris, sigmas, scatter = _fit(start, priors | freed, strip, terrain)
        if scatter < _WORST_FIT_ELEMENTS:
            return ephemeris, sigmas
    raise UnusableDataError("its phase curve does not fit the orbit of its catalogue row; check that row")


def pointing_elements(model: StripModel, strip: PreparedStrip, terrain: Terrain) -> Floats:
    """For each line, how far the beam's middle lay from where orbit, look angle and terrain put it."""
    excess = strip.centre - _predicted_for_every_line(model, strip, terrain)
    return smooth_series(excess, strip.received, _POINTING_SMOOTHING_LINES)


def dark_zone_soundings(model: StripModel, strip: PreparedStrip, sphere: Terrain) -> Soundings:
    """Heights along a strip from its residual phase alone. They are relative to the strip's own mean and trend."""
    rows = np.flatnonzero(strip.received)[::_STEP_LINES]
    height_km = (_predicted_for_every_line(model, strip, sphere) - strip.centre)[rows] * ELEMENT_KM
    across = beam_across_rad(model, rows + 1.0, np.zeros(1))[:, 0]
    place_km = np.column_stack(to_polar_km(model.direction(rows + 1.0, across) * RADIUS_KM))
    return Soundings(place_km, height_km, np.full(len(rows), _DARK_ZONE_SIGMA_KM))


def locate_control(point: ControlPoint, strip: PreparedStrip, quality: StripQuality) -> Control:
    """A control point with its element, as received, unfolded to the sample within the beam."""
    sample = unfolded_sample(point.line, point.element, strip, quality)
    return Control(image=point.id, sample=sample, **point.model_dump(exclude={"id", "element"}))


def unfolded_sample(line: float, element: float, strip: PreparedStrip, quality: StripQuality) -> float:
    """The sensor model's sample within the beam, of a line and element as received."""
    folded = element - 1 if quality.range_grows_with_element else ELEMENTS - element
    centre = float(np.interp(line - 1, np.arange(len(strip.centre)), strip.centre))
    return folded + ELEMENTS * round((centre - folded) / ELEMENTS)


def for_every_line(smooth: Callable[[Floats], Floats], lines: int) -> Floats:
    """A smooth function of the line, computed at every fourth."""
    sparse_line = np.linspace(1, lines, lines // 4)
    return np.interp(np.arange(1.0, lines + 1), sparse_line, smooth(sparse_line))


def _predicted_for_every_line(model: StripModel, strip: PreparedStrip, terrain: Terrain) -> Floats:
    return for_every_line(lambda line: predicted_centre(model, line, terrain), len(strip.centre))


def _fit(
    start: Ephemeris, priors: Mapping[str, float], strip: PreparedStrip, terrain: Terrain
) -> tuple[Ephemeris, dict[str, float], float]:
    rows = np.flatnonzero(strip.received)[::_STEP_LINES]
    first = np.array([getattr(start, name) for name in priors])
    prior_sigma = np.array(list(priors.values()))

    def at(values: Floats) -> Ephemeris:
        return start.model_copy(update=dict(zip(priors, values.tolist(), strict=True)))

    def predict(values: Floats) -> Floats:
        return predicted_centre(StripModel(at(values)), rows + 1.0, terrain)

    values, covariance, scatter = first, np.diag(prior_sigma**2), np.inf
    design, moved_elements = np.empty(0), np.inf
    for _ in range(8):
        predicted = predict(values)
        misfit = strip.centre[rows] - predicted
        if not np.isfinite(misfit).all():
            return start, dict(priors), np.inf
        if moved_elements > _LINEAR_ELEMENTS:
            design = (
                np.column_stack([predict(values + nudge) - predicted for nudge in 1e-3 * np.eye(len(first))]) / 1e-3
            )
        scatter = max(robust_sigma(misfit), 0.3)
        weighted = design.T * cauchy_weight(misfit / scatter) * _STEP_LINES / (_INDEPENDENT_LINES * scatter**2)
        covariance = np.linalg.inv(weighted @ design + np.diag(prior_sigma**-2.0))
        step = covariance @ (weighted @ misfit + (first - values) / prior_sigma**2)
        values = values + step
        if (moved_elements := np.abs(design @ step).max()) < 0.05:
            break
    return at(values), dict(zip(priors, np.sqrt(np.diag(covariance)).tolist(), strict=True)), scatter


def soundings_beyond(passes: Iterable[tuple[StripModel, PreparedStrip]], relief: Terrain) -> Soundings:
    """Heights from the dark zones, where they are better known than `relief`.

    The beam lies 100 to 300 km beside the altimeter's track, so the strips at the edge of a survey or of a gap in it
    see ground that was never sounded. A roll moves the dark zone too. How much shows where the relief is well known.
    """
    found = [_flank_excess(model, strip, relief) for model, strip in passes]
    if not found:
        return Soundings(np.zeros((0, 2)), np.zeros(0), np.zeros(0))
    directions, variance = (np.concatenate([part[field] for part in found]) for field in (0, 1))
    well_known = variance.mean(axis=1) <= np.median(variance.mean(axis=1))
    roll_km, excess_km = _DARK_ZONE_SIGMA_KM, np.zeros(0)
    for _ in range(3):  # each strip's look angle is its own, and is read off the ground that is best known
        excess_km = np.concatenate(
            [km - np.average(km, weights=1 / (v.mean(axis=1) + roll_km**2)) for _, v, km in found]
        )
        roll_km = max(robust_sigma(excess_km[well_known]), _LEAST_ROLL_KM)
    share = 2 * variance / variance.sum(axis=1, keepdims=True)
    height_km = relief.radius_km(directions) - RADIUS_KM + share * excess_km[:, None]
    sigma_km = np.sqrt((share * roll_km) ** 2 + share * variance[:, ::-1] / 2)
    better = variance > (share * roll_km) ** 2
    return Soundings(
        np.column_stack(to_polar_km(directions[better])), height_km[better], _SHARED_ROLL * sigma_km[better]
    )


def _flank_excess(model: StripModel, strip: PreparedStrip, relief: Terrain) -> tuple[Floats, Floats, Floats]:
    """The two flanks' directions and variances of height, and how far above the relief their mean seems to lie."""
    rows = np.flatnonzero(strip.received)[:: 2 * _STEP_LINES]
    line = rows + 1.0
    directions = model.direction(line[:, None], beam_across_rad(model, line, _EDGES))
    excess_km = (predicted_centre(model, line, relief) - strip.centre[rows]) * ELEMENT_KM
    return directions, relief.sigma_km(directions) ** 2, excess_km
