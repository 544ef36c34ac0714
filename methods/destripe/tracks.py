"""The family of ground tracks that the stripes follow, found from the image alone."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.polynomial import polynomial
from scipy import optimize

from ...schemas.arrays import Floats
from .filters import cell_means, edge_strength, sample

CELL_KM = 0.6  # about the width over which the mission blended one swath into the next
TILE_KM = 80.0  # longer than geology runs straight, short enough for a track to be straight
MAX_SLOPE = 1.2  # cells across for each cell along: 50 degrees from the image's columns
STEEPNESS_COST = 0.5  # in votes; it settles matters only in an image of a tile or two
# Powers of (along, across) in a track's sideways offset: tilt, fan, bend, then the smaller terms.
TERMS = ((1, 0), (1, 1), (2, 0), (1, 2), (2, 1), (3, 0))


@dataclass(frozen=True)
class Tracks:
    """Curves that run down an image. Each is named by where it crosses the middle row.

    Distances are in km from the image's centre, y down the rows and x along them.
    """

    offsets_km: Floats  # one for each of TERMS
    half_height_km: float
    half_width_km: float

    def x_km(self, y_km: Floats, track_km: Floats) -> Floats:
        """Where each track (columns) crosses each y (rows)."""
        coefficients = np.zeros((4, 3))
        coefficients[tuple(zip(*TERMS, strict=True))] = self.offsets_km
        along = polynomial.polyvander(y_km / self.half_height_km, 3)
        across = polynomial.polyvander(track_km / self.half_width_km, 2)
        return track_km + along @ coefficients @ across.T

    def reach_km(self) -> tuple[float, float]:
        """The first and last tracks that touch the image."""
        y_km = np.linspace(-self.half_height_km, self.half_height_km, 9)
        widest_km = self.half_width_km + MAX_SLOPE * self.half_height_km
        track_km = np.linspace(-widest_km, widest_km, 1001)
        touches = (np.abs(self.x_km(y_km, track_km)) <= self.half_width_km).any(axis=0)
        step_km = track_km[1] - track_km[0]
        return float(track_km[touches][0] - step_km), float(track_km[touches][-1] + step_km)


def find_tracks(image_db: Floats, row_km: float, col_km: float) -> Tracks:
    """The curves along which the image's edges add up best: by tiles first, then over their whole length."""
    rows, cols = (math.ceil(0.9 * CELL_KM / size_km) for size_km in (row_km, col_km))
    edges = edge_strength(cell_means(image_db, rows, cols), lag=1)
    half_height_km, half_width_km = image_db.shape[0] * row_km / 2, image_db.shape[1] * col_km / 2
    y_km = (np.arange(edges.shape[0]) + 0.5) * rows * row_km - half_height_km
    x_km = (np.arange(edges.shape[1]) + 0.5) * cols * col_km - half_width_km
    tilt, fan, bend = _vote_on_slopes(edges, y_km, x_km)
    start_km = np.array([tilt, fan, bend / 2, 0, 0, 0]) * half_height_km
    return _sharpen(edges, y_km, x_km, Tracks(start_km, half_height_km, half_width_km))


def _straightened(edges: Floats, x_km: Floats, wanted_x_km: Floats) -> Floats:
    """Each row of `edges` at that row of `wanted_x_km`, and zero beyond the image."""
    cols = (wanted_x_km - x_km[0]) * ((len(x_km) - 1) / np.ptp(x_km))
    return sample(edges, np.arange(len(edges))[:, None], cols, fill=0.0)


