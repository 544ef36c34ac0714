"""The surface that best fits all the evidence, and how well it is known."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Floats
from ..filters import blur
from .evidence import Evidence, derivative_kernel

_BEND = 6.5  # the change of slope from cell to cell, in standard deviations of the slopes' finest detail
_SEED_AREA_KM2 = 60.0  # the seed's errors are alike over about this much ground
_LAPLACIAN = np.array([[0, 1, 0], [1, -4, 1], [0, 1, 0]], np.float32)


@dataclass(frozen=True)
class Seed:
    """The heights that stand where the images say nothing, their errors, and the ground size of a cell."""

    height_km: Floats
    error_km: Floats
    cell_km: float


def improve(height_km: Floats, evidence: Evidence, seed: Seed, toward: Floats, steps: int) -> Floats:
    """The change of heights that one Gauss-Newton step asks for, by so many steps of conjugate gradients."""
    stiffness, anchor = _priors(evidence, seed)
    facing = derivative_kernel(toward) / np.float32(-seed.cell_km)

    def prior(heights: Floats) -> Floats:
        return _filter(stiffness * _filter(heights, _LAPLACIAN), _LAPLACIAN) + anchor * heights

    def normal(change: Floats) -> Floats:
        slope, back = _filter(change, facing, cv2.BORDER_CONSTANT), np.zeros_like(change)
        for term in evidence.slopes:
            back += term.valid * _detail(term.weight * _detail(term.valid * slope, term.broad_cells), term.broad_cells)
        return evidence.weight * change + prior(change) - _filter(back, facing, cv2.BORDER_CONSTANT)

    back = sum(
        (t.valid * _detail(t.weight * t.excess, t.broad_cells) for t in evidence.slopes), np.zeros_like(height_km)
    )
    residual = evidence.pull - prior(height_km - seed.height_km) - _filter(back, facing, cv2.BORDER_CONSTANT)
    diagonal = (
        evidence.weight + 20 * stiffness + anchor + sum(t.weight for t in evidence.slopes) / (2 * seed.cell_km**2)
    )
    change, heading, previous = np.zeros_like(residual), np.zeros_like(residual), np.inf
    for _ in range(steps):
        # Smoothing the search direction lets broad errors go as fast as fine ones.
        scaled = residual / np.sqrt(diagonal)
        scaled = (scaled + 6 * blur(scaled, 1.5) + 30 * blur(scaled, 4.0)) / np.sqrt(diagonal)
        size = float(np.vdot(residual, scaled))
        if not size > 1e-12:
            break
        heading, previous = scaled + np.float32(size / previous) * heading, size
        effect = normal(heading)
        length = np.float32(size / float(np.vdot(heading, effect)))
        change += length * heading
        residual -= length * effect
    return change


def standard_error_km(evidence: Evidence, seed: Seed) -> Floats:
    """The posterior standard deviation, as if each cell's surroundings went on for ever."""
    stiffness, anchor = _priors(evidence, seed)
    weight = blur(evidence.weight, 3.0) + anchor
    slope_weights = [blur(term.weight, 2.0) / seed.cell_km**2 for term in evidence.slopes]
    edges = np.geomspace(0.02, 3.5, 13)  # radians a cell; the last gives the disc the area of the square of frequencies
    variance = np.zeros_like(weight)
    for frequency, area in zip(
        np.sqrt(edges[1:] * edges[:-1]).tolist(), (np.diff(edges**2) / (4 * np.pi)).tolist(), strict=True
    ):
        plain = weight + stiffness * (2 - 2 * np.cos(min(frequency, np.pi))).item() ** 2
        passed = [(1 - np.exp(-0.5 * (frequency * term.broad_cells) ** 2).item()) ** 2 for term in evidence.slopes]
        shaded = (
            sum(share * w for share, w in zip(passed, slope_weights, strict=True))
            * np.sin(min(frequency, 2.5)).item() ** 2
        )
        variance += area / np.sqrt(plain * (plain + shaded))  # the mean over directions: shading sees only one
    return np.sqrt(variance)


def _priors(evidence: Evidence, seed: Seed) -> tuple[Floats, Floats]:
    stiffness = 1 / (evidence.slope_variance * np.float32((_BEND * seed.cell_km) ** 2))
    return stiffness, np.float32(seed.cell_km**2 / _SEED_AREA_KM2) / seed.error_km**2


def _filter(values: Floats, kernel: Floats, border: int = cv2.BORDER_REPLICATE) -> Floats:
    return np.asarray(cv2.filter2D(values, -1, kernel, borderType=border), np.float32)


def _detail(values: Floats, broad_cells: float) -> Floats:
    return values - blur(values, broad_cells)
