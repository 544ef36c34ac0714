"""The bundle adjustment: every image at once, with priors, control points and a robust loss."""

from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from ...schemas.arrays import Bools, Floats, Ints
from ...schemas.errors import SolveError
from ...schemas.venus import RADIUS_KM
from ..geometry.sensor import SensorModel, Terrain
from ..geometry.sphere import dot, east_north, length, unit
from ..matching.ties import Ties
from ..relief.footprints import Footprints
from ..statistics import cauchy_weight
from .levelling import LEAST_STEREO_PARALLAX, level
from .observations import FIXED, Equations, linearise

_MOST_LINEARISATIONS = 15
_REWEIGHTINGS = 3
_SETTLED_SIGMAS = 0.25  # of the ties' own standard error
_REJECTED_SIGMAS = 6.0
_MEDIAN_MISS = np.sqrt(2 * np.log(2))  # the median length of a pair of standard normal errors
_LEAST_SCALE = 0.5
_FREE_HEIGHT_KM = 10.0


@dataclass(frozen=True)
class Block:
    """The images to adjust: their names, a-priori models and standard errors of those, (images, parameters)."""

    names: Sequence[str]
    models: Sequence[SensorModel]
    sigmas: Floats


@dataclass(frozen=True)
class Solution:
    """Corrections and their standard errors, (images, parameters); then for each tie or control point, its fit."""

    corrections: Floats
    sigmas: Floats
    group: Ints  # for each image; images in different groups share no tie, and group 0 is the largest
    direction: Floats
    before_km: Floats  # residuals east and north with the a-priori models
    after_km: Floats
    accepted: Bools
    height_km: Floats  # above the terrain, by the tie's own parallax
    height_sigma_km: Floats
    covariance: Floats  # of all the corrections, if there is altimetry to level heights on; else empty
    summit: Floats  # its direction at that height


def adjust(
    block: Block, ties: Ties, terrain: Terrain, start: Floats | None = None, altimetry: Footprints | None = None
) -> Solution:
    """Solve, from the corrections `start` if given. Raises `SolveError` rather than return an unsettled answer.

    With `altimetry`, even none, stereo ties find their own heights and are levelled on it instead of on the terrain.
    """
    control = ties.scenes[:, 1] == FIXED
    corrections = np.zeros(block.sigmas.shape) if start is None else start.copy()
    before = linearise(block.models, ties, terrain, ties.direction)
    equations = before if start is None else linearise(_corrected(block, corrections), ties, terrain, ties.direction)
    scale, control_scale = 1.0, np.inf
    moved = step = factor = np.zeros(0)
    for _ in range(_MOST_LINEARISATIONS):
        height_sigma_km = terrain.sigma_km(equations.direction)
        if altimetry is not None:
            height_sigma_km[length(equations.parallax) > LEAST_STEREO_PARALLAX] = _FREE_HEIGHT_KM
        step = np.zeros_like(corrections)
        white = equations.whitening(ties.sigma_km * np.where(control, 1, scale), height_sigma_km)
        for _ in range(_REWEIGHTINGS):
            residual_km = equations.residual_km + _effect(equations, ties, step)
            miss = length(np.einsum("nij,nj->ni", white, residual_km))
            # The ties' errors are scaled to what they show. Control points are eased in, and end at their own.
            scale = max(scale * _typical(miss[~control]), _LEAST_SCALE)
            control_scale = max(min(control_scale / 2, _typical(miss[control])), 1.0)
            white = equations.whitening(ties.sigma_km * np.where(control, 1, scale), height_sigma_km)
            miss = length(np.einsum("nij,nj->ni", white, residual_km))
            weight = cauchy_weight(miss / np.where(control, control_scale, 1)) * equations.usable
            normal, right = np.zeros((step.size, step.size)), np.zeros(step.size)
            if altimetry is not None:
                normal, right = level(altimetry, ties, equations, terrain, weight, len(step)).normal_equations(step)
            weighted = white * np.sqrt(weight)[:, None, None]
            _accumulate(ties.scenes, equations.design, weighted, equations.residual_km, normal, right)
            factor, right = _factorise(block, normal, right, corrections)
            step = linalg.cho_solve((factor, True), right, check_finite=False).reshape(step.shape) * block.sigmas
        corrections += step
        moved = _movement(equations, ties, step)
        equations = linearise(_corrected(block, corrections), ties, terrain, equations.direction)
        if moved.max() < _SETTLED_SIGMAS * scale and control_scale == 1:
            break
    else:
        image = int(moved.argmax())
        parameter = block.models[0].parameters[np.abs(step[image] / block.sigmas[image]).argmax()]
        raise SolveError(
            f"The adjustment did not settle: {parameter} of {block.names[image]} was still moving. "
            "Check its a-priori position and its control points, or leave it out."
        )

    miss = length(np.einsum("nij,nj->ni", white, equations.residual_km))
    accepted = equations.usable & (miss < _REJECTED_SIGMAS)
    inverse, _ = linalg.lapack.dtrtri(factor, lower=True)  # pyright: ignore[reportAttributeAccessIssue]
    parallax = np.maximum(length(equations.parallax), 1e-9)
    height_km = -dot(equations.parallax, equations.residual_km) / parallax**2
    leaning = np.einsum("ni,nij->nj", equations.lean, east_north(equations.direction)) / RADIUS_KM
    return Solution(
        corrections=corrections,
        sigmas=length(inverse.T).reshape(corrections.shape) * block.sigmas,
        group=_connected_groups(ties.scenes[accepted & ~control], len(block.names)),
        direction=equations.direction,
        before_km=before.residual_km,
        after_km=equations.residual_km,
        accepted=accepted,
        height_km=height_km,
        height_sigma_km=ties.sigma_km * scale / parallax,
        covariance=np.zeros((0, 0))
        if altimetry is None
        else (inverse.T @ inverse) * np.outer(block.sigmas, block.sigmas),
        summit=unit(equations.direction + leaning * height_km[:, None]),
    )


