"""Telling marks from look-alike spots, by the pattern that the other marks and the other frames make.

A frame's marks lie at their expected places plus a smooth field, a Gaussian process. Each mark is judged by where all
the others predict it, so an impostor cannot vouch for itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...schemas.arrays import Bools, Floats, Ints
from ..statistics import robust_sigma
from .dots import WIDTHS_PX, Dots

_SURE, _PROBABLE = 7.0, 4.2  # significance of a dot that may place a frame, and of one in its expected place
_GATE = 20.0  # squared standard errors from that place
_FEWEST_MARKS = 4
_FIRST_SPREAD_PX = 4.0  # of marks about their nominal places, once a common shift is out
_AFFINE_PX = 6.0
_BEND_SHARE = 0.3  # of the pattern's size, the length over which distortion changes
_BENDS_PX, _SCATTERS_PX = (0.1, 0.4, 1.5, 4.0), (0.1, 0.2, 0.35, 0.6, 1.0)
_LEAST_DEPTH_SHARE = 0.3
_STRAY_PX = 0.5  # a sure dot may be this much more out of pattern, as where bright ground bends the beam


@dataclass(frozen=True)
class FrameMarks:
    """For each mark, its 0-based row and column in a frame: as measured where `found`, and else as predicted."""

    position: Floats
    found: Bools
    sigma_px: Floats
    width_px: Floats

    @classmethod
    def unseen(cls, expected: Floats) -> "FrameMarks":
        """A frame that shows no marks."""
        count = len(expected)
        return cls(expected, np.zeros(count, bool), np.full(count, np.nan), np.full(count, WIDTHS_PX[2]))


class _Field:
    """The displacements of a frame's marks from their expected places."""

    def __init__(self, nominal: Floats) -> None:
        places = (nominal - nominal.mean(axis=0)) / max(np.ptp(nominal, axis=0).max(), 1)
        self._affine = _AFFINE_PX**2 * (1 + 4 * places @ places.T)
        self._bend = np.exp(-0.5 * ((places[:, None] - places) ** 2).sum(axis=2) / _BEND_SHARE**2)

    def predict(self, offset: Floats, used: Bools, sigma_px: Floats, least_scatter_px: float) -> tuple[Floats, Floats]:
        """Each mark's displacement and its variance, from the `used` marks other than itself."""
        seen, errors = offset[used], np.diag(sigma_px[used] ** 2)
        scatters = [scatter for scatter in _SCATTERS_PX if scatter > least_scatter_px] + [least_scatter_px]

        def unlikeliness(covariance: Floats) -> float:
            own = covariance[np.ix_(used, used)] + errors
            return 2 * np.linalg.slogdet(own)[1] + float((seen * np.linalg.solve(own, seen)).sum())

        choices = product(_BENDS_PX if len(seen) > 8 else _BENDS_PX[2:3], scatters)
        covariance = min(
            (self._affine + b**2 * self._bend + s**2 * np.eye(len(used)) for b, s in choices), key=unlikeliness
        )
        inverse = np.linalg.inv(covariance[np.ix_(used, used)] + errors)
        gain = covariance[:, used] @ inverse
        mean, variance = gain @ seen, np.diag(covariance) - (gain * covariance[:, used]).sum(axis=1)
        mean[used] = seen - inverse @ seen / np.diag(inverse)[:, None]
        variance[used] = np.maximum(1 / np.diag(inverse) - np.diag(errors), 1e-4)
        return mean, variance


def identify_marks(frames: Sequence[Dots], nominal: Floats) -> list[FrameMarks]:
    """The marks of frames from one camera. A mark that cannot be seen is not found, and only its place is predicted."""
    field = _Field(nominal)
    found = [
        _identify(dots, nominal, field, _consensus(dots, nominal), _FIRST_SPREAD_PX, (1.5, 0.8, 0.5)) for dots in frames
    ]
    if sum(frame.found.any() for frame in found) < 2:
        return [frame if frame.found.any() else FrameMarks.unseen(_expected(found, nominal)) for frame in found]
    expected = _expected(found, nominal)
    again = []
    for dots, frame in zip(frames, found, strict=True):
        # Starting as narrowly as most of its marks allow keeps out an impostor that a loose field would bend to.
        offset = (frame.position - expected)[frame.found]
        shift = np.median(offset, axis=0) if len(offset) else _consensus(dots, expected)
        spread_px = max(robust_sigma(offset - shift), _STRAY_PX) if len(offset) else _FIRST_SPREAD_PX
        again.append(_identify(dots, expected, field, shift, spread_px, (0.6, 0.3, 0.15)))
    return again


