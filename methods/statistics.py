"""Robust estimates and smoothing that several methods share."""

import numpy as np
from numpy.typing import ArrayLike

from ..schemas.arrays import Array, Floats

_MAD_TO_SIGMA = 1.4826


def robust_sigma(residuals: ArrayLike) -> float:
    """The standard deviation of residuals about zero, unmoved by outliers."""
    return float(_MAD_TO_SIGMA * np.median(np.abs(residuals), overwrite_input=True))


def rms(values: ArrayLike) -> float:
    """Root mean square; 0 for no values."""
    return float(np.sqrt(np.mean(np.square(values)))) if np.size(values) else 0.0


def known_mean(values: Floats, axis: int = -1) -> Floats:
    """The mean of the values that are not NaN. Where there are none it is NaN, without the warning of `np.nanmean`."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)


def cauchy_weight(standardised: Floats, scale: float = 2.5) -> Floats:
    """The weight that the Cauchy loss gives a residual measured in standard errors."""
    return 1 / (1 + (standardised / scale) ** 2)


def smooth_series(values: Floats, weight: Array, sigma: float) -> Floats:
    """A weighted Gaussian mean along a series, with straight lines across gaps too long for it."""
    reach = int(4 * sigma + 0.5)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    support, total = (
        np.convolve(series, kernel)[reach : reach + len(values)]
        for series in (weight, np.where(weight > 0, values * weight, 0.0))
    )
    known = np.flatnonzero(support > 0.02 * support.max())
    return np.interp(np.arange(len(values)), known, total[known] / support[known])


def robust_polynomial(x: Floats, y: Floats, degree: int) -> np.polynomial.Polynomial:
    """A polynomial fit under the Cauchy loss."""
    domain = np.array([x.min(), x.max()])
    design = np.polynomial.polynomial.polyvander((2 * x - domain.sum()) / np.ptp(domain), degree)
    weighted = design.T
    for _ in range(3):
        residual = y - design @ np.linalg.solve(weighted @ design, weighted @ y)
        weighted = design.T * cauchy_weight(residual / max(robust_sigma(residual), 1e-12))
    return np.polynomial.Polynomial(np.linalg.solve(weighted @ design, weighted @ y), domain)
