"""A-priori errors that images have in common, such as a bias of the tracking or a fault of the instrument."""

from collections.abc import Sequence

import numpy as np

from ...schemas.adjustment import SharedError
from ...schemas.arrays import Floats


def combined_priors(own: Floats, shared: Sequence[SharedError]) -> tuple[Floats, dict[int, Floats]]:
    """Whole standard errors, (images, parameters); and for each parameter that has a shared part, their correlation."""
    covariances: dict[int, Floats] = {}
    for error in shared:
        covariance = covariances.setdefault(error.parameter, np.diag(own[:, error.parameter] ** 2))
        apart = np.abs(np.subtract.outer(error.epochs, error.epochs)) if error.epochs else 0.0
        covariance[np.ix_(error.images, error.images)] += error.sigma**2 * np.exp(-apart / error.memory)
    sigmas = own.copy()
    for parameter, covariance in covariances.items():
        sigmas[:, parameter] = np.sqrt(np.diag(covariance))
        covariance /= np.outer(sigmas[:, parameter], sigmas[:, parameter])
    return sigmas, covariances
