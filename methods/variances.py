"""Error models estimated from the data in hand: variance components, and the correlation length of a sum of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from ..schemas.arrays import Floats

_ROUNDS = 6


def updated_variances(squares: Floats, freedom: Floats, usual: Floats) -> Floats:
    """MacKay's update for the greatest marginal likelihood: each group's sum of squares over its degrees of freedom.

    One more degree of freedom with the `usual` variance is counted, which decides where the data say nothing.
    """
    return (squares + usual) / (np.maximum(freedom, 0) + 1)


@dataclass(frozen=True)
class Components:
    """The variances of a covariance model, the inverse of that covariance, and its product with the observations."""

    variances: Floats
    inverse: Floats
    weights: Floats
    cost: float  # minus the logarithm of the marginal likelihood, less a constant


def fit_components(observed: Floats, fixed: Floats, shapes: Sequence[Floats], usual: Floats) -> Components:
    """The variances v for which observations of mean 0 are likeliest under the covariance `fixed` + Σ v * `shapes`."""
    variances, found = usual, None
    for _ in range(_ROUNDS):
        covariance = sum((variance * shape for variance, shape in zip(variances, shapes, strict=True)), fixed)
        root = linalg.cho_factor(covariance, check_finite=False)
        inverse = linalg.cho_solve(root, np.eye(len(observed)), check_finite=False)
        weights = inverse @ observed
        found = Components(variances, inverse, weights, float(observed @ weights / 2 + np.log(np.diag(root[0])).sum()))
        squares, traces = np.array([(weights @ shape @ weights, np.vdot(inverse, shape)) for shape in shapes]).T
        variances = updated_variances(variances**2 * squares, variances * traces, usual)
    assert found is not None
    return found


def gaussian_correlation(apart: Floats, width: float) -> Floats:
    """exp(-apart² / 2 width²), kept clear of the denormal numbers, which are slow."""
    return np.exp(-0.5 * np.minimum((apart / width) ** 2, 100))


def correlation_length(variances: Floats, lengths: Floats) -> float:
    """The distance d at which a sum of errors has a correlation of 1/e, if each one's is exp(-(d/length)²)."""
    shares = variances / variances.sum()
    return float(optimize.bisect(lambda d: shares @ np.exp(-((d / lengths) ** 2)) - 1 / np.e, 0, 2 * lengths.max()))  # pyright: ignore[reportArgumentType]
