"""The brightness error of each swath, told from geology by its steps at the seams and its likeness to the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, ndimage, sparse

from ...schemas.arrays import Floats
from .filters import cell_means, local_mean, sample

LANES = 20  # across a swath
SLAB_KM = 2.4  # along it
KNOT_SLABS = 3
# How far one swath departs from the common profile, as Legendre terms: level, ramp, hump and twist.
SPREAD_DB = np.array([0.15, 0.33, 0.1, 0.05])
PERSISTENCE_KM = np.array([400.0, 80.0, 120.0, 120.0])
# Geology keeps its slope over many slabs, so a rise within a swath says less than its scatter suggests.
INNER_WEIGHT = 0.08
COMMON_RISE_DB = 0.1  # expected from lane to lane
SMOOTHEST_DB = 0.03  # no ground is trusted beyond this
ROUNDS = 4


@dataclass(frozen=True)
class SwathErrors:
    """A profile that all swaths share, and each one's departure from it at knots along the track."""

    common_db: Floats  # (LANES,)
    terms_db: Floats  # (swaths, knots, terms)
    knot_rows: Floats

    def draw(self, seams: Floats, width: int) -> Floats:
        """The error in dB at each pixel of the straightened image, with sharp seams."""
        # Draw each swath at even fractions of its width, then stretch it between its seams.
        fractions = np.linspace(0, 1, 2 * LANES + 1)
        lane_db = np.pad(self.common_db, 1, "reflect", reflect_type="odd")
        common_db = np.interp(fractions, (np.arange(-1, LANES + 1) + 0.5) / LANES, lane_db)
        profiles_db = common_db + self.terms_db @ _shapes(fractions).T
        table_db = profiles_db.transpose(1, 0, 2).reshape(len(self.knot_rows), -1).astype(np.float32)
        starts = np.arange(len(self.terms_db)) * len(fractions)
        table_cols = np.column_stack([starts, starts + len(fractions) - 1]).ravel()
        # A ramp one column wide shares a pixel between the two swaths in it.
        cols = [
            np.interp(np.arange(width), np.column_stack([s[:-1] + 0.5, s[1:] - 0.5]).ravel(), table_cols) for s in seams
        ]
        knots = np.interp(np.arange(len(seams)), self.knot_rows, np.arange(len(self.knot_rows)))
        return sample(table_db, knots[:, None], np.array(cols), fill=0.0)


