"""One step of an adjustment: linear least squares under one set of weights."""

import numpy as np

from ...schemas.arrays import Floats
from .assembly import Assembly
from .observations import Equations


class Problem:
    """`normal` has the unknowns in their prior standard errors, `sigmas`. All else is in their own units."""

    def __init__(self, sigmas: Floats, assembly: Assembly, equations: Equations, white: Floats) -> None:
        self._sigmas, self._assembly, self._design, self._white = sigmas, assembly, equations.design, white
        self.normal, self._right = assembly.normal_equations(equations.design, white, equations.residual_km)

    def step(self, corrections: Floats, guess: Floats, rough: bool = False) -> Floats:
        """What to add to the corrections, given less their prior mean, about which the equations were taken."""
        right, start = (
            (self._right + self._assembly.prior_pull(corrections))[..., None],
            (guess / self._sigmas)[..., None],
        )
        return self.normal.solve(right, self._assembly.clusters, start, rough)[..., 0] * self._sigmas

    def draw_right(self, rng: np.random.Generator, draws: int) -> Floats:
        """Shape (images, parameters, draws): right-hand sides, were every observation pure noise."""
        return self._assembly.draw_right(self._design, self._white, rng, draws)
