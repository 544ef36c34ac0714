"""Priors that join images: errors that they have in common, and true values that run steadily from one to the next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...schemas.adjustment import SharedError, SteadyRun
from ...schemas.arrays import Floats


class CombinedPriors(NamedTuple):
    """Of the corrections. The arrays are (images, parameters)."""

    sigmas: Floats
    correlations: dict[int, Floats]  # (images, images), for each parameter that joins any
    expected: Floats


def combined_priors(own: Floats, shared: Sequence[SharedError], steady: Sequence[SteadyRun] = ()) -> CombinedPriors:
    """From each image's `own` standard errors, and what joins them."""
    covariances = {item.parameter: np.diag(own[:, item.parameter] ** 2) for item in (*shared, *steady)}
    for error in shared:
        apart = np.abs(np.subtract.outer(error.epochs, error.epochs)) if error.epochs else 0.0
        covariances[error.parameter][np.ix_(error.images, error.images)] += error.sigma**2 * np.exp(
            -apart / error.memory
        )
    sigmas, expected = own.copy(), np.zeros(own.shape)
    for run in steady:  # a Kalman update by the observation that a-priori value plus correction is steady
        covariance, images, (design, noise) = covariances[run.parameter], list(run.images), _unsteadiness(run)
        cross = covariance[:, images] @ design.T
        gain = np.linalg.solve(design @ cross[images] + noise, cross.T).T
        expected[:, run.parameter] -= gain @ design @ (run.values + expected[images, run.parameter])
        covariance -= gain @ cross.T
    for parameter, covariance in covariances.items():
        sigmas[:, parameter] = np.sqrt(np.diag(covariance))
        covariances[parameter] = (covariance + covariance.T) / 2 / np.outer(sigmas[:, parameter], sigmas[:, parameter])
    return CombinedPriors(sigmas, covariances, expected)


def _unsteadiness(run: SteadyRun) -> tuple[Floats, Floats]:
    """The matrix that gives the changes of a run's rate, and their covariance."""
    steps = np.diff(run.epochs)
    design = np.diff(np.diff(np.eye(len(run.epochs)), axis=0) / steps[:, None], axis=0)
    return design, run.scatter**2 * design @ design.T + np.diag(run.bend**2 * (steps[1:] + steps[:-1]) / 2)
