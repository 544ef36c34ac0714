"""The normal equations of a surface, solved by conjugate gradients without forming them."""

from typing import NamedTuple

import numpy as np

from ...schemas.arrays import Floats
from .smoothing import blur_into, compiled


class Weights(NamedTuple):
    """On cells, in km⁻²: of the parallax, of the surface's bending, and of the seed."""

    parallax: Floats
    stiffness: Floats
    anchor: Floats


class SlopeTerms(NamedTuple):
    """Each kind of slope evidence along the first axis. They hold where `valid`, which must be 0 on the edges."""

    excess: Floats
    weight: Floats
    broad_cells: Floats
    valid: Floats
    down: np.float32  # with `across`, takes a slope from differences over two cells
    across: np.float32


class Smoothing(NamedTuple):
    """Two blurs that are added to the search direction, so that broad errors go as fast as fine ones."""

    near_cells: float
    near_weight: float
    far_cells: float
    far_weight: float


@compiled
def solve(
    pull: Floats, excess_km: Floats, weights: Weights, slopes: SlopeTerms, steps: int, smoothing: Smoothing
) -> Floats:
    """The change of heights, which now stand `excess_km` above the seed."""
    f, shape = np.float32, pull.shape
    change, residual, heading, effect = np.zeros(shape, f), np.zeros(shape, f), np.zeros(shape, f), np.zeros(shape, f)
    # These four also serve as scratch.
    search, near, far, back = np.zeros(shape, f), np.zeros(shape, f), np.zeros(shape, f), np.zeros(shape, f)
    held = weights.parallax + weights.anchor
    diagonal = held + f(20) * weights.stiffness
    for term in range(len(slopes.broad_cells)):
        diagonal += f(2 * (slopes.down**2 + slopes.across**2)) * slopes.weight[term]
        _add_detail(slopes.weight[term] * slopes.excess[term], slopes.broad_cells[term], near, back)
    scale = f(1) / np.sqrt(diagonal)
    _stencil(back * slopes.valid, slopes.down, slopes.across, f(0), f(0), residual)
    _bend(excess_km, weights.stiffness, search, near)
    residual[:] = pull - residual - near - weights.anchor * excess_km

    shading, previous = np.zeros(shape, f), np.inf
    for _ in range(steps):
        _multiply(residual, scale, search)
        blur_into(search, smoothing.near_cells, near)
        blur_into(search, smoothing.far_cells, far)
        _precondition(search.ravel(), near.ravel(), far.ravel(), scale.ravel(), smoothing)
        size = _dot(search, residual)
        if not size > 1e-12:
            break
        _add_scaled(search, f(size / previous), heading, heading)
        previous = size
        _bend(heading, weights.stiffness, search, effect)
        if len(slopes.broad_cells):
            _shade(heading, slopes, (search, far, back), shading)
        _add_held(effect.ravel(), held.ravel(), heading.ravel(), shading.ravel())
        length = size / _dot(effect, heading)
        _add_scaled(change, length, heading, change)
        _add_scaled(residual, -length, effect, residual)
    return change


@compiled
def _precondition(search: Floats, near: Floats, far: Floats, scale: Floats, smoothing: Smoothing) -> None:
    near_weight, far_weight = np.float32(smoothing.near_weight), np.float32(smoothing.far_weight)
    for i in range(len(search)):
        search[i] = (search[i] + near_weight * near[i] + far_weight * far[i]) * scale[i]


@compiled
def _add_held(effect: Floats, held: Floats, heading: Floats, shading: Floats) -> None:
    for i in range(len(effect)):
        effect[i] += held[i] * heading[i] - shading[i]


@compiled
def _add_scaled(first: Floats, factor: np.float32, second: Floats, out: Floats) -> None:
    """Into one of the two, `first` + `factor` * `second`. A vectorised loop would refuse arrays that overlap."""
    a, b = first.ravel(), second.ravel()
    if out is first:
        for i in range(len(a)):
            a[i] += factor * b[i]
    else:
        for i in range(len(b)):
            b[i] = a[i] + factor * b[i]


@compiled
def _dot(first: Floats, second: Floats) -> np.float32:
    """Summed by columns first, which vectorises without leave to reorder the sum."""
    columns = np.zeros(first.shape[1], np.float32)
    for row in range(first.shape[0]):
        for col in range(first.shape[1]):
            columns[col] += first[row, col] * second[row, col]
    return columns.sum()


@compiled
def _shade(heights: Floats, slopes: SlopeTerms, work: tuple[Floats, Floats, Floats], out: Floats) -> None:
    """Minus the slope evidence's part of the normal matrix, times heights."""
    (slope, weighted, back), blurred, zero = work, out, np.float32(0)
    _stencil(heights, slopes.down, slopes.across, zero, zero, slope)
    _multiply(slope, slopes.valid, slope)
    back[:] = 0
    for term in range(len(slopes.broad_cells)):
        blur_into(slope, slopes.broad_cells[term], blurred)
        _weighted_detail(slope.ravel(), blurred.ravel(), slopes.weight[term].ravel(), weighted.ravel())
        _add_detail(weighted, slopes.broad_cells[term], blurred, back)
    _multiply(back, slopes.valid, back)
    _stencil(back, slopes.down, slopes.across, zero, zero, out)


@compiled
def _weighted_detail(values: Floats, blurred: Floats, weight: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = weight[i] * (values[i] - blurred[i])


@compiled
def _bend(heights: Floats, stiffness: Floats, work: Floats, out: Floats) -> None:
    f = np.float32
    _stencil(heights, f(0), f(0), f(1), f(-4), work)
    _multiply(work, stiffness, work)
    _stencil(work, f(0), f(0), f(1), f(-4), out)


@compiled
def _add_detail(values: Floats, sigma: float, work: Floats, total: Floats) -> None:
    blur_into(values, sigma, work)
    v, w, t = values.ravel(), work.ravel(), total.ravel()
    for i in range(len(t)):
        t[i] += v[i] - w[i]


@compiled
def _multiply(values: Floats, factor: Floats, out: Floats) -> None:
    v, f, o = values.ravel(), factor.ravel(), out.ravel()
    if values is out:  # the vectorised loop below would refuse arrays that overlap
        for i in range(len(o)):
            o[i] *= f[i]
    else:
        for i in range(len(o)):
            o[i] = v[i] * f[i]


@compiled
def _stencil(
    values: Floats, down: np.float32, right: np.float32, around: np.float32, own: np.float32, out: Floats
) -> None:
    """Weighted differences down and along, plus the four neighbours and the cell itself. Edges are repeated."""
    (rows, cols), u = values.shape, np.uint64
    north, south, west, east = around - down, around + down, around - right, around + right
    for row in range(rows):
        above, below = max(row - 1, 0), min(row + 1, rows - 1)
        for before in range(u(max(cols - 2, 0))):
            col = before + u(1)
            upright = north * values[above, col] + south * values[below, col] + own * values[row, col]
            out[row, col] = upright + west * values[row, before] + east * values[row, before + u(2)]
        for edge in (0, cols - 1):
            upright = north * values[above, edge] + south * values[below, edge] + own * values[row, edge]
            out[row, edge] = (
                upright + west * values[row, max(edge - 1, 0)] + east * values[row, min(edge + 1, cols - 1)]
            )
