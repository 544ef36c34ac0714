"""Vectors from more than two frames, by adding the correlation surfaces of pairs that follow the same clouds.

Akatsuki's team does likewise. A true peak stands at one velocity in every pair, and noise does not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import interpolate, spatial

from ...schemas.arrays import Bools, Floats, Ints
from ...schemas.clouds import Navigation
from ..geometry.sphere import direction
from ..statistics import robust_sigma
from .camera import Camera
from .map_pair import STILL_PX, Band, MapPair, Shot, moves_on_detector_px
from .navigation_error import MODES, error_modes_m
from .surfaces import CHIP_PX, SPACING_PX, Surfaces, correlation_surfaces
from .tracking import LEAST_CORRELATION, agrees_with_neighbours
from .wind_profile import Vectors, WindProfile

_APART = -(-CHIP_PX // SPACING_PX)  # chips this many steps apart share no pixel
_FEWEST_TRIPLES = 20
_USUAL_INFLATION = 0.2  # about what Galileo's frames give
_BANDS_PX: tuple[Band, ...] = ((0.7, 2.0), (0.7, 4.0), (1.1, 4.0), (1.5, 7.0))
_ENOUGH_MATCHED = 0.65
_BEST_CORRELATION = 0.97  # a better one is given no more weight
_NEWTON_STEPS = 4
_FEWEST_VECTORS, _LEAST_MATCHED, _WORST_ERROR_PX = 12, 0.05, 1.5


@dataclass(frozen=True)
class Correlated:
    """A pair's surfaces, its two frames, and their numbers in the sequence."""

    surfaces: Surfaces
    frames: tuple[Navigation, Navigation]
    numbers: tuple[int, int]

    @property
    def seconds(self) -> float:
        """From the first frame to the second."""
        return self.frames[1].time_s - self.frames[0].time_s

    @property
    def midway_s(self) -> float:
        """The time of its vectors."""
        return self.frames[0].time_s + self.seconds / 2