def complete(position: Floats, found: Bools, nominal: Floats) -> FrameMarks:
    """Marks that a user has measured, with the places of the rest predicted."""
    marks = FrameMarks.unseen(nominal)
    mean, _ = _Field(nominal).predict(position - nominal, found, np.zeros(len(found)), _SCATTERS_PX[0])
    return FrameMarks(np.where(found[:, None], position, nominal + mean), found, marks.sigma_px, marks.width_px)


def _expected(frames: Sequence[FrameMarks], nominal: Floats) -> Floats:
    """Each mark's usual place. Frames differ by a shift and more, which must not enter where only some show it."""
    placed = [frame for frame in frames if frame.found.any()]
    if not placed:
        return nominal
    usual = np.median([frame.position for frame in placed], axis=0)
    design, residuals = np.column_stack([np.ones(len(usual)), usual]), []
    for frame in placed:
        offset = frame.position - usual
        fit = np.linalg.lstsq(design[frame.found], offset[frame.found], rcond=None)[0]
        residuals.append(np.ma.masked_array(offset - design @ fit, ~np.repeat(frame.found[:, None], 2, axis=1)))
    residuals = np.ma.stack(residuals)
    return usual + np.ma.median(residuals, axis=0).filled(0) * (residuals.count(axis=0) > 2)


def _consensus(dots: Dots, expected: Floats) -> Floats:
    """The shift that most of a frame's sure dots agree on."""
    sure = dots.take(dots.significance > _SURE)
    offset = sure.position - expected[sure.mark]
    support = np.exp(-0.5 * ((offset[:, None] - offset) ** 2).sum(axis=2) / _FIRST_SPREAD_PX**2)
    return support[best := support.sum(axis=1).argmax()] @ offset / support[best].sum() if len(sure) else np.zeros(2)


def _identify(
    dots: Dots, expected: Floats, field: _Field, shift: Floats, spread_px: float, scatters_px: Sequence[float]
) -> FrameMarks:
    count = len(expected)
    offset, mean, variance = (
        dots.position - expected[dots.mark],
        np.tile(shift, (count, 1)),
        np.full(count, spread_px**2),
    )

    def best_dots(least_significance: float, least_depth: float) -> Ints:
        """For each mark, its likeliest dot near the present prediction, or -1."""
        allowed = variance[dots.mark] + dots.sigma_px**2 + (dots.significance > _SURE) * _STRAY_PX**2
        miss = ((offset - mean[dots.mark]) ** 2).sum(axis=1) / allowed
        fit = np.flatnonzero((dots.significance > least_significance) & (dots.depth > least_depth) & (miss < _GATE))
        fit = fit[np.argsort(6 * np.log(dots.significance[fit]) - miss[fit] / 2)]
        choice = np.full(count, -1)
        choice[dots.mark[fit]] = fit  # the last, which is the best, stays
        return choice

    choice, least_depth = best_dots(_SURE, 0), 0.0
    for scatter_px in scatters_px:
        if (choice >= 0).sum() < min(_FEWEST_MARKS, count):
            return FrameMarks.unseen(expected)
        # One impostor spoils its neighbours' predictions too, so the worst go first, a few at a time.
        used = choice >= 0
        while True:
            mean, variance = field.predict(offset[choice], used, dots.sigma_px[choice], scatter_px)
            miss = used * ((offset[choice] - mean) ** 2).sum(axis=1) / (variance + dots.sigma_px[choice] ** 2)
            if miss.max() < _GATE / 2 or used.sum() <= _FEWEST_MARKS:
                break
            used &= miss < max(0.7 * miss.max(), _GATE / 2)
        least_depth = _LEAST_DEPTH_SHARE * float(np.median(dots.depth[choice[choice >= 0]]))
        choice = best_dots(_SURE, 0)
    if (choice >= 0).sum() < max(min(_FEWEST_MARKS, count), count // 40):
        return FrameMarks.unseen(expected)
    choice = np.where(choice >= 0, choice, best_dots(_PROBABLE, least_depth))
    found = choice >= 0
    return FrameMarks(
        position=np.where(found[:, None], dots.position[choice], expected + mean),
        found=found,
        sigma_px=np.where(found, dots.sigma_px[choice], np.nan),
        width_px=np.where(found, dots.width_px[choice], np.median(dots.width_px[choice[found]])),
    )
