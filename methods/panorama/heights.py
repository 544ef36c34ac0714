"""Heights from the parallax between overlapping images, and the relief refined with them."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ...schemas.arrays import Array, Floats
from ...schemas.errors import SolveError
from ...schemas.venus import RADIUS_KM
from ..adjustment.observations import linearise
from ..filters import blur
from ..geometry.sensor import SensorModel, Terrain
from ..geometry.sphere import dot, east_north, length, to_polar_km, unit
from ..matching.ties import Ties
from ..relief.gridding import Points
from ..relief.surface import POST_KM, Relief
from ..statistics import robust_sigma

WORST_KM = 0.5  # a height with a greater standard error is not used
_LEAST_PARALLAX = 0.1
_BLUNDER_SIGMAS = 4.0
_KERNEL_POSTS = 1.5  # what the altimeter missed is taken to be white noise blurred by this much
_LEAST_SCALE = 0.5


def parallax_heights(models: Sequence[SensorModel], ties: Ties, terrain: Terrain) -> tuple[Points, Ties]:
    """The heights that matches give under adjusted models, and those matches.

    Height explains a miss in one direction only. The miss at right angles to that scales the errors and shows blunders.
    """
    if not len(ties):
        return Points(ties.direction, ties.sigma_km, ties.sigma_km), ties
    equations = linearise(models, ties, terrain, ties.direction)
    parallax = np.maximum(length(equations.parallax), 1e-9)
    axis = equations.parallax / parallax[:, None]
    rise_km = -dot(axis, equations.residual_km) / parallax
    aside = dot(axis[:, ::-1] * [1, -1], equations.residual_km) / ties.sigma_km
    usable = equations.usable & (parallax > _LEAST_PARALLAX)
    scale = max(robust_sigma(aside[usable]), _LEAST_SCALE) if usable.any() else 1.0
    sigma_km = scale * ties.sigma_km / parallax
    expected_km = np.hypot(sigma_km, 2 * terrain.sigma_km(equations.direction))
    kept = usable & (np.maximum(np.abs(aside) / scale, np.abs(rise_km) / expected_km) < _BLUNDER_SIGMAS)
    leaning = np.einsum("ni,nij->nj", equations.lean, east_north(equations.direction)) / RADIUS_KM
    summit = unit(equations.direction + leaning * rise_km[:, None])
    height_km = terrain.radius_km(equations.direction) - RADIUS_KM + rise_km
    return Points(summit[kept], height_km[kept], sigma_km[kept]), ties.take(kept)


def refine_relief(relief: Relief, points: Points, redundancy: float) -> Relief:
    """The relief moved toward the points, as far as its own errors and theirs warrant.

    `redundancy` is how many of the points share the same pixels, and so the same noise.
    """
    x_km, y_km = to_polar_km(points.direction)
    post = np.rint([(y_km - relief.corner_km[1]) / POST_KM, (x_km - relief.corner_km[0]) / POST_KM]).astype(int)
    used = (points.sigma_km < WORST_KM) & ((post >= 0) & (relief.height_km.shape > post.T).T).all(axis=0)
    if not used.any():
        return relief
    margin = round(4 * _KERNEL_POSTS)
    start = np.maximum(post[:, used].min(axis=1) - margin, 0)
    window = tuple(map(slice, start, post[:, used].max(axis=1) + margin + 1))
    prior_km = relief.error_km[window].astype(np.float32)
    cell = np.ravel_multi_index(tuple(post[:, used] - start[:, None]), prior_km.shape)
    miss_km = (points.height_km + RADIUS_KM - relief.radius_km(points.direction))[used]
    weight, pull = (
        np.bincount(cell, values / (redundancy * points.sigma_km[used] ** 2), prior_km.size).reshape(prior_km.shape)
        for values in (1.0, miss_km)
    )
    area = 4 * np.pi * _KERNEL_POSTS**2  # in posts; blurring divides the variance of white noise by this

    def spread(values: Array) -> Floats:
        return blur(values.reshape(prior_km.shape).astype(np.float32), _KERNEL_POSTS) * area**0.5

    def normal(noise: Floats) -> Floats:
        return noise + spread(weight * prior_km**2 * spread(noise)).ravel()

    operator = LinearOperator(shape=(prior_km.size,) * 2, matvec=normal, dtype=float)  # pyright: ignore[reportCallIssue]
    noise, unfinished = cg(operator, spread(prior_km * pull).ravel().astype(float), rtol=3e-3, maxiter=2000)
    if unfinished:
        raise SolveError("The stereo heights did not settle on the relief. Run with panoramas = false.")
    height_km, error_km = relief.height_km.copy(), relief.error_km.copy()
    height_km[window] += prior_km * spread(noise)
    # An approximation: each post is taken as measured by the points within about one kernel of it.
    error_km[window] /= np.sqrt(1 + prior_km**2 * spread(weight) * area**0.5 / 4)
    return Relief(height_km, error_km, relief.corner_km)
