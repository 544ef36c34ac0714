"""How a mosaic's ground is displaced across a seam, from that mosaic alone.

Ground that both swaths show makes an echo in the autocorrelation, at the lag by which their orbits' errors differ. Both
show it where the errors part the swaths, and on the ramp of a blended seam. If the errors hide a strip that is wider
than the ramp and the grain of the ground, nothing matches.
"""

import cv2
import numpy as np
from scipy import ndimage, stats

from ...schemas.arrays import Floats
from ...schemas.region import Edge
from ..filters import local_mean
from ..mapped.scene import ReadWindow
from ..statistics import robust_sigma
from .edges import edge_cols
from .seams import SURE
from .signs import REACH_PX

_NEAR_PX = 8  # three times the 200 m by which orbits differ within one solution
_FALSE_ALARMS = 1e-3  # for each seam, among the near lags; a tenth of it among the far ones, where one does more harm
_DEGREES_OF_FREEDOM = 50  # of the echo's scatter: about 140 independent lags, and a median that is 37% efficient
_GRAIN_PX = (1.0, 5.0)  # the band that is matched, from the speckle's grain upward
_CLEAR_PX = 2  # the uncertainty of a hard seam's place
_DRIFT_PX = 1.5  # how far relief and the errors of the orbits' velocities change the lag along a seam
_TIE_ROWS = 256


def join_across(edge: Edge, rows: range, read: ReadWindow) -> tuple[Floats, float]:
    """Shape (n, 2, 2): positions west and east of a seam that show the same ground; and their error in pixels.

    The n ties share one measurement, so each has √n times its standard error.
    """
    line = np.ceil(edge_cols(edge.cols, np.array(rows))).astype(int)
    window = read(rows, range(line.min() - REACH_PX, line.max() + REACH_PX))
    straight = np.take_along_axis(window, (line - line.min())[:, None] + np.arange(2 * REACH_PX), 1)
    known = np.flatnonzero(np.isfinite(straight[:, [REACH_PX - 3, REACH_PX + 2]]).all(axis=1))
    if len(known) < _TIE_ROWS or not (found := _lag(_echo(straight, edge.blend_px), edge.significance > SURE)):
        return np.zeros((0, 2, 2)), 0.0
    (lag, sigma_px), count = found, max(len(known) // _TIE_ROWS, 3)
    picked = rows.start + known[(np.arange(count) * 2 + 1) * len(known) // (2 * count)]
    ends = picked[:, None] + np.array([-0.5, 0.5]) * lag[0]
    return np.stack([ends, edge_cols(edge.cols, ends) + np.array([-0.5, 0.5]) * lag[1]], -1), sigma_px * count**0.5


def _lag(echo: Floats, is_seen: bool) -> tuple[Floats, float] | None:
    """The rows and columns of a significant echo, and their standard error; None if there is no clear one."""
    lags = np.moveaxis(np.indices(echo.shape), 0, -1) - REACH_PX
    near = np.linalg.norm(lags, axis=-1) <= _NEAR_PX
    trials = np.array([near.sum(), 10 * near.size]) / 4  # one lag in four is independent
    near_sigmas, far_sigmas = stats.t.isf(_FALSE_ALARMS / trials, _DEGREES_OF_FREEDOM)
    significant = echo * (echo > np.where(near, near_sigmas, far_sigmas))
    if not is_seen:  # the line may lie within one swath, where the texture runs on whatever the orbits' errors
        significant[ndimage.binary_dilation(near, iterations=_NEAR_PX)] = 0
    if not significant.any():
        return None
    peak = np.unravel_index(significant.argmax(), echo.shape)
    # On a ramp the echo shows at the opposite lag too, and it is then not known which swath shows the ground first.
    # Close to the seam, a peak may be only the flank of an echo whose middle is hidden.
    mirrored, flank = echo[::-1, ::-1][peak] > echo[peak] / 2, lags[peak][1] <= _NEAR_PX
    rivals = lags[peak] * np.array([[1, 1], [-1, -1] if mirrored else [1, 0] if flank else [1, 1]])
    sigma_px = float(np.hypot(_DRIFT_PX, rivals.std(axis=0).max()))
    return (rivals.mean(axis=0), sigma_px) if sigma_px < _NEAR_PX else None


def _echo(level_db: Floats, blend_px: float) -> Floats:
    """The echo in standard errors, by the rows and columns that the east side is moved, each from -`REACH_PX`."""
    across = np.arange(-REACH_PX, REACH_PX) + 0.5
    share = np.clip(0.5 + across / max(2 * blend_px, 1), 0, 1)
    west, east = np.array([1 - share, share]) / np.hypot(1 - share, share)
    known = (np.isfinite(level_db) & ((np.abs(across) > _CLEAR_PX) | (blend_px > 0))).astype(np.float32)
    detail = _detail(level_db, known)
    # Each swath's likeness to itself is measured where it is alone, and taken out.
    own, count = (sum(_products(v[:, side], v[:, side]) for side in (share == 0, share == 1)) for v in (detail, known))
    pairs = sum(_products(known * west * part, known * east * part) for part in (west, east))
    excess = _products(detail * west, detail * east) - pairs * own / np.maximum(count, 1)
    excess = ndimage.gaussian_filter(excess, _GRAIN_PX[0]) - ndimage.gaussian_filter(excess, _GRAIN_PX[1])
    scatter = np.exp(ndimage.gaussian_filter1d(np.log([robust_sigma(col) + 1e-9 for col in excess.T]), 2))
    return excess / scatter * (np.arange(-REACH_PX, REACH_PX + 1) > (-blend_px or 2 * _CLEAR_PX))


def _detail(level_db: Floats, known: Floats) -> Floats:
    """Each column less its mean nearby, at one contrast. Nothing is smoothed across the seam."""
    level_db = np.where(known, level_db, 0)
    total, support = (ndimage.gaussian_filter1d(v, _GRAIN_PX[1], axis=0) for v in (level_db, known))
    detail = known * (level_db - total / np.maximum(support, 1e-6))
    detail /= np.sqrt(np.maximum(local_mean(detail**2, known, 2 * _GRAIN_PX[1]), 1e-6))
    return detail / np.sqrt(np.maximum((detail**2).sum(axis=0) / known.sum(axis=0).clip(1), 1e-6))


def _products(first: Floats, second: Floats) -> Floats:
    """The sum of first(p) second(p + lag), for every lag within `REACH_PX`."""
    second = np.pad(second, REACH_PX).astype(np.float32)
    return np.asarray(cv2.matchTemplate(second, first.astype(np.float32), cv2.TM_CCORR), float)
