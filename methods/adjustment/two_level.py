"""Weighted linear least squares with very many unknowns, of which a few broad combinations are weakly held."""

import numba
import numpy as np
from scipy import sparse

from ...schemas.arrays import Floats, Ints
from .normal import symmetric_factor, unrolled

_MOST_STEPS = 5000


class TwoLevelSolver:
    """Conjugate gradients that never form the normal matrix, helped by a direct solution for the columns of `broad`.

    With no `broad`, that direct solution is of every unknown. `prior` is a precision, and must be positive definite.
    """

    def __init__(self, design: sparse.csr_array, prior: sparse.csr_array, broad: sparse.csr_array | None) -> None:
        self._design, self._prior, self._factor = design, prior, None
        counts = np.diff(design.indptr)
        filled = np.arange(counts.max(initial=1)) < counts[:, None]  # rows of one width let their loops unroll
        self._columns, self._values = np.zeros(filled.shape, np.uint32), np.zeros(filled.shape, design.dtype)
        self._columns[filled], self._values[filled] = design.indices, design.data
        self._broad = sparse.csr_array(sparse.eye_array(prior.diagonal().size)) if broad is None else broad

    def factorise(self, weight: Floats) -> None:
        """Prepare the direct solution. It serves for any weights that are not very different."""
        design = self._design @ self._broad
        normal = sparse.csr_array(design.T) @ (sparse.diags_array(weight) @ design)
        self._factor = symmetric_factor(normal + self._broad.T @ self._prior @ self._broad)

    def solve(self, weight: Floats, observed: Floats, start: Floats, tolerance: float) -> tuple[Floats, bool]:
        """The solution, and whether its residual fell to `tolerance` of the right-hand side."""
        weight, diagonal = np.asarray(weight, float), self._prior.diagonal().astype(float)
        _add_diagonal(self._columns, self._values, weight, diagonal)
        right = self._design.T @ (weight * observed)
        solution, residual = start.copy(), right - self._times(weight, start)
        search, before, enough = np.zeros_like(right), np.inf, tolerance**2 * (right @ right)
        for _ in range(_MOST_STEPS):
            if not (left := residual @ residual) > enough:
                return solution, bool(np.isfinite(left))
            guess = residual / diagonal
            if self._factor:
                guess += self._broad @ self._factor.solve(self._broad.T @ residual)
            energy = guess @ residual
            search = guess + energy / before * search
            image = self._times(weight, search)
            stride, before = energy / (search @ image), energy
            solution += stride * search
            residual -= stride * image
        return solution, False

    def _times(self, weight: Floats, vector: Floats) -> Floats:
        product = self._prior @ vector
        _add_product(unrolled(self._values.shape[-1]), self._columns, self._values, weight, vector, product)
        return product


@numba.njit(nogil=True, cache=True, fastmath=True)
def _add_product(
    sized: tuple[int, ...], columns: Ints, values: Floats, weight: Floats, vector: Floats, product: Floats
) -> None:
    for row in range(len(weight)):
        total = 0.0
        for entry in range(len(sized)):
            total += values[row, entry] * vector[columns[row, entry]]
        total *= weight[row]
        for entry in range(len(sized)):
            product[columns[row, entry]] += values[row, entry] * total


@numba.njit(nogil=True, cache=True)
def _add_diagonal(columns: Ints, values: Floats, weight: Floats, diagonal: Floats) -> None:
    """A column may stand twice in a row, with values that cancel."""
    merged = np.zeros(len(diagonal))
    for row in range(len(weight)):
        for entry in range(columns.shape[1]):
            merged[columns[row, entry]] += values[row, entry]
        for entry in range(columns.shape[1]):
            diagonal[columns[row, entry]] += weight[row] * merged[columns[row, entry]] ** 2
            merged[columns[row, entry]] = 0