@dataclass(frozen=True)
class _Layer:
    """A pair's surfaces over the chips of the pair that it is added to, whose shifts `scale` turns into its own."""

    correlation: Floats
    weight: Floats
    scale: float
    usual_peak: float

    def at(self, shift_px: Floats) -> Floats:
        """Shape (n, 3, 3): the derivatives of orders 0 to 2 by rows and by columns."""
        span = self.correlation.shape[1]
        place = (shift_px * self.scale + span // 2).clip(0, span - 1)
        basis = np.stack([_spline(span)(place, order) * self.scale**order for order in range(3)], axis=2)
        return basis[:, 0] @ self.correlation @ basis[:, 1].swapaxes(1, 2)

    def on_grid(self, reach_px: int) -> tuple[Floats, Floats]:
        """Its correlations at whole shifts of the other pair, and which of those it reaches."""
        span = self.correlation.shape[1]
        place = np.arange(-reach_px, reach_px + 1) * self.scale + span // 2
        basis, inside = _spline(span)(place.clip(0, span - 1)).astype(np.float32), np.abs(place - span // 2) < span / 2
        return basis @ self.correlation @ basis.T, np.outer(inside, inside)


def stacked_vectors(own: Correlated, others: Sequence[Correlated], wind: WindProfile) -> Vectors:
    """The vectors of one pair's chips, with the surfaces of the `others` added wherever they show the same clouds."""
    chips, pairs = own.surfaces, [own, *(other for other in others if len(other.surfaces))]
    if not len(chips):
        return Vectors.none()
    ground, reach_px = direction(chips.lat_deg, chips.lon_deg), chips.correlation.shape[1] // 2
    layers = [_layer(pair, own, ground, wind) for pair in pairs]
    start_px = _highest_px(layers, reach_px)
    weights = np.array(
        [x.weight * (np.abs(start_px).max(axis=1) * x.scale < x.correlation.shape[1] // 2 - 0.5) for x in layers]
    )
    shift_px, parts, is_peak = _climb(layers, weights, start_px)

    total = np.maximum(weights.sum(axis=0), 1e-12)
    correlation, stacked = parts[..., 0, 0].sum(axis=0) / total, (weights > 0).sum(axis=0)
    north_m_s, east_m_s = (shift_px * chips.pixel_m_s).T
    u_m_s, v_m_s = np.add(wind.at(chips.lat_deg), [east_m_s, north_m_s])
    moves_px = moves_on_detector_px([Camera(at) for at in own.frames], chips.lat_deg, chips.lon_deg, u_m_s, v_m_s)
    kept = (
        is_peak
        & (weights[0] > 0)
        & (correlation > LEAST_CORRELATION / np.maximum(stacked, 1) ** 0.25)
        & (moves_px > STILL_PX)
    )
    kept[kept] = agrees_with_neighbours(chips.place[kept, 0], chips.place[kept, 1], shift_px[kept])

    usual = np.array([layer.usual_peak for layer in layers]) @ weights / total
    unlikeness = (1 - np.minimum(correlation, _BEST_CORRELATION)) / (1 - np.minimum(usual, _BEST_CORRELATION))
    variance_px2 = np.diagonal(np.linalg.inv(_bend(parts.sum(axis=0))[kept]), axis1=1, axis2=2)
    formal_m_s = (np.sqrt(variance_px2 * unlikeness[kept, None]) * chips.pixel_m_s[kept])[:, ::-1]
    residual_m_s = np.column_stack([east_m_s, north_m_s])[kept]
    sharpness = np.maximum(-parts[:, kept, 2, 0] - parts[:, kept, 0, 2], 0)
    return Vectors(
        chips.lat_deg[kept],
        chips.lon_deg[kept] % 360,
        u_m_s[kept],
        v_m_s[kept],
        correlation[kept],
        stacked[kept],
        formal_m_s * _inflation(chips.place[kept], residual_m_s, formal_m_s),
        _navigation_m_s(pairs, sharpness / sharpness.sum(axis=0), ground[kept], wind),
    )


def best_band(pairs: Sequence[tuple[Shot, Shot]], wind: WindProfile) -> Band:
    """The finest scales at which these pairs match nearly as widely as they can.

    Fine detail gives a sharper peak, but in a soft or noisy frame it is only noise.
    """
    shares = []
    for band in _BANDS_PX:
        chips = matched = 0
        for first, second in pairs:
            surfaces = correlation_surfaces(MapPair(first, second, wind, band=band))
            alone = Correlated(surfaces, (first.camera.navigation, second.camera.navigation), (0, 1))
            chips, matched = chips + len(surfaces), matched + len(stacked_vectors(alone, [], wind))
            if matched > _ENOUGH_MATCHED * chips:
                break
        shares.append(matched / max(chips, 1))
        if shares[-1] > _ENOUGH_MATCHED:
            break
    return next(band for band, share in zip(_BANDS_PX, shares, strict=False) if share >= _ENOUGH_MATCHED * max(shares))


def is_trackable(pair: Correlated, wind: WindProfile) -> bool:
    """Whether enough of a pair's chips match on their own, and agree. Unrelated frames give a few that scatter."""
    found = stacked_vectors(pair, [], wind)
    if len(found) < max(_FEWEST_VECTORS, _LEAST_MATCHED * len(pair.surfaces)):
        return False
    return bool(np.median(found.matching_m_s) < _WORST_ERROR_PX * np.median(pair.surfaces.pixel_m_s))


def _layer(pair: Correlated, own: Correlated, ground: Floats, wind: WindProfile) -> _Layer:
    chips, body = pair.surfaces, Camera(own.frames[0]).body
    carried = wind.carry(ground, pair.midway_s - own.midway_s, body)
    apart, nearest = spatial.KDTree(direction(chips.lat_deg, chips.lon_deg)).query(carried)
    step_m_s, own_step_m_s = (
        np.median(x.pixel_m_s[:, 1] / body.metres_a_degree(x.lat_deg)[1]) for x in (chips, own.surfaces)
    )
    spacing_rad = SPACING_PX * chips.pixel_m_s[nearest, 1] * pair.seconds / (1000 * body.radius_km)
    peak = float(np.clip(np.median(chips.correlation.max(axis=(1, 2))), 0.1, _BEST_CORRELATION))
    # The likelihood of a shift is this multiple of the correlation.
    weight = peak / (1 - peak**2) * chips.shared[nearest] * (apart < spacing_rad)
    return _Layer(chips.correlation[nearest], weight, float(own_step_m_s / step_m_s), peak)


def _highest_px(layers: Sequence[_Layer], reach_px: int) -> Floats:
    """The whole shift at which the weighted mean of the surfaces is greatest."""
    total, support = np.zeros_like(layers[0].correlation), np.zeros_like(layers[0].correlation)
    for layer in layers:
        correlation, reached = layer.on_grid(reach_px)
        weight = (layer.weight[:, None, None] * reached).astype(np.float32)
        total += weight * correlation
        support += weight
    best = (total / support).reshape(len(total), -1).argmax(axis=1)
    return np.column_stack(np.unravel_index(best, total.shape[1:])) - float(reach_px)


def _climb(layers: Sequence[_Layer], weights: Floats, start_px: Floats) -> tuple[Floats, Floats, Bools]:
    """Newton's method on the sum. Gives the shifts, each layer's weighted derivatives there, and which are peaks."""
    shift_px, step_px, parts, is_peak = start_px, 0 * start_px, np.zeros(0), np.zeros(0, bool)
    for _ in range(_NEWTON_STEPS):
        parts = np.array([layer.at(shift_px) for layer in layers]) * weights[..., None, None]
        total = parts.sum(axis=0)
        bend, slope = _bend(total), np.column_stack([total[:, 1, 0], total[:, 0, 1]])
        is_peak = (bend[:, 0, 0] > 0) & (np.linalg.det(bend) > 1e-9)
        step_px = 0.3 * np.sign(slope)
        step_px[is_peak] = np.linalg.solve(bend[is_peak], slope[is_peak, :, None])[..., 0].clip(-0.4, 0.4)
        shift_px = shift_px + step_px
    return shift_px, parts, is_peak & (np.abs(step_px).max(axis=1) < 0.05)


def _bend(derivatives: Floats) -> Floats:
    """The Hessian, negated."""
    return -derivatives[:, [[2, 1], [1, 0]], [[0, 1], [1, 2]]]


def _inflation(place: Ints, residual_m_s: Floats, formal_m_s: Floats) -> float:
    """True errors over formal ones, from the second differences of vectors whose chips do not overlap.

    A peak's shape tells which vectors are better, but not how good: pixels share their noise, and pairs their frames.
    """
    if not len(place):
        return _USUAL_INFLATION
    grid, ratios = np.full((*(place.max(axis=0) + 1), 2, 2), np.nan), []
    grid[*place.T] = np.stack([residual_m_s, formal_m_s**2], axis=1)
    for lines in (grid, grid.swapaxes(0, 1)):
        before, middle, after = lines[: -2 * _APART], lines[_APART:-_APART], lines[2 * _APART :]
        ratio = (before + after - 2 * middle)[:, :, 0] / np.sqrt((before + after + 4 * middle)[:, :, 1])
        ratios.append(ratio[np.isfinite(ratio)])
    every = np.concatenate(ratios)
    return robust_sigma(every) if len(every) >= 2 * _FEWEST_TRIPLES else _USUAL_INFLATION


def _navigation_m_s(pairs: Sequence[Correlated], shares: Floats, ground: Floats, wind: WindProfile) -> Floats:
    """A frame that ends one pair and starts the next cancels, so the pairs' shares are summed by frame first."""
    rates: dict[int, tuple[Navigation, Floats]] = {}
    for pair, share in zip(pairs, shares, strict=True):
        for number, at, sign in zip(pair.numbers, pair.frames, (-1, 1), strict=True):
            rates[number] = at, rates.get(number, (at, 0))[1] + sign * share / pair.seconds
    modes_m_s = np.zeros((len(ground), 2, MODES))
    for number, (at, rate) in rates.items():
        seen = wind.carry(ground, at.time_s - pairs[0].midway_s, Camera(at).body)
        modes_m_s += rate[:, None, None] * error_modes_m(at, number, seen)
    return modes_m_s.astype(np.float32)


@cache
def _spline(span: int) -> interpolate.BSpline:
    """The weights that interpolate `span` values."""
    return interpolate.make_interp_spline(np.arange(span), np.eye(span), k=5)