def _vote_on_slopes(edges: Floats, y_km: Floats, x_km: Floats) -> tuple[float, float, float]:
    """The plane of slopes that most tiles agree with: its central value, and its rise to the right and bottom."""
    x_km = x_km.astype(np.float32)
    cell_km = float(x_km[1] - x_km[0])
    bands = np.array_split(np.arange(len(y_km)), max(1, round(np.ptp(y_km) / TILE_KM)))
    tiles_across = max(1, round(np.ptp(x_km) / TILE_KM))
    step = cell_km / np.ptp(y_km[bands[0]])
    slopes = np.arange(-MAX_SLOPE, MAX_SLOPE, step).astype(np.float32)
    energy = np.empty((len(bands), tiles_across, len(slopes)), np.float32)
    for b, band in enumerate(bands):
        lever_km = (y_km[band] - y_km[band].mean())[:, None].astype(np.float32)
        sums = [_straightened(edges[band], x_km, x_km + slope * lever_km).sum(axis=0) for slope in slopes]
        energy[b] = cv2.resize(np.square(sums), (tiles_across, len(slopes)), interpolation=cv2.INTER_AREA).T
    energy = energy.reshape(-1, len(slopes))
    # Stripes make a narrow peak; a geological fabric makes a broad one. No tile may outvote the rest.
    broad = cv2.blur(energy, (21, 1), borderType=cv2.BORDER_REFLECT)
    votes = np.log((energy + 1) / (broad + 1))

    tile_y = np.repeat([y_km[band].mean() / y_km[-1] for band in bands], tiles_across)
    tile_x = np.tile((np.arange(tiles_across) + 0.5) * 2 / tiles_across - 1, len(bands))
    rises = np.arange(-round(0.4 / step), round(0.4 / step) + 1)
    margin = 2 * rises[-1]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(votes, ((0, 0), (margin, margin))), len(slopes), axis=1)
    best = (-np.inf, 0.0, 0.0, 0.0)
    for fan in rises if tiles_across > 1 else [0]:
        for bend in rises[::2] - rises[0] % 2 if len(bands) > 1 else [0]:
            shifts = np.rint(fan * tile_x + bend * tile_y).astype(int)
            total = windows[np.arange(len(votes)), margin + shifts.clip(-margin, margin)].sum(axis=0)
            total -= STEEPNESS_COST * np.abs(slopes)
            best = max(best, (total.max(), float(slopes[total.argmax()]), float(fan * step), float(bend * step)))
    return best[1:]


def _sharpen(edges: Floats, y_km: Floats, x_km: Floats, start: Tracks) -> Tracks:
    """Adjust the tracks until the edges, summed along ever longer stretches of them, are strongest."""
    # Finely sampled and smooth, or the blur of interpolating would count against any change.
    track_km = np.arange(*start.reach_km(), (x_km[1] - x_km[0]) / 3)
    sheared_km = start.x_km(y_km, track_km)
    slabs = min(len(y_km), 20)
    slab_edges = cv2.resize(
        _straightened(edges, x_km, sheared_km), (len(track_km), slabs), interpolation=cv2.INTER_AREA
    )
    slab_edges = np.asarray(cv2.GaussianBlur(slab_edges, (0, 1), 1.5), np.float32)
    slab_y_km = ((np.arange(slabs) + 0.5) * 2 / slabs - 1) * start.half_height_km
    # A small image cannot tell the higher terms from noise.
    free = 1 if start.half_height_km < TILE_KM / 4 else 3 if start.half_height_km < TILE_KM else len(TERMS)

    def weakness(change_km: Floats, stretch: int) -> float:
        change = replace(start, offsets_km=np.pad(change_km, (0, len(TERMS) - free)))
        moved = _straightened(slab_edges, track_km, change.x_km(slab_y_km, track_km))
        return -float(np.square(cv2.blur(moved, (1, stretch), borderType=cv2.BORDER_CONSTANT)).sum())

    change_km = np.zeros(free)
    for stretch in (slabs // 4 + 1, slabs // 2 + 1, slabs + 1):
        simplex = change_km + np.vstack([np.zeros(free), np.eye(free)]) * 2 * CELL_KM
        options = {"initial_simplex": simplex, "xatol": 0.03, "fatol": np.inf}
        change_km = optimize.minimize(weakness, change_km, (stretch,), "Nelder-Mead", options=options).x
    return replace(start, offsets_km=start.offsets_km + np.pad(change_km, (0, len(TERMS) - free)))
