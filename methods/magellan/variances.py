"""Linear least squares whose priors are found from the data, by MacKay's updates for the greatest evidence."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...schemas.arrays import Floats, Ints
from ..statistics import cauchy_weight, robust_sigma

_ROUNDS = 8
_CAUCHY_SCALE = 2.5


@dataclass(frozen=True)
class Normal:
    """Whitened equations whose sum of squares is x·matrix·x - 2 right·x + `squares`."""

    matrix: Floats
    right: Floats
    squares: float


@dataclass(frozen=True)
class Unknowns:
    """The group of each unknown, and the least and the greatest standard deviation of each group about 0."""

    group: Ints
    limits: Floats

    def plus(self, count: int, limits: tuple[float, float]) -> "Unknowns":
        """With one more group."""
        return Unknowns(np.append(self.group, np.full(count, len(self.limits))), np.vstack([self.limits, limits]))


@dataclass(frozen=True)
class Fit:
    """The unknowns and their inverse covariance, each group's standard deviation, and how likely the data are."""

    values: Floats
    precision: Floats
    scales: Floats
    cost: float  # minus the log of the evidence, less a constant of the data


def maximise_evidence(normal: Normal, design: Floats, miss: Floats, unknowns: Unknowns) -> Fit:
    """Solve `normal` together with the rows `design @ x + miss`, which are whitened but may hold blunders."""
    (least, most), group = unknowns.limits.T, unknowns.group
    scales, weight, fit = np.sqrt(least * most), np.ones(len(miss)), None
    if len(miss):
        centred = miss - np.median(miss)
        weight = cauchy_weight(centred / max(robust_sigma(centred), 1)) ** 2
    for _ in range(_ROUNDS):
        prior = scales[group] ** -2
        precision = normal.matrix + (design.T * weight) @ design + np.diag(prior)
        root = linalg.cholesky(precision, check_finite=False)
        values = linalg.cho_solve((root, False), normal.right - (weight * miss) @ design)
        left = miss + design @ values
        loss = _CAUCHY_SCALE**2 * np.log1p((left / _CAUCHY_SCALE) ** 2).sum()
        loss += values @ (normal.matrix @ values - 2 * normal.right) + normal.squares
        cost = (loss + prior @ values**2 - np.log(prior).sum()) / 2 + np.log(np.diag(root)).sum()
        fit, weight = Fit(values, precision, scales, float(cost)), cauchy_weight(left, _CAUCHY_SCALE)
        variances = (linalg.solve_triangular(root, np.eye(len(root)), check_finite=False) ** 2).sum(axis=1)
        determined, squares = (np.bincount(group, each) for each in (1 - prior * variances, values**2))
        # Half an unknown of the least size is counted too, which decides where the data say nothing.
        scales = np.clip(np.sqrt((squares + least**2 / 2) / (determined + 0.5)), least, most)
    assert fit is not None
    return fit