def fit_swaths(straight_db: Floats, seams: Floats, blend_cols: float, row_km: float) -> SwathErrors:
    """Explain the rises from lane to lane, trusting smooth ground most and a geological boundary hardly at all."""
    slab_rows = max(1, round(SLAB_KM / row_km))
    rises_db = np.diff(_lane_means(straight_db, seams, blend_cols, slab_rows), axis=1)
    known = np.isfinite(rises_db)
    slabs, swaths = len(rises_db), seams.shape[1] - 1
    knot_slabs = np.linspace(0, slabs - 1, max(2, slabs // KNOT_SLABS + 1))
    along = sparse.csr_array([np.interp(np.arange(slabs), knot_slabs, unit) for unit in np.eye(len(knot_slabs))]).T
    shapes = _shapes((np.arange(LANES) + 0.5) / LANES)
    lane = np.arange(rises_db.shape[1]) % LANES
    design = _design(along, shapes, swaths)
    knot_km = (knot_slabs[1] - knot_slabs[0]) * slab_rows * row_km
    common_prior = np.append(np.full(LANES - 1, COMMON_RISE_DB**-2), 1.0)  # the last rise is the seam's

    own_db = np.zeros_like(rises_db)
    terms_db = np.zeros((swaths, len(knot_slabs), len(SPREAD_DB)))
    common_rises_db = np.zeros(LANES)
    spread_db = SPREAD_DB
    for _ in range(ROUNDS):
        misfit_db = rises_db - common_rises_db[lane] - own_db
        variance = local_mean(np.abs(misfit_db), 5, 7) ** 2 + SMOOTHEST_DB**2
        weights = np.where(known, 1 / (variance + misfit_db**2 / 4), 0)  # Cauchy
        pull = np.bincount(lane, np.nansum(weights * misfit_db, axis=0)) - common_rises_db * common_prior
        common_rises_db = common_rises_db + pull / (np.bincount(lane, weights.sum(axis=0)) + common_prior)

        weighted = design.T * (weights * np.where(lane == LANES - 1, 1, INNER_WEIGHT)).T.ravel()
        target_db = np.nan_to_num(rises_db - common_rises_db[lane])
        normal = weighted @ design + _prior(spread_db, swaths, len(knot_slabs), knot_km)
        terms_db = _solve(normal, weighted @ target_db.T.ravel()).reshape(terms_db.shape)
        own_db = (design @ terms_db.ravel()).reshape(rises_db.shape[::-1]).T
        # Where the swaths prove more unlike each other than was supposed, give them more freedom.
        spread_db = np.maximum(SPREAD_DB, 1.3 * np.sqrt(np.mean(terms_db**2, axis=(0, 1))))

    # A slope that runs on through the seams is the ground's.
    common_db = np.concatenate([[0], np.cumsum(common_rises_db[:-1] - common_rises_db.mean())])
    terms_db = ndimage.gaussian_filter1d(terms_db, 0.5, axis=1, mode="nearest")
    return SwathErrors(common_db - common_db.mean(), terms_db, (knot_slabs + 0.5) * slab_rows - 0.5)


def _shapes(fractions: Floats) -> Floats:
    return legendre.legvander(2 * fractions - 1, len(SPREAD_DB) - 1)


def _lane_means(straight_db: Floats, seams: Floats, blend_cols: float, slab_rows: int) -> Floats:
    """The mean of each slab (rows) of each lane of each swath (columns), leaving out the blend at the seams."""
    samples = 6
    fractions = (np.arange(LANES * samples) + 0.5) / (LANES * samples)
    left, right = seams[:, :-1, None] + 1.5 * blend_cols, seams[:, 1:, None] - 1.5 * blend_cols
    cols = (left + (right - left) * fractions).reshape(len(seams), -1)
    return cell_means(sample(straight_db, np.arange(len(seams))[:, None], cols), slab_rows, samples)


def _design(along: Any, shapes: Floats, swaths: int) -> Any:
    """From terms, ordered (swath, knot, term), to rises, ordered (lane, slab)."""
    one_swath = sparse.vstack([sparse.kron(along, shape[None]) for shape in shapes])
    levels = sparse.kron(sparse.eye_array(swaths), one_swath, format="csr")
    return levels[along.shape[0] :] - levels[: -along.shape[0]]


def _prior(spreads_db: Floats, swaths: int, knots: int, knot_km: float) -> Any:
    """The inverse covariance of terms that drift along the track, each a first-order Markov process."""
    blocks = []
    for unit, spread_db, kept in zip(
        np.eye(len(spreads_db)), spreads_db, np.exp(-knot_km / PERSISTENCE_KM), strict=True
    ):
        news = (np.eye(knots) - kept * np.eye(knots, k=-1)) / np.sqrt(1 - kept**2)
        news[0, 0] = 1
        blocks.append(np.kron(news.T @ news / spread_db**2, np.diag(unit)))
    return sparse.kron(sparse.eye_array(swaths), sparse.csr_array(sum(blocks)), format="csr")


def _solve(normal: Any, right: Floats) -> Floats:
    """Solve by bands, since a swath is tied only to its neighbours."""
    upper = sparse.triu(normal, format="coo")
    reach = int((upper.col - upper.row).max())
    bands = np.zeros((reach + 1, len(right)))
    bands[reach + upper.row - upper.col, upper.col] = upper.data
    return linalg.solveh_banded(bands, right)
