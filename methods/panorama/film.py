"""From an image's pixels to orbital coordinates, allowing for the deformation of film."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ...schemas.panorama import FilmModel

_TERMS = {"affine": 3, "bilinear": 4}
_LEAST_SPREAD = 1e-2  # the least singular value of the crosses' design, as a share of the greatest
_NEWTON_STEPS = 4
_CONVERGED_DEG = 1e-6


@dataclass(frozen=True)
class PixelFrame:
    """B and L, in degrees, as (1, line, sample, line * sample) @ `coefficients`. Pixel centres count from 1."""

    coefficients: Floats

    @classmethod
    def regular(cls, b_deg: float, l_deg: float, step_deg: float) -> Self:
        """A grid whose first pixel is centred at B and L, with L growing to the right and B upward."""
        return cls(np.array([[b_deg + step_deg, l_deg - step_deg], [-step_deg, 0], [0, step_deg], [0, 0]]))

    def to_orbital(self, line: ArrayLike, sample: ArrayLike) -> tuple[Floats, Floats]:
        """B and L of pixel positions."""
        line, sample = np.asarray(line), np.asarray(sample)
        b_deg, l_deg = (c[0] + c[1] * line + (c[2] + c[3] * line) * sample for c in self.coefficients.T)
        return b_deg, l_deg

    def to_pixels(self, b_deg: ArrayLike, l_deg: ArrayLike) -> tuple[Floats, Floats]:
        """Line and sample of B and L; NaN where there is none."""
        _, by_line, by_sample, twist = self.coefficients
        line = sample = np.zeros(())
        for step in range(_NEWTON_STEPS + 1 if twist.any() else 1):
            at_b, at_l = self.to_orbital(line, sample)
            miss_b, miss_l = np.asarray(b_deg) - at_b, np.asarray(l_deg) - at_l
            if step == _NEWTON_STEPS:
                miss_b = np.where(np.hypot(miss_b, miss_l) < _CONVERGED_DEG, miss_b, np.nan)
            b_line, l_line = (by_line[axis] + twist[axis] * sample for axis in (0, 1))
            b_sample, l_sample = (by_sample[axis] + twist[axis] * line for axis in (0, 1))
            determinant = b_line * l_sample - b_sample * l_line
            line = line + (miss_b * l_sample - miss_l * b_sample) / determinant
            sample = sample + (miss_l * b_line - miss_b * l_line) / determinant
        return line, sample

    def binned(self, factor: int) -> Self:
        """The frame of the image whose pixels are means of `factor` by `factor` of these."""
        shift = (1 - factor) / 2
        one, line, sample = np.eye(4)[:3]
        product = [shift**2, shift * factor, shift * factor, factor**2]
        old_terms = np.array([one, shift * one + factor * line, shift * one + factor * sample, product])
        return type(self)(old_terms.T @ self.coefficients)

    @property
    def pixel_deg(self) -> float:
        """The side of a square as large as the first pixel."""
        return float(np.sqrt(abs(np.linalg.det(self.coefficients[1:3]))))


def fit_film(
    line: ArrayLike, sample: ArrayLike, b_deg: ArrayLike, l_deg: ArrayLike, correction: FilmModel = "bilinear"
) -> tuple[PixelFrame, Floats]:
    """The frame that best fits measured grid crosses, and their residuals: (n, 2) pixels, measured less fitted."""
    measured, marked = np.column_stack([line, sample]).astype(float), np.column_stack([b_deg, l_deg])
    terms = _TERMS[correction]
    if len(measured) < terms or not (_is_spread(measured, terms) and _is_spread(marked, 3)):
        raise UnusableDataError(
            f"its {len(measured)} grid crosses cannot fix the {correction} correction; "
            f"measure at least {terms}, along both edges"
        )
    coefficients = np.zeros((4, 2))
    coefficients[:terms] = np.linalg.lstsq(_design(measured, terms), marked, rcond=None)[0]
    frame = PixelFrame(coefficients)
    residual_px = measured - np.column_stack(frame.to_pixels(*marked.T))
    if not np.isfinite(residual_px).all():
        raise UnusableDataError("its grid crosses fold the image over; check their B and L")
    return frame, residual_px


def _design(points: Floats, terms: int) -> Floats:
    return np.column_stack([np.ones(len(points)), points, points.prod(axis=1)])[:, :terms]


def _is_spread(points: Floats, terms: int) -> bool:
    # Along and across the film, however it lay in the scanner, since it is fifty times as long as it is wide.
    axes, extent, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    values = np.linalg.svd(_design(axes * np.sqrt(len(points)), terms), compute_uv=False)
    return bool(extent[1] > 1e-3 * extent[0] and values[-1] > _LEAST_SPREAD * values[0])
