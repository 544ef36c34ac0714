"""From a camera's counts to brightness, and to the texture that is tracked."""

from collections.abc import Sequence

import numpy as np

from ...schemas.arrays import Floats
from ..filters import fine_detail
from ..statistics import robust_sigma
from .camera import Camera

_SKY_PX = 15.0
_TEXTURE_PX = 6.0
_FEWEST_FOR_BLEMISHES = 5
_BLEMISH_SIGMAS = 4.0


def linearise(counts: Floats, response: Floats | None, dark: Floats | None, flat: Floats | None) -> Floats:
    """Brightness, with NaN on lost lines. `response` has rows of count and brightness, for all three frames."""

    def linear(values: Floats) -> Floats:
        return values if response is None else np.interp(values, *response[np.argsort(response[:, 0])].T)

    black = 0.0 if dark is None else linear(dark)
    values = linear(counts) - black
    if flat is not None:
        gain = linear(flat) - black
        gain = gain / np.nanmedian(gain)
        values = values / np.where(gain > 0.1, gain, np.nan)
    blank = np.count_nonzero(np.nan_to_num(counts), axis=1) == 0
    # Blank lines that run to the frame's edge are more likely sky.
    lost = blank & (np.cumsum(~blank) > 0) & (np.cumsum(~blank[::-1])[::-1] > 0)
    return np.where(lost[:, None], np.nan, values).astype(np.float32)


def sky_level(values: Floats, camera: Camera) -> float:
    """The brightness of empty space, where enough of it shows; else 0."""
    sky = values[::4, ::4][camera.shading(values.shape, 4)[2] > _SKY_PX]
    return float(np.nanmedian(sky)) if np.isfinite(sky).sum() > 100 else 0.0


def log_level(normalised: Floats) -> Floats:
    """The logarithm of a normalised frame, NaN where it has none."""
    return np.log(np.where(normalised > 0, normalised, np.nan)).astype(np.float32)


def texture(level: Floats) -> Floats:
    """The fine detail of a `log_level`."""
    return fine_detail(level, _TEXTURE_PX)


def find_blemishes(textures: Sequence[Floats]) -> Floats:
    """True where the detector itself is dark or bright: clouds move from frame to frame, and dust does not."""
    ordered = np.sort(textures, axis=0)
    count = np.isfinite(ordered).sum(axis=0)
    low, high = (
        np.take_along_axis(ordered, np.maximum(rank, 0)[None], 0)[0] for rank in ((count - 1) // 2, count // 2)
    )
    median, enough = (low + high) / 2, count >= _FEWEST_FOR_BLEMISHES
    if not enough.any():
        return enough
    return enough & (
        np.abs(median) * np.sqrt(count) > _BLEMISH_SIGMAS * robust_sigma((median * np.sqrt(count))[enough])
    )
