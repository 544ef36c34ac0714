"""A station's path as piecewise polynomials in time."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from ...schemas.arrays import Floats


@dataclass(frozen=True)
class Trajectory:
    """Position and velocity, on the same breakpoints. One piece of any degree is a plain polynomial.

    Velocity has polynomials of its own: published velocities are seldom quite the derivative of published positions.
    """

    position: PPoly
    velocity: PPoly

    def __post_init__(self) -> None:
        if not np.array_equal(self.position.x, self.velocity.x):
            raise ValueError("position and velocity must share their breakpoints")

    @classmethod
    def through(cls, time_s: Floats, position: Floats, velocity: Floats) -> "Trajectory":
        """Cubic splines through states."""
        return cls(CubicSpline(time_s, position), CubicSpline(time_s, velocity))

    def at(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Position and velocity."""
        return self.position(time_s), self.velocity(time_s)
