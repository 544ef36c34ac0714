"""The seams between orbit swaths, found in an image whose columns follow the tracks."""

import itertools

import cv2
import numpy as np
import scipy  # its signal package is slow to import, and loads only when used
from scipy import ndimage

from ...schemas.arrays import Bools, Floats, Ints
from ..statistics import robust_sigma
from .filters import cell_means, edge_strength, local_mean, sample

SURE_SIGMAS = 5.0  # a seam on its own evidence
JOINT_SIGMAS = 5.0  # an even row of seams
EXPECTED_SIGMAS = 2.5  # a seam where the spacing of the others calls for one
NARROWEST_SWATH_KM = 4.0
WIDEST_SWATH_KM = 25.0  # the radar's whole swath; a wider space hides a seam
STEP_REACH_KM = 0.45  # each side of a seam
WANDER_KM = 1.0  # relief moves a seam this far from its track
WANDER_COST_PER_KM = 12.0  # in sigmas of edge strength
SLAB_KM = 2.4


def find_seams(straight_db: Floats, row_km: float, col_km: float) -> Floats:
    """The column of each seam (second axis) on each row, with one or more beyond each side; none if unstriped."""
    slab_rows = max(1, round(SLAB_KM / row_km))
    lag = max(1, round(STEP_REACH_KM / col_km))
    slabs_db = cell_means(straight_db, slab_rows, 1)
    edges = edge_strength(local_mean(slabs_db, 1, lag | 1), lag)
    sigmas = _significance(edges)
    sure, _ = scipy.signal.find_peaks(np.abs(sigmas), SURE_SIGMAS, distance=max(1, NARROWEST_SWATH_KM / col_km))
    sure = sure[_are_steps(slabs_db, sure, np.sign(sigmas[sure]), lag)] if sure.size else sure
    if len(sure) < 3:
        faint = _evenly_spaced(sigmas, col_km)
        sure = faint if faint.size and _are_steps(slabs_db, faint, np.sign(sigmas[faint]), lag).mean() > 0.5 else sure
    if len(sure) < 2:  # one straight edge may well be a fault
        return np.empty((len(straight_db), 0), np.float32)

    slab_of_row = (np.arange(len(straight_db)) + 0.5) / slab_rows - 0.5
    fine_edges = edge_strength(local_mean(slabs_db, 1, lag | 1), 1)
    paths = []
    for column in _complete(sure, sigmas, col_km):
        sigma = sigmas[column] if 0 <= column < len(sigmas) else 0.0
        wander = (
            _follow(fine_edges * np.sign(sigma), column, col_km) if abs(sigma) > SURE_SIGMAS else np.zeros(len(edges))
        )
        paths.append(column + np.interp(slab_of_row, np.arange(len(edges)), wander))
    return np.stack(paths, axis=1).astype(np.float32)


def blend_sigma(straight_db: Floats, seams: Floats, col_km: float) -> float:
    """The width, in columns, of the Gaussian that best describes how one swath fades into the next."""
    reach = max(3, round(1.2 / col_km))
    offsets = np.arange(-reach, reach + 1)
    rows = np.arange(len(seams))[:, None]
    rises = np.stack([np.diff(sample(straight_db, rows, seam[:, None] + offsets)) for seam in seams.T])
    profiles = np.nan_to_num(rises).clip(-2, 2).sum(axis=1)
    profile = profiles[:, reach - 1 : reach + 1].sum(axis=1) @ profiles
    widths = np.linspace(0.3, reach / 2.5, 30)
    bells = np.exp(-0.5 * ((offsets[1:] - 0.5) / widths[:, None]) ** 2)
    bells -= bells.mean(axis=1, keepdims=True)
    return float(widths[np.argmax(bells @ profile / np.linalg.norm(bells, axis=1))])


def _significance(edges: Floats) -> Floats:
    """Each column's summed edge strength, in standard deviations of the ordinary columns'."""
    count = np.count_nonzero(edges, axis=0)
    total = edges.sum(axis=0) / np.sqrt(np.maximum(count, 1))
    ordinary = total[count > count.max() / 4]
    if not ordinary.size:
        return np.zeros_like(total)
    # Independent slabs would give 1; geology that runs along the track gives more.
    return total / max(1.0, robust_sigma(ordinary - np.median(ordinary)))


