"""How a mosaic's ground is displaced across a seam, from that mosaic alone.

If the orbits' errors part two swaths, a strip of ground shows twice, and matches itself. If they do not, the texture
runs on across the seam, though perhaps a little way up or down it. If they hide a strip, nothing matches.
"""

import numpy as np
from scipy import ndimage, signal

from ...schemas.arrays import Floats
from ...schemas.region import Edge
from ..filters import local_mean
from ..mapped.scene import ReadWindow
from ..statistics import robust_sigma
from .edges import edge_cols

_CLEAR_PX = 2  # beside the seam, whose place is not exact
_WIDTH_PX, _REACH_ROWS = 80, 100
_CONTROL_PX = 12
_DETAIL_ROWS = 5.0
_LEAST_SIGNIFICANCE = 5.5
_TIE_ROWS = 256
_TWICE_SIGMA_PX, _RUNS_ON_SIGMA_PX = 3.0, 5.0


def join_across(edge: Edge, rows: range, read: ReadWindow) -> tuple[Floats, float]:
    """Shape (n, 2, 2): positions west and east of a seam that show the same ground; and their error in pixels."""
    line = np.ceil(edge_cols(edge.cols, np.array(rows))).astype(int)
    reach = _WIDTH_PX + _CLEAR_PX
    window = read(rows, range(line.min() - reach, line.max() + reach))
    straight = np.take_along_axis(window, (line - line.min())[:, None] + np.arange(2 * reach), 1)
    detail, known = _detail(straight), np.flatnonzero(np.isfinite(straight[:, [reach - 3, reach + 2]]).all(axis=1))
    none = np.zeros((0, 2, 2)), 0.0
    if len(known) < _TIE_ROWS or edge.blend_px:
        return none
    likeness = _likeness(detail[:, :_WIDTH_PX], detail[:, -_WIDTH_PX:])
    down, twice = np.unravel_index(likeness.argmax(), likeness.shape)
    if likeness[down, twice] < _LEAST_SIGNIFICANCE:
        return none
    if twice > 0:
        shift, sigma_px = np.array([down - _REACH_ROWS, twice + 2 * _CLEAR_PX + 1]), _TWICE_SIGMA_PX
    else:  # ground whose grain is oblique runs on obliquely within a swath too
        starts = reach - _CLEAR_PX - 1 + np.array([-2, -1, 1, 2]) * _CONTROL_PX
        usual = sum(_likeness(detail[:, [a]], detail[:, [a + 2 * _CLEAR_PX + 1]])[:, 0] for a in starts)
        shift, sigma_px = np.array([down - np.argmax(usual), 0]), _RUNS_ON_SIGMA_PX
    count = max(len(known) // _TIE_ROWS, 3)
    picked = known[(np.arange(count) * 2 + 1) * len(known) // (2 * count)]
    middles = np.column_stack([picked + rows.start, line[picked] - 0.5])
    return np.asarray(middles[:, None] + np.array([[-0.5], [0.5]]) * shift, float), sigma_px


def _detail(level_db: Floats) -> Floats:
    """Each column less its mean nearby, at one contrast. Nothing is smoothed across the seam."""
    known = np.isfinite(level_db).astype(np.float32)
    level_db = np.nan_to_num(level_db)
    total, support = (ndimage.gaussian_filter1d(v, _DETAIL_ROWS, axis=0) for v in (level_db, known))
    detail = known * (level_db - total / np.maximum(support, 1e-6))
    return detail / np.sqrt(np.maximum(local_mean(detail**2, known, 4 * _DETAIL_ROWS), 1e-6))


def _likeness(west: Floats, east: Floats) -> Floats:
    """In standard errors, by the rows that the east side lies lower, and by the columns shown twice, less one."""
    west = np.pad(west, ((_REACH_ROWS, _REACH_ROWS), (0, 0)))
    rows, width = len(west) - 1, west.shape[1]
    products = signal.fftconvolve(np.pad(east, ((_REACH_ROWS, _REACH_ROWS), (0, 0))), west[::-1, ::-1])
    products = products[rows - _REACH_ROWS : rows + _REACH_ROWS + 1, :width]
    # Rough ground is alike over several columns, so the scatter grows with their number faster than speckle's would.
    scatter = np.array([robust_sigma(column) for column in products.T]) / np.sqrt(np.arange(1, width + 1))
    scatter = ndimage.uniform_filter1d(scatter, 5, mode="nearest") * np.sqrt(np.arange(1, width + 1))
    return products / np.maximum(scatter, 1e-6)
