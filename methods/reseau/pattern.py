"""Where a reseau shows in a frame, when no nominal places are given."""

from collections.abc import Sequence
from itertools import product

import cv2
import numpy as np

from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ..statistics import robust_sigma
from .dots import dot_response, has_data, log_brightness

_CELL_PX = 4
_FILLS = np.geomspace(0.5, 1.0, 60)  # of the frame's width that the pattern may span
_ASPECTS = np.linspace(0.88, 1.12, 21)
_TURNS_RAD = np.radians([-1.5, 0, 1.5])


def locate_pattern(frames: Sequence[Floats], target: Floats) -> Floats:
    """0-based rows and columns for marks at `target` (x, y), from frames of one size. The pattern must be upright.

    The marks stay put while the ground changes, so they stand out in the frames' mean.
    """
    responses = []
    for values in frames:
        if (valid := has_data(values)).any():
            response = dot_response(log_brightness(values, valid))
            responses.append(np.clip(response / max(robust_sigma(response[valid]), 1e-9), 0, 8) * valid)
    if not responses:
        raise UnusableDataError("no frame has any data in which to look for the reseau")
    reach = np.ones((2 * _CELL_PX + 1,) * 2, np.uint8)  # distortion moves marks this far from any affine pattern
    nearby = cv2.dilate(np.asarray(np.mean(responses, axis=0), np.float32), reach)[::_CELL_PX, ::_CELL_PX]
    height, width = nearby.shape
    plane = (target[:, 0] - 1j * target[:, 1]) / np.ptp(target[:, 0]) * (width - 1)
    best_score, best = -1.0, None
    for fill, aspect, turn in product(_FILLS, _ASPECTS, _TURNS_RAD):
        turned = fill * plane * np.exp(1j * turn)
        cells = np.column_stack([aspect * turned.imag, turned.real])
        cells -= cells.min(axis=0)
        whole = np.rint(cells).astype(int)
        rows, cols = (height, width) - whole.max(axis=0)
        if rows > 0 and cols > 0:
            score = sum(nearby[row : row + rows, col : col + cols] for row, col in whole[:: len(whole) // 40 + 1])
            if (top := float(np.max(score))) > best_score:
                best_score, best = top, (cells + np.unravel_index(np.argmax(score), (rows, cols))) * _CELL_PX
    if best is None:
        raise UnusableDataError("the reseau's shape does not fit the frames; give each mark's nominal line and sample")
    return best
