"""Ties and control points as equations on the ground.

An observation's residual is the distance, east and north, between the places at which its two images put it. Its
height is known only as well as the terrain is, so that unknown is eliminated into the observation's covariance.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numba
import numpy as np

from ...schemas.arrays import Bools, Floats, Ints
from ..geometry.sensor import SensorModel, Terrain
from ..geometry.sphere import dot
from ..matching.ties import Ties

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

    def misses(self, residual_km: Floats, sigma_km: Floats, height_sigma_km: Floats) -> Floats:
        """The lengths of residuals once whitened."""
        along = height_sigma_km * dot(self.parallax, residual_km)
        excused = along**2 / (sigma_km**2 + height_sigma_km**2 * dot(self.parallax, self.parallax))
        return np.sqrt(np.maximum(dot(residual_km, residual_km) - excused, 0)) / sigma_km

    def whitening(self, sigma_km: Floats, height_sigma_km: Floats, weight: Floats | float = 1.0) -> Floats:
        """Shape (n, 2, 2): turns a residual into independent standard errors, times the root of a weight."""
        east, north = self.parallax.T * height_sigma_km
        total_km, gain = np.sqrt(sigma_km**2 + east**2 + north**2), np.sqrt(weight) / sigma_km
        relaxed = gain / (total_km * (total_km + sigma_km))
        across = -relaxed * east * north
        return np.stack([gain - relaxed * east**2, across, across, gain - relaxed * north**2], -1).reshape(-1, 2, 2)


class Observer:
    """Linearises ties again and again. Derivatives cost most and change least, so they are kept until renewed."""

    def __init__(self, ties: Ties, terrain: Terrain, parameters: int) -> None:
        self._ties, self._terrain, self._control = ties, terrain, ties.scenes[:, 1] == FIXED
        # Both ends of every tie are held in the order of their scenes, so that a model's share is a slice.
        order = np.argsort(ties.scenes.ravel(), kind="stable")
        self._image, self._tie = ties.image.reshape(-1, 2)[order], order // 2
        self._ends = np.empty((len(ties), 2), np.int64)
        self._ends.ravel()[order] = np.arange(len(order))
        starts = np.searchsorted(ties.scenes.ravel()[order], np.arange(ties.scenes.max(initial=0) + 2))
        self._shares = [(scene, slice(*ends)) for scene, ends in enumerate(pairwise(starts)) if ends[0] < ends[1]]
        self._derivatives = np.zeros((len(order), 3, parameters + 1))

    def equations(self, models: Sequence[SensorModel], direction: Floats, renew: Container[int] = ()) -> Equations:
        """With each tie at the terrain's height near `direction`, and new derivatives for the scenes in `renew`."""
        radius_km = self._terrain.radius_km(direction)
        ground, at_ends_km = np.zeros((len(self._tie), 3)), radius_km[self._tie]
        for scene, share in self._shares:
            ground[share] = models[scene].to_ground(self._image[share], at_ends_km[share])
        given, count = np.ascontiguousarray(self._ties.direction, float), len(direction)
        direction = given.copy()
        _midway(self._ends, self._control, ground, direction)
        for scene, share in self._shares:
            if scene in renew:
                ties = self._tie[share]  # a control point's direction is the landmark's, which may be far off
                between = np.where(self._control[ties, None], ground[share] / at_ends_km[share, None], direction[ties])
                self._derivatives[share] = _derivatives(models[scene], self._image[share], between, at_ends_km[share])
        settled_km = self._terrain.radius_km(direction)
        found = (given.copy(), np.zeros((count, 2)), np.zeros((count, 2, 2, self._derivatives.shape[2] - 1)))
        found += (np.zeros((count, 2)), np.zeros((count, 2)), np.zeros(count, bool))
        _project(self._ends, self._control, ground, self._derivatives, radius_km, settled_km, *found)
        return Equations(*found)


def linearise(models: Sequence[SensorModel], ties: Ties, terrain: Terrain, direction: Floats) -> Equations:
    """The equations, with each tie at the terrain's height near `direction`, its last known place."""
    return Observer(ties, terrain, len(models[0].parameters)).equations(models, direction, range(len(models)))


