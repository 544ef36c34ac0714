"""Ties and control points as equations on the ground.

An observation's residual is the distance, east and north, between the places at which its two images put it. Its
height is known only as well as the terrain is, so that unknown is eliminated into the observation's covariance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Bools, Floats, Ints
from ..geometry.sensor import SensorModel, Terrain
from ..geometry.sphere import east_north, length, unit
from ..matching.ties import Ties
from ..tables import groups

FIXED = -1  # stands for the second scene of a control point, which is the planet itself


def control_ties(scene: Ints, image: Floats, direction: Floats, sigma_km: float) -> Ties:
    """Control points as ties to the planet."""
    scenes = np.column_stack([scene, np.full(len(scene), FIXED)]).astype(np.int64)
    return Ties(scenes, np.stack([image, image], axis=1), direction, np.full(len(scene), sigma_km), np.ones(len(scene)))


@dataclass(frozen=True)
class Equations:
    """Observations linearised about the present models."""

    direction: Floats  # (n, 3), midway between the two places
    residual_km: Floats  # (n, 2), first less second
    design: Floats  # (n, 2, 2, parameters): of the residual, by each of the two scenes' parameters
    parallax: Floats  # (n, 2): of the residual, by height
    lean: Floats  # (n, 2): of the place midway, by height
    usable: Bools

    def whitening(self, sigma_km: Floats, height_sigma_km: Floats) -> Floats:
        """Shape (n, 2, 2): turns a residual into independent standard errors."""
        size = length(self.parallax)
        along = self.parallax / np.maximum(size, 1e-12)[:, None]
        relaxed = 1 - sigma_km / np.hypot(sigma_km, height_sigma_km * size)
        return (np.eye(2) - relaxed[:, None, None] * along[:, :, None] * along[:, None]) / sigma_km[:, None, None]


def ground_km(models: Sequence[SensorModel], ties: Ties, radius_km: Floats) -> Floats:
    """Shape (n, 2, 3): where each of the two images puts each tie."""
    ground = np.repeat(ties.direction * radius_km[:, None], 2, axis=0)
    for scene, rows in groups(ties.scenes.ravel()):
        if scene != FIXED:
            ground[rows] = models[scene].to_ground(ties.image.reshape(-1, 2)[rows], radius_km[rows // 2])
    return ground.reshape(-1, 2, 3)


def linearise(models: Sequence[SensorModel], ties: Ties, terrain: Terrain, direction: Floats) -> Equations:
    """The equations, with each tie at the terrain's height near `direction`, its last known place."""
    control = ties.scenes[:, 1] == FIXED

    def midway(ground: Floats) -> Floats:
        middle = unit(ground.sum(axis=1))
        return np.where(control[:, None] | np.isnan(middle), ties.direction, middle)

    direction = midway(ground_km(models, ties, terrain.radius_km(direction)))
    radius_km = terrain.radius_km(direction)
    ground = ground_km(models, ties, radius_km)
    derivatives = np.zeros((2 * len(ties), 3, len(models[0].parameters) + 1))
    for scene, rows in groups(ties.scenes.ravel()):
        if scene != FIXED:
            derivatives[rows] = models[scene].derivatives(ties.image.reshape(-1, 2)[rows], radius_km[rows // 2])
    axes = east_north(direction)
    design = axes[:, None] @ derivatives.reshape(len(ties), 2, *derivatives.shape[1:])
    design[:, 1] *= -1
    residual_km = np.einsum("nij,nj->ni", axes, ground[:, 0] - ground[:, 1])
    usable = np.isfinite(design.sum(axis=(1, 2, 3)) + residual_km.sum(axis=1))
    design[~usable], residual_km[~usable] = 0, 0
    first, second = design[:, 0, :, -1], -design[:, 1, :, -1]
    return Equations(midway(ground), residual_km, design[..., :-1], first - second, (first + second) / 2, usable)
