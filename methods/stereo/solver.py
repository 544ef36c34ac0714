"""The normal equations of a surface, solved by conjugate gradients without forming them."""

import numpy as np

from ...schemas.arrays import Floats
from .smoothing import blur_into, compiled


@compiled
def solve(
    pull: Floats,
    excess_km: Floats,
    weights: tuple[Floats, Floats, Floats],
    valid: Floats,
    slope_terms: tuple[Floats, Floats, Floats],
    facing: Floats,
    steps: int,
    smoothing: tuple[float, float, float, float],
) -> Floats:
    """The change of heights, which now stand `excess_km` above the seed.

    `weights` are those of parallax, of bending and of the seed. `slope_terms` are the excess, the weight and the
    broad sigma of each kind of slope evidence; they hold where `valid`, which must be 0 on the edges. `facing` takes
    a slope from differences across two cells, down the rows and along them. `smoothing` is the sigma and the weight
    of each of two blurs that are added to the search direction.
    """
    (weight, stiffness, anchor), (slope_excess, slope_weight, broad), f = weights, slope_terms, np.float32
    work = np.zeros((8, *pull.shape), np.float32)
    back, one, two, three, effect, heading, change, residual = (
        work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7],
    )  # fmt: skip
    held = weight + anchor
    diagonal = held + f(20) * stiffness
    for term in range(len(broad)):
        diagonal += f(2 * (facing[0] ** 2 + facing[1] ** 2)) * slope_weight[term]
        _add_detail(slope_weight[term] * slope_excess[term], broad[term], two, back)
    scale = f(1) / np.sqrt(diagonal)
    _stencil(back * valid, facing[0], facing[1], f(0), f(0), residual)
    _bend(excess_km, stiffness, one, two)
    residual[:] = pull - residual - two - anchor * excess_km

    h, e, r, x, s, a, b, c = (
        heading.ravel(), effect.ravel(), residual.ravel(), change.ravel(), scale.ravel(),
        one.ravel(), two.ravel(), three.ravel(),
    )  # fmt: skip
    own, previous, (near, near_weight, far, far_weight) = held.ravel(), np.inf, smoothing
    _multiply(residual, scale, one)
    for _ in range(steps):
        blur_into(one, near, two)
        blur_into(one, far, three)
        size = f(0)
        for i in range(len(a)):
            a[i] = (a[i] + f(near_weight) * b[i] + f(far_weight) * c[i]) * s[i]
            size += a[i] * r[i]
        if not size > 1e-12:
            break
        kept, previous = f(size / previous), size
        for i in range(len(h)):
            h[i] = a[i] + kept * h[i]
        _bend(heading, stiffness, one, effect)
        if len(broad):
            _shade(heading, valid, slope_weight, broad, facing, (one, two, three, back))
        else:
            b[:] = 0
        curvature = f(0)
        for i in range(len(e)):
            e[i] += own[i] * h[i] - b[i]
            curvature += e[i] * h[i]
        length = size / curvature
        for i in range(len(x)):
            x[i] += length * h[i]
        for i in range(len(r)):
            r[i] -= length * e[i]
            a[i] = r[i] * s[i]
    return change


@compiled
def _shade(heights: Floats, valid: Floats, weight: Floats, broad: Floats, facing: Floats, work: tuple) -> None:
    """Leave in the second of `work` minus the slope evidence's part of the normal matrix, times heights."""
    slope, blurred, weighted, back = work
    zero = np.float32(0)
    _stencil(heights, facing[0], facing[1], zero, zero, slope)
    _multiply(slope, valid, slope)
    s, g, d = slope.ravel(), blurred.ravel(), weighted.ravel()
    back[:] = 0
    for term in range(len(broad)):
        blur_into(slope, broad[term], blurred)
        w = weight[term].ravel()
        for i in range(len(d)):
            d[i] = w[i] * (s[i] - g[i])
        _add_detail(weighted, broad[term], blurred, back)
    _multiply(back, valid, back)
    _stencil(back, facing[0], facing[1], zero, zero, blurred)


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