def _derivatives(model: SensorModel, observed: Floats, between: Floats, radius_km: Floats) -> Floats:
    """Taken midway between a tie's two places, or where it was observed if the image cannot show that.

    At the observed position they would share its error with the residual. The fit would then shrink the images to
    shrink the noise, by an amount that more ties do not reduce.
    """
    image = model.to_image(between * radius_km[:, None])
    found = model.derivatives(np.where(np.isfinite(image), image, observed), radius_km)
    if (lost := ~np.isfinite(found.sum(axis=(1, 2)))).any():
        found[lost] = model.derivatives(observed[lost], radius_km[lost])
    return found


@numba.njit(nogil=True, cache=True)
def _midway(ends: Ints, control: Bools, ground: Floats, direction: Floats) -> None:
    for tie in range(len(ends)):
        a, b = ends[tie, 0], ends[tie, 1]
        x, y, z = ground[a, 0] + ground[b, 0], ground[a, 1] + ground[b, 1], ground[a, 2] + ground[b, 2]
        size = np.sqrt(x * x + y * y + z * z)
        if size > 0 and not control[tie]:
            direction[tie, 0], direction[tie, 1], direction[tie, 2] = x / size, y / size, z / size


@numba.njit(nogil=True, cache=True, fastmath={"contract"}, error_model="numpy")
def _project(
    ends: Ints,
    control: Bools,
    ground: Floats,
    derivatives: Floats,
    radius_km: Floats,
    settled_km: Floats,
    direction: Floats,
    residual_km: Floats,
    design: Floats,
    parallax: Floats,
    lean: Floats,
    usable: Bools,
) -> None:
    """Slide both places from `radius_km` to `settled_km`, and take everything east and north of their middle."""
    count, place = design.shape[3], np.empty((2, 3))
    for tie in range(len(ends)):
        for side in range(2):
            end = ends[tie, side]
            for axis in range(3):
                place[side, axis] = ground[end, axis] + derivatives[end, axis, count] * (
                    settled_km[tie] - radius_km[tie]
                )
        x, y, z = place[0, 0] + place[1, 0], place[0, 1] + place[1, 1], place[0, 2] + place[1, 2]
        if control[tie]:
            x, y, z = direction[tie, 0], direction[tie, 1], direction[tie, 2]
            place[1, 0], place[1, 1], place[1, 2] = x * settled_km[tie], y * settled_km[tie], z * settled_km[tie]
        size = np.sqrt(x * x + y * y + z * z)
        if not np.isfinite(size):
            continue
        x, y, z = x / size, y / size, z / size
        direction[tie, 0], direction[tie, 1], direction[tie, 2] = x, y, z
        off_axis = np.sqrt(x * x + y * y)
        cos, sin = (x / off_axis, y / off_axis) if off_axis > 0 else (1.0, 0.0)
        total = 0.0
        for side in range(2):
            end, sign = ends[tie, side], 1 - 2 * side
            for p in range(count + 1):
                dx, dy, dz = derivatives[end, 0, p], derivatives[end, 1, p], derivatives[end, 2, p]
                east, north = dy * cos - dx * sin, dz * off_axis - z * (dx * cos + dy * sin)
                total += east + north
                if p < count:
                    design[tie, side, 0, p], design[tie, side, 1, p] = sign * east, sign * north
                else:
                    parallax[tie, 0] += sign * east
                    parallax[tie, 1] += sign * north
                    lean[tie, 0] += east / 2
                    lean[tie, 1] += north / 2
        usable[tie] = np.isfinite(total)
        if usable[tie]:
            dx, dy, dz = place[0, 0] - place[1, 0], place[0, 1] - place[1, 1], place[0, 2] - place[1, 2]
            residual_km[tie, 0], residual_km[tie, 1] = dy * cos - dx * sin, dz * off_axis - z * (dx * cos + dy * sin)
        else:
            design[tie], parallax[tie], lean[tie] = 0, 0, 0