def _corrected(block: Block, corrections: Floats) -> list[SensorModel]:
    return [model.corrected(row) for model, row in zip(block.models, corrections, strict=True)]


def _typical(miss: Floats) -> float:
    return float(np.median(miss) / _MEDIAN_MISS) if len(miss) else 1.0


def _effect(equations: Equations, ties: Ties, step: Floats) -> Floats:
    return np.einsum("nsip,nsp->ni", equations.design, step[ties.scenes])


def _movement(equations: Equations, ties: Ties, step: Floats) -> Floats:
    """For each image, the rms distance that a step moves its ties, in their standard errors."""
    moved = length(np.einsum("nsip,nsp->nsi", equations.design, step[ties.scenes])) / ties.sigma_km[:, None]
    scene = ties.scenes.ravel() + 1
    count = np.maximum(np.bincount(scene, minlength=len(step) + 1), 1)
    return np.sqrt(np.bincount(scene, moved.ravel() ** 2, len(step) + 1) / count)[1:]


def _factorise(block: Block, normal: Floats, right: Floats, corrections: Floats) -> tuple[Floats, Floats]:
    """The Cholesky factor and the right-hand side, with the priors, and unknowns in their prior standard errors."""
    sigmas = block.sigmas.ravel()
    normal *= sigmas[:, None]
    normal *= sigmas
    normal[np.diag_indices(len(sigmas))] += 1
    factor, failed_at = linalg.lapack.dpotrf(normal.T, lower=True, overwrite_a=True)  # pyright: ignore[reportAttributeAccessIssue]
    undefined = np.flatnonzero(~np.isfinite(np.diag(factor)))
    if failed_at or len(undefined):
        image, parameter = divmod(failed_at - 1 if failed_at else int(undefined[0]), block.sigmas.shape[1])
        raise SolveError(
            f"The adjustment cannot determine {block.models[0].parameters[parameter]} of {block.names[image]}. "
            "Give it a better a-priori value or a control point, or leave it out."
        )
    return factor, right * sigmas - corrections.ravel() / sigmas


@numba.njit(nogil=True, cache=True, fastmath={"contract"})
def _accumulate(scenes: Ints, design: Floats, white: Floats, residual: Floats, normal: Floats, right: Floats) -> None:
    count = design.shape[3]
    row = np.empty((2, 2, count))
    for tie in range(len(scenes)):
        for side in range(2):
            for axis in range(2):
                for p in range(count):
                    row[side, axis, p] = (
                        white[tie, axis, 0] * design[tie, side, 0, p] + white[tie, axis, 1] * design[tie, side, 1, p]
                    )
        east = white[tie, 0, 0] * residual[tie, 0] + white[tie, 0, 1] * residual[tie, 1]
        north = white[tie, 1, 0] * residual[tie, 0] + white[tie, 1, 1] * residual[tie, 1]
        sides = 1 if scenes[tie, 1] < 0 else 2
        for side in range(sides):
            for p in range(count):
                i = scenes[tie, side] * count + p
                right[i] -= row[side, 0, p] * east + row[side, 1, p] * north
                for other in range(sides):
                    for q in range(count):
                        normal[i, scenes[tie, other] * count + q] += (
                            row[side, 0, p] * row[other, 0, q] + row[side, 1, p] * row[other, 1, q]
                        )


def _connected_groups(couples: Ints, images: int) -> Ints:
    links = sparse.coo_array((np.ones(len(couples)), tuple(couples.T)), (images, images))
    _, label = connected_components(links, directed=False)
    return np.argsort(np.argsort(-np.bincount(label), kind="stable"))[label]
