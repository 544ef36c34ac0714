"""How far a map lies from the truth that it was simulated from."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...methods.matching.matcher import high_pass, match_chips
from ...methods.statistics import rms
from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ...schemas.record import Record

_CHIP_PX, _REACH_PX = 48, 8
_MOST_CHIPS = 1200
_LEAST_FILLED = 0.7
_DETAIL_PX = 4.0


class Accuracy(Record):
    """Errors of position, in pixels of the truth."""

    rms_px: float
    p95_px: float
    coverage: float  # the share of the surveyed ground that the map shows
    chips: int  # matched, and counted in the errors
    unmatched: int  # featureless, spoilt, or over 7 pixels out of place


def measure_accuracy(mapped: Floats, truth: Floats) -> Accuracy:
    """Match chips of two amplitude images on one grid. NaN or 0 is no data."""
    surveyed = truth > 0
    shared = surveyed & (mapped > 0)
    step = max(_CHIP_PX - 2 * _REACH_PX, int(np.sqrt(shared.sum() / _MOST_CHIPS)))
    masks, *images = (sliding_window_view(a, (_CHIP_PX, _CHIP_PX))[::step, ::step] for a in (shared, truth, mapped))
    filled = masks.mean(axis=(2, 3)) >= _LEAST_FILLED
    count = int(filled.sum())
    if not count:
        raise UnusableDataError("it shows too little of the surveyed ground to compare")
    valid = np.concatenate([masks[filled]] * 2).astype(bool)
    levels = np.log(np.where(valid, np.concatenate([image[filled] for image in images]), 1), dtype=np.float32)
    pairs = np.arange(count)[:, None] + [0, count]
    matches = match_chips(high_pass(levels, valid, _DETAIL_PX), valid, pairs, _REACH_PX)
    error_px = np.hypot(*matches.shift_px[matches.found].T)
    if 2 * len(error_px) < count:
        raise UnusableDataError(f"only {len(error_px)} of its {count} chips match the truth within {_REACH_PX} pixels")
    return Accuracy(
        rms_px=rms(error_px),
        p95_px=float(np.percentile(error_px, 95)),
        coverage=float(shared.sum() / surveyed.sum()),
        chips=len(error_px),
        unmatched=count - len(error_px),
    )
