"""Normal equations held as small blocks: one for each image, and one for each couple of images that share an equation.

Near a pole every strip crosses every other, so no ordering keeps a whole factor sparse. Conjugate gradients need only
the blocks. They are preconditioned by a sparse factor of the strong couples, which are neighbours, and by a direct
solution for clusters of images.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import SupportsInt

import numba
import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

from ...schemas.arrays import Floats, Ints
from ..sharing import shared_map

_MOST_STEPS = 2000
# Of chi-squared, that a further step promises. It is small because a tilt of the whole block hardly shows in it.
_LEAST_GAIN = 1e-3
_LEAST_ROUGH_GAIN = 1.0
_LEAST_PIVOT = 1e-14  # as a share of its diagonal entry
_ENTRIES_A_PART, _MOST_PARTS = 2**20, 4  # of a product that threads share


class UndeterminedError(Exception):
    """The equations do not fix this unknown."""

    def __init__(self, image: SupportsInt, parameter: SupportsInt) -> None:
        super().__init__(image, parameter)
        self.image, self.parameter = int(image), int(parameter)


@dataclass(frozen=True)
class Clusters:
    """Each image's cluster, and how much of a correction common to that cluster each of its unknowns takes."""

    member: Ints
    share: Floats  # (images, parameters)


@dataclass(frozen=True)
class Normal:
    """A symmetric matrix. Each couple's block stands for its mirror image too, and repeated couples add up."""

    own: Floats  # (images, parameters, parameters)
    couples: Ints  # (n, 2); products are quickest if those with one second image come together
    shared: Floats  # (n, parameters, parameters): rows of the first image, columns of the second
    strong: Ints  # the couples that hold much of their images' weight. Their equations join no third image.
    # For some parameters, (images, images) with a diagonal of 0: terms that join only that parameter of each image.
    alike: Mapping[int, Floats] = field(default_factory=dict)

    def __matmul__(self, vectors: Floats) -> Floats:
        """The product with vectors of shape (images, parameters, vectors)."""
        product, vectors = self.own @ vectors, np.ascontiguousarray(vectors)
        parts = in_parts(len(self.couples), self.shared.size)
        for total in shared_map(lambda part: _shared_product(self.couples[part], self.shared[part], vectors), parts):
            product += total
        for parameter, matrix in self.alike.items():
            product[:, parameter] += matrix @ vectors[:, parameter]
        return product

    def factor(self, clusters: Clusters) -> Floats:
        """The dense lower Cholesky factor for corrections that the images of each cluster have in common."""
        count, cluster = self.own.shape[1], clusters.member
        dense = np.zeros(((cluster.max() + 1) * count,) * 2)
        _gather(unrolled(count), self.own, self.couples, self.shared, cluster, clusters.share, dense)
        for parameter, matrix in self.alike.items():
            members = sparse.csr_array((clusters.share[:, parameter], (cluster, np.arange(len(cluster)))))
            dense[parameter::count, parameter::count] += members @ (members @ matrix).T
        factor, failed_at = linalg.lapack.dpotrf(dense.T, lower=True, overwrite_a=True)  # pyright: ignore[reportAttributeAccessIssue]
        if failed_at:
            raise UndeterminedError(int(np.argmax(cluster == (failed_at - 1) // count)), (failed_at - 1) % count)
        return factor

    @cached_property
    def own_inverse(self) -> Floats:
        """Each image's covariance, were the others known."""
        inverse, count = self.own.copy(), self.own.shape[1]
        for p in range(count):  # Gauss-Jordan by hand, to learn which pivot fails
            pivot = inverse[:, p, p].copy()
            if not (sound := pivot > _LEAST_PIVOT * self.own[:, p, p]).all():
                raise UndeterminedError(int(sound.argmin()), p)
            row, column = inverse[:, p] / pivot[:, None], inverse[:, :, p].copy()
            inverse -= np.nan_to_num(column[:, :, None] * row[:, None], nan=0.0)
            inverse[:, p], inverse[:, :, p], inverse[:, p, p] = row, -column / pivot[:, None], 1 / pivot
        return inverse

    def solve(self, right: Floats, clusters: Clusters, start: Floats | None = None, rough: bool = False) -> Floats:
        """Solve for vectors of shape (images, parameters, vectors). A `rough` solution does to weigh residuals by."""
        _ = self.own_inverse  # which names an image that is not determined
        factor = self.factor(clusters)
        cluster, share = clusters.member, clusters.share[..., None]
        members = sparse.csr_array((np.ones(len(cluster)), (cluster, np.arange(len(cluster)))))

        def common(residual: Floats) -> Floats:
            summed = (members @ (share * residual).reshape(len(cluster), -1)).reshape(len(factor), -1)
            solved = linalg.cho_solve((factor, True), summed, check_finite=False)
            return share * solved.reshape(-1, *right.shape[1:])[cluster]

        if len(factor) == right[..., 0].size:
            return common(right)
        solution = np.zeros_like(right) if start is None else start.copy()
        residual, search, before = right - self @ solution, np.zeros_like(right), np.inf
        image, near = search, self._strong_factor()
        for _ in range(_MOST_STEPS):
            guess = near.solve(residual.reshape(-1, right.shape[2])).reshape(right.shape) + common(residual)
            energy = np.einsum("ipk,ipk->k", guess, residual)
            if energy.max() < (_LEAST_ROUGH_GAIN if rough else _LEAST_GAIN):
                return solution
            search = guess + energy / before * search
            image = self @ search
            stride = energy / np.einsum("ipk,ipk->k", search, image)
            solution += stride * search
            residual -= stride * image
            before = energy
        raise UndeterminedError(*np.unravel_index(np.abs(search * image).argmax(), search.shape)[:2])

    def _strong_factor(self) -> SuperLU:
        (images, count), (first, second) = self.own.shape[:2], self.couples[self.strong].T
        shared, own = self.shared[self.strong], np.arange(images)
        rows, cols = np.concatenate([[own, own], [first, second], [second, first]], axis=1)
        order = np.argsort(rows, kind="stable")
        blocks = np.concatenate([self.own, shared, shared.swapaxes(1, 2)])[order]
        starts = np.searchsorted(rows[order], np.arange(images + 1))
        return symmetric_factor(sparse.bsr_array((blocks, cols[order], starts), shape=(images * count,) * 2))


def symmetric_factor(matrix: sparse.sparray) -> SuperLU:
    """Of a positive definite matrix: with no pivoting, this is Cholesky's in all but name."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def in_parts(count: int, entries: int) -> list[slice]:
    """So many things, cut up for threads. The cuts depend on the size alone, so sums always add up in one order."""
    parts = min(entries // _ENTRIES_A_PART + 1, _MOST_PARTS)
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def unrolled(count: int) -> tuple[int, ...]:
    """A count as the length of a tuple, which numba knows as it compiles, and so unrolls the loops."""
    return (0,) * count


@numba.njit(nogil=True, cache=True)
def _shared_product(couples: Ints, shared: Floats, vectors: Floats) -> Floats:
    """The blocks of a run of couples with one second image are one tall matrix, which BLAS multiplies both ways."""
    images, count, width = vectors.shape
    size, start = count * width, 0
    rows, product = vectors.reshape(images, size), np.zeros((images, size))
    while start < len(couples):
        second, stop = couples[start, 1], start + 1
        while stop < len(couples) and couples[stop, 1] == second:
            stop += 1
        tall, firsts = shared[start:stop].reshape(-1, count), np.empty((stop - start, size))
        for couple in range(start, stop):
            given, taken = rows[couples[couple, 0]], firsts[couple - start]
            for entry in range(size):
                taken[entry] = given[entry]
        if width == 1:  # the routines for a vector do not copy the matrix first
            to_firsts, to_second = tall @ rows[second], firsts.reshape(-1) @ tall
        else:
            to_firsts, to_second = (tall @ vectors[second]).ravel(), (tall.T @ firsts.reshape(-1, width)).ravel()
        for couple in range(start, stop):
            given, total = to_firsts[(couple - start) * size :], product[couples[couple, 0]]
            for entry in range(size):
                total[entry] += given[entry]
        for entry in range(size):
            product[second, entry] += to_second[entry]
        start = stop
    return product.reshape(vectors.shape)


@numba.njit(nogil=True, cache=True)
def _gather(
    sized: tuple[int, ...], own: Floats, couples: Ints, shared: Floats, cluster: Ints, share: Floats, dense: Floats
) -> None:
    """Only the upper triangle of `dense` is whole."""
    count = len(sized)
    for image in range(len(own)):
        at = cluster[image] * count
        for p in range(count):
            for q in range(count):
                dense[at + p, at + q] += share[image, p] * share[image, q] * own[image, p, q]
    for couple in range(len(couples)):
        first, second = couples[couple, 0], couples[couple, 1]
        a, b = cluster[first] * count, cluster[second] * count
        if a <= b:
            for p in range(count):
                for q in range(count):
                    dense[np.uint64(a + p), np.uint64(b + q)] += (
                        share[first, p] * share[second, q] * shared[couple, p, q]
                    )
        if b <= a:
            for q in range(count):
                for p in range(count):
                    dense[np.uint64(b + q), np.uint64(a + p)] += (
                        share[first, p] * share[second, q] * shared[couple, p, q]
                    )
