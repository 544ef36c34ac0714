"""Whether the parallax between two looks agrees with the geometry that was assumed for them."""

import numpy as np
from scipy import ndimage

from ...schemas.arrays import Floats
from ...schemas.stereo import Fault
from ..statistics import cauchy_weight, robust_sigma
from ..tables import groups
from .posts import StereoPosts

LIKELY_SIGMAS, _SURE_SIGMAS = 2.0, 3.0
SCALE_TOLERANCE = 2.0  # the ratio depends on how both surfaces were blurred, and cannot show a smaller error
_WORST_RATIO_SIGMA = 0.5
_FEWEST_TIES = 6  # more than two images have parameters to meet by chance
_BAND_KM = (6.0, 20.0)  # relief that an altimeter resolves, and that the processor's topography hardly holds
_WORST_POST_KM = 0.5
_FEWEST_SAMPLES = 6


def shading_sigmas(moments: Floats) -> float:
    """The correlation of a look's brightness with the shading of the matched surface, in its standard errors."""
    xx, xy, yy, samples = moments
    return float(np.arctanh(np.clip(xy / np.sqrt(xx * yy + 1e-18), -0.99, 0.99)) * np.sqrt(samples))


def relief_ratio(
    posts: StereoPosts, relief_km: Floats, altimetry_km: Floats, trusted: Floats, post_km: float
) -> tuple[float, float] | None:
    """The regression of relief by parallax on the altimetry's, and its standard error. None if too little is known.

    Both are above the processor's topography, and are given at the posts. They are compared down each pair of orbits,
    so that the orbits' errors drop out.
    """
    weight, parts = trusted * (posts.sigma_km < _WORST_POST_KM), []
    for _, members in groups(posts.views @ [posts.views.max(initial=0) + 1, 1]):
        rows = posts.post[members, 0]
        sums = np.array([np.bincount(rows, (weight * v)[members]) for v in (1, altimetry_km, relief_km)])
        fine, broad = (ndimage.gaussian_filter1d(sums, width / post_km, mode="constant") for width in _BAND_KM)
        fine, broad, count = (values[..., sums[0] > 0] for values in (fine, broad, sums[0]))
        parts.append(np.vstack([fine[1:] / fine[0] - broad[1:] / broad[0], count]))
    x, y, count = np.hstack([np.zeros((3, 0)), *parts])
    samples = count.sum() * post_km**2 / (4 * np.pi * _BAND_KM[0] ** 2)
    if samples < _FEWEST_SAMPLES or not x.any():
        return None
    ratio, scatter, weight = 0.0, 1.0, count
    for _ in range(4):
        ratio = float((weight * x) @ y / ((weight * x) @ x))
        scatter = max(robust_sigma(y - ratio * x), 1e-3)
        weight = count * cauchy_weight((y - ratio * x) / scatter)
    sigma = float(scatter / np.sqrt(np.average(x**2, weights=weight) * samples))
    return (ratio, sigma) if sigma < _WORST_RATIO_SIGMA else None


def agreement_sigmas(shading: tuple[float, float], ratio: tuple[float, float] | None) -> float:
    """How surely the shading and the altimetry together say that the parallax has the right sign."""
    signs = [sum(shading) / 2, *([ratio[0] / ratio[1]] if ratio else [])]
    return sum(signs) / len(signs) ** 0.5


def find_fault(
    ties: int, shading: tuple[float, float], strength: float, ratio: tuple[float, float] | None
) -> Fault | None:
    """From the accepted ties, each look's `shading_sigmas`, its `strength` over Muhleman's, and `relief_ratio`.

    Ground that faces a radar is brighter. If the parallax is reversed, both looks are darker there, and the relief is
    the altimetry's upside down. If the second look is from the other side than was thought, only the first is darker.
    Relief that is too low may be the processor's doing, so it is a fault only if the shading says so too.
    """
    if ties < _FEWEST_TIES:
        return "unlocked"
    (first, second), (value, sigma) = shading, ratio or (1.0, np.inf)
    if first < -LIKELY_SIGMAS and second > LIKELY_SIGMAS:
        return "other side"
    if agreement_sigmas(shading, ratio) < -LIKELY_SIGMAS:
        return "reversed"
    too_low = value + LIKELY_SIGMAS * sigma < 1 / SCALE_TOLERANCE and strength > SCALE_TOLERANCE
    return "wrong scale" if value - _SURE_SIGMAS * sigma > SCALE_TOLERANCE or too_low else None
