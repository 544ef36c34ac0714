"""The bundle adjustment: every image at once, with priors, control points and a robust loss."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...schemas.arrays import Bools, Floats, Ints
from ...schemas.errors import SolveError
from ...schemas.venus import RADIUS_KM
from ..geometry.sensor import SensorModel, Terrain
from ..geometry.sphere import dot, east_north, length, unit
from ..matching.ties import Ties
from ..relief.footprints import Footprints
from .assembly import Assembly
from .levelling import LEAST_STEREO_PARALLAX, level
from .normal import UndeterminedError
from .observations import FIXED, Observer
from .precision import covariance_root
from .problem import Problem
from .weights import Weigher

_MOST_LINEARISATIONS = 15
_REWEIGHTINGS = 3
_SETTLED_SIGMAS = 0.25  # of the ties' own standard error
_REJECTED_SIGMAS = 6.0
_FREE_HEIGHT_KM = 10.0
_STALE_KM = 1.0  # an image's ties may move this far before derivatives are taken again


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
    summit: Floats  # its direction at that height
    covariance_root: Floats  # (images, parameters, k), if there is altimetry to level heights on; else k is 0

    def covariance_of(self, images: Sequence[int]) -> Floats:
        """Of some images' corrections: shape (images, parameters, images, parameters)."""
        root = self.covariance_root[list(images)]
        return np.tensordot(root, root, (2, 2))


def adjust(
    block: Block, ties: Ties, terrain: Terrain, start: Floats | None = None, altimetry: Footprints | None = None
) -> Solution:
    """Solve, from the corrections `start` if given. Raises `SolveError` rather than return an unsettled answer.

    With `altimetry`, even none, stereo ties find their own heights and are levelled on it instead of on the terrain.
    """
    try:
        return _adjust(block, ties, terrain, start, altimetry)
    except UndeterminedError as error:
        raise SolveError(
            f"The adjustment cannot determine {block.models[0].parameters[error.parameter]} of "
            f"{block.names[error.image]}. Give it a better a-priori value or a control point, or leave it out."
        ) from None


def _adjust(block: Block, ties: Ties, terrain: Terrain, start: Floats | None, altimetry: Footprints | None) -> Solution:
    if not np.isfinite(block.sigmas).all():
        raise UndeterminedError(*np.argwhere(~np.isfinite(block.sigmas))[0])
    control, images = ties.scenes[:, 1] == FIXED, len(block.names)
    corrections = np.zeros(block.sigmas.shape) if start is None else start.copy()
    observer, assembly = Observer(ties, terrain, block.sigmas.shape[1]), Assembly(ties.scenes, block.sigmas)
    equations = observer.equations(_corrected(block, corrections), ties.direction, range(images))
    before_km = (equations if start is None else observer.equations(block.models, ties.direction)).residual_km
    weigher, stale_km = Weigher(ties), np.zeros(images)
    linearisation = 0
    while True:
        linearisation += 1
        height_sigma_km = terrain.sigma_km(equations.direction)
        if altimetry is not None:
            height_sigma_km[length(equations.parallax) > LEAST_STEREO_PARALLAX] = _FREE_HEIGHT_KM
        step, effect_km = np.zeros_like(corrections), np.zeros((len(ties), 2, 2))
        reweighting = 0
        while True:
            reweighting += 1
            weight = weigher.weigh(equations, effect_km[:, 0] + effect_km[:, 1], height_sigma_km)
            problem = Problem(
                block.sigmas, assembly, equations, equations.whitening(weigher.sigma_km, height_sigma_km, weight)
            )
            if altimetry is not None:
                problem.add_heights(*level(altimetry, ties, equations, terrain, weight, images).whitened(step))
            step = problem.step(corrections, step)
            effect_km = assembly.effect_km(equations.design, step)
            if reweighting == _REWEIGHTINGS:
                break
        corrections += step
        moved_km = length(effect_km)
        moved = _by_image(ties, moved_km / ties.sigma_km[:, None], images)
        stale_km += _by_image(ties, moved_km, images)
        # A tie that was out of an image's reach has no derivatives until they are taken again.
        renew = np.union1d(np.flatnonzero(stale_km > _STALE_KM), ties.scenes[~equations.usable])
        stale_km[renew[renew != FIXED]] = 0
        equations = observer.equations(_corrected(block, corrections), equations.direction, set(renew.tolist()))
        if moved.max() < _SETTLED_SIGMAS * weigher.scale and weigher.control_scale == 1:
            break
        if linearisation == _MOST_LINEARISATIONS:
            image = int(moved.argmax())
            parameter = block.models[0].parameters[np.abs(step[image] / block.sigmas[image]).argmax()]
            raise SolveError(
                f"The adjustment did not settle: {parameter} of {block.names[image]} was still moving. "
                "Check its a-priori position and its control points, or leave it out."
            )

    miss = equations.misses(equations.residual_km, weigher.sigma_km, height_sigma_km)
    accepted = equations.usable & (miss < _REJECTED_SIGMAS)
    sigmas, root = covariance_root(problem.normal, assembly.clusters, problem.draw_right)
    parallax = np.maximum(length(equations.parallax), 1e-9)
    height_km = -dot(equations.parallax, equations.residual_km) / parallax**2
    leaning = np.einsum("ni,nij->nj", equations.lean, east_north(equations.direction)) / RADIUS_KM
    return Solution(
        corrections=corrections,
        sigmas=sigmas * block.sigmas,
        group=_connected_groups(ties.scenes[accepted & ~control], len(block.names)),
        direction=equations.direction,
        before_km=before_km,
        after_km=equations.residual_km,
        accepted=accepted,
        height_km=height_km,
        height_sigma_km=ties.sigma_km * weigher.scale / parallax,
        summit=unit(equations.direction + leaning * height_km[:, None]),
        covariance_root=(root[..., :0] if altimetry is None else root) * block.sigmas[..., None],
    )


def _corrected(block: Block, corrections: Floats) -> list[SensorModel]:
    return [model.corrected(row) for model, row in zip(block.models, corrections, strict=True)]


def _by_image(ties: Ties, values: Floats, images: int) -> Floats:
    """Each image's rms of values at both ends of the ties."""
    scene = ties.scenes.ravel() + 1
    count = np.maximum(np.bincount(scene, minlength=images + 1), 1)
    return np.sqrt(np.bincount(scene, values.ravel() ** 2, images + 1) / count)[1:]


def _connected_groups(couples: Ints, images: int) -> Ints:
    links = sparse.coo_array((np.ones(len(couples)), tuple(couples.T)), (images, images))
    _, label = connected_components(links, directed=False)
    return np.argsort(np.argsort(-np.bincount(label), kind="stable"))[label]