def _evenly_spaced(sigmas: Floats, col_km: float) -> Ints:
    """Three or more like edges at equal spaces that are convincing together, though not one by one; or none."""
    best_sigmas, best = JOINT_SIGMAS, np.empty(0, int)
    for sign in (1, -1):
        # The cap keeps one strong edge from carrying the rest.
        evidence = ndimage.maximum_filter1d(sign * sigmas, 3).clip(max=SURE_SIGMAS)
        for spacing in np.arange(2 * NARROWEST_SWATH_KM / col_km, WIDEST_SWATH_KM / col_km, 0.5):
            teeth = np.arange(int(spacing))[:, None] + np.rint(np.arange(0, len(sigmas), spacing)).astype(int)
            inside = teeth < len(sigmas)
            count = inside.sum(axis=1)
            total = ((evidence.take(teeth, mode="clip") - evidence.mean()) * inside).sum(axis=1)
            joint = np.where(count >= 3, total / np.sqrt(count.clip(1)), 0)
            if joint.max() > best_sigmas:
                best_sigmas, best = joint.max(), teeth[joint.argmax()][inside[joint.argmax()]]
    return best


def _are_steps(slabs_db: Floats, columns: Ints, signs: Floats, lag: int) -> Bools:
    """Whether the brightness stays changed beyond each edge, as it does not beyond the side of a ridge or graben."""

    def rise_db(reach: int) -> Floats:
        rows = np.arange(len(slabs_db))[:, None]
        rises = sample(slabs_db, rows, columns + reach) - sample(slabs_db, rows, columns - reach)
        return np.ma.median(np.ma.masked_invalid(rises * signs), axis=0).filled(0)

    return np.minimum(rise_db(3 * lag), rise_db(5 * lag)) > 0.3 * rise_db(lag)


def _spacing(spaces: Ints, col_km: float) -> float:
    """The widest swath, in columns, of which most of the spaces hold a whole number."""
    fewest = np.ceil(spaces * col_km / WIDEST_SWATH_KM)
    candidates = np.sort(np.concatenate([spaces / fewest, spaces / (fewest + 1)]))[::-1]
    swaths = spaces / candidates[:, None]
    fits = np.abs(swaths - np.rint(swaths)) < 0.08
    best = np.argmax(fits.sum(axis=1) >= 0.8 * fits.sum(axis=1).max())
    return float(spaces[fits[best]].sum() / np.rint(swaths[best, fits[best]]).sum())


def _complete(sure: Ints, sigmas: Floats, col_km: float) -> list[int]:
    """Add the seams too faint to be sure of, by the spacing of the rest, out to beyond both sides."""
    spacing = _spacing(np.diff(sure), col_km)
    slack = max(1, round(0.06 * spacing))

    def settle(expected: float) -> int:
        near = np.arange(max(0, round(expected) - slack), min(len(sigmas), round(expected) + slack + 1))
        seen = near.size and np.abs(sigmas[near]).max() > EXPECTED_SIGMAS
        return int(near[np.abs(sigmas[near]).argmax()]) if seen else round(expected)

    columns = [int(column) for column in sure]
    for left, right in itertools.pairwise(sure):
        columns += [settle(c) for c in np.linspace(left, right, max(1, round((right - left) / spacing)) + 1)[1:-1]]
    while min(columns) > 0:
        columns.append(settle(min(columns) - spacing))
    while max(columns) < len(sigmas) - 1:
        columns.append(settle(max(columns) + spacing))
    return sorted(columns)


def _follow(edges: Floats, column: int, col_km: float) -> Floats:
    """The offsets from `column` of the path that gathers most edge strength for least wandering (Viterbi)."""
    reach = max(1, round(WANDER_KM / col_km))
    offsets = np.arange(-4 * reach, 4 * reach + 1) / 4
    reward = sample(edges, np.arange(len(edges))[:, None], column + offsets, fill=0.0)
    reward = cv2.GaussianBlur(reward, (0, 1), 2.5)  # or every peak would lie on a whole column
    reward -= 0.3 * np.abs(offsets) * col_km / WANDER_KM  # with nothing to follow, go back to the track
    move_cost = WANDER_COST_PER_KM * col_km * np.abs(offsets[:, None] - offsets)
    total, came_from = np.zeros(len(offsets)), []
    for row in reward:
        options = total - move_cost
        came_from.append(options.argmax(axis=1))
        total = options.max(axis=1) + row
    path = [total.argmax()]
    for choices in came_from[:0:-1]:
        path.append(choices[path[-1]])
    return ndimage.gaussian_filter1d(offsets[path[::-1]], 2.0, mode="nearest")
