"""The surface that best fits all the evidence, and how well it is known."""

from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Floats
from .evidence import Evidence
from .smoothing import blur, compiled
from .solver import SlopeTerms, Smoothing, Weights, solve

_BEND = 6.5  # the change of slope from cell to cell, in standard deviations of the slopes' finest detail
# The seed's errors are alike over about this much ground; over more where its ties were between opposite sides.
_SEED_AREA_KM2, _OPPOSED_SEED_AREA_KM2 = 150.0, 500.0
_SMOOTHING = Smoothing(near_cells=1.5, near_weight=6.0, far_cells=4.0, far_weight=30.0)


@dataclass(frozen=True)
class Seed:
    """The heights that stand where the images say nothing, their errors, and the ground size of a cell."""

    height_km: Floats
    error_km: Floats
    cell_km: float


def improve(height_km: Floats, evidence: Evidence, seed: Seed, toward: Floats, steps: int) -> Floats:
    """The change of heights that one Gauss-Newton step asks for, by so many steps of conjugate gradients."""
    valid = np.zeros_like(height_km)
    valid[1:-1, 1:-1] = evidence.steady[1:-1, 1:-1]
    excess, weight = np.empty((2, len(evidence.slopes), *valid.shape), np.float32)
    for index, term in enumerate(evidence.slopes):
        excess[index], weight[index] = term.excess, term.weight
    broad_cells = np.array([term.broad_cells for term in evidence.slopes], float)
    slopes = SlopeTerms(excess, weight, broad_cells, valid, *(toward / (-2 * seed.cell_km)).astype(np.float32))
    weights = Weights(evidence.weight, *_priors(evidence, seed))
    return solve(evidence.pull, height_km - seed.height_km, weights, slopes, steps, _SMOOTHING)


def standard_error_km(evidence: Evidence, seed: Seed) -> Floats:
    """The posterior standard deviation, as if each cell's surroundings went on for ever."""
    stiffness, anchor = _priors(evidence, seed)
    edges = np.geomspace(0.02, 3.5, 13)  # radians a cell; the last gives the disc the area of the square of frequencies
    frequency, area = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges**2) / (4 * np.pi)
    bending = (2 - 2 * np.cos(np.minimum(frequency, np.pi))) ** 2
    passed = (1 - np.exp(-0.5 * np.outer(frequency, [term.broad_cells for term in evidence.slopes]) ** 2)) ** 2
    passed *= np.sin(np.minimum(frequency, 2.5))[:, None] ** 2 / seed.cell_km**2
    slope_weights = np.array([blur(term.weight, 2.0) for term in evidence.slopes], np.float32)
    bands = (area.astype(np.float32), bending.astype(np.float32), passed.astype(np.float32))
    weight = blur(evidence.sure_weight, 3.0) + anchor
    return np.sqrt(_variance(weight, stiffness, slope_weights.reshape(-1, *weight.shape), bands))


@compiled
def _variance(weight: Floats, stiffness: Floats, slope_weights: Floats, bands: tuple[Floats, Floats, Floats]) -> Floats:
    (area, bending, passed), (rows, cols) = bands, weight.shape
    variance, shaded = np.zeros_like(weight), np.empty(cols, np.float32)
    for row in range(rows):
        for band in range(len(area)):
            shaded[:] = 0
            for term in range(len(slope_weights)):
                for col in range(cols):
                    shaded[col] += passed[band, term] * slope_weights[term, row, col]
            for col in range(cols):
                plain = weight[row, col] + stiffness[row, col] * bending[band]
                # The mean over directions: shading sees only one.
                variance[row, col] += area[band] / np.sqrt(plain * (plain + shaded[col]))
    return variance


def _priors(evidence: Evidence, seed: Seed) -> tuple[Floats, Floats]:
    stiffness = 1 / (evidence.slope_variance * np.float32((_BEND * seed.cell_km) ** 2))
    area_km2 = np.where(evidence.opposed, _OPPOSED_SEED_AREA_KM2, _SEED_AREA_KM2)
    return stiffness, (seed.cell_km**2 / area_km2).astype(np.float32) / seed.error_km**2
