"""The brightness model of a block: a gain and a ramp across the swath for each orbit."""

import numpy as np
from scipy import sparse

from ...schemas.arrays import Floats
from ..mosaicking.balance import Differences, solve_brightness
from ..statistics import rms

# Held to what calibration leaves, or a ramp shared by all the strips would pass for a slope of tone across the block.
_SIGMAS_DB = np.array([1.0, 1.0])
_INDEPENDENT_SHARE = 0.01  # two looks differ by the ground's roughness too, which neighbouring cells share


def balance_orbits(differences: Differences, strips: int) -> tuple[Floats, float]:
    """Shape (strips, 2): the gain and ramp under which strips agree; and the rms difference left."""
    rows = len(differences)
    values = np.stack([np.ones_like(differences.across), differences.across], axis=-1) * [[1], [-1]]
    columns = 2 * differences.scenes[..., None] + [0, 1]
    design = sparse.csr_array((values.ravel(), columns.ravel(), np.arange(rows + 1) * 4), (rows, 2 * strips))
    prior = sparse.csr_array(sparse.diags_array(np.tile(_SIGMAS_DB**-2 / _INDEPENDENT_SHARE, strips)))
    solution = solve_brightness(design, differences, prior)
    return solution.reshape(strips, 2), rms(differences.difference - design @ solution)
