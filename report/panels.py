"""Small grey pictures for the report, as JPEG."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..schemas.arrays import Array, Floats

_DARKEST = 12  # black is kept for no data
_STRETCH_SAMPLES = 200_000


def grey_limits(levels: Floats) -> tuple[float, float]:
    """The levels to show as black and as white."""
    sample = levels.ravel()[:: levels.size // _STRETCH_SAMPLES + 1]
    known = np.sort(sample[np.isfinite(sample)])  # quicker than percentiles, for a small panel
    low, high = known[[len(known) // 200, ~(len(known) // 300)]].tolist() if len(known) else (0, 0)
    return (low, high) if high > low else (low - 1, high + 1)


def greys(levels: Floats, limits: tuple[float, float]) -> Array:
    """Bytes, with 0 where there is no level."""
    scale = np.float32((255 - _DARKEST) / (limits[1] - limits[0]))
    scaled = np.clip(levels * scale + np.float32(_DARKEST - limits[0] * scale), _DARKEST, 255)
    return np.fmax(scaled, 0).astype(np.uint8)


def jpeg(picture: Array, quality: int = 72) -> bytes:
    """Of bytes."""
    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()


def side_by_side(panels: Sequence[Floats]) -> bytes:
    """Levels of one shape in a row, each with a stretch of its own."""
    return jpeg(np.hstack([greys(panel, grey_limits(panel)) for panel in panels]))
