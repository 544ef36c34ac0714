"""What an earlier look should have become at a later one's angle."""

import cv2
import numpy as np

from ...schemas.arrays import Floats
from ..filters import local_mean
from ..mosaicking.reduce import block_means
from .cells import CELL_PX

_SMOOTHING_CELLS = 0.8


def predicted_db(before_db: Floats, after_db: Floats, change_db: Floats) -> Floats:
    """The earlier image plus the part of the difference that the angles explain; NaN where that was not judged.

    `change_db` is on cells: the part that they do not explain.
    """
    explained_db = block_means(after_db - before_db, CELL_PX, CELL_PX) - change_db
    known = np.isfinite(explained_db).astype(np.float32)
    explained_db = local_mean(np.nan_to_num(explained_db), known, _SMOOTHING_CELLS)
    judged = cv2.resize(known, before_db.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0
    return np.where(judged, before_db + cv2.resize(explained_db, before_db.shape[::-1]), np.nan)
