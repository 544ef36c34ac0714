"""Sub-pixel matching of chips with holes in them, by normalised correlation, verified both ways."""

from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Bools, Floats, Ints
from ..tables import Table
from .correlation import match_windows

_BOTH_WAYS_PX = 0.5


@dataclass(frozen=True)
class Matches(Table):
    """For each pair, where the first chip's ground lies in the second, as (rows, columns)."""

    shift_px: Floats
    sigma_px: Floats
    correlation: Floats
    found: Bools
    middle_px: Floats  # in a chip, of the ground that both show, less the margin


def high_pass(chips: Floats, valid: Bools, sigma_px: float) -> Floats:
    """Square chips less their Gaussian-weighted local mean; zero where not `valid`, which broadcasts against them."""
    blur, mask = _blur(chips.shape[-1], sigma_px), valid.astype(np.float32)
    return (chips - blur @ (chips * mask) @ blur / np.maximum(blur @ mask @ blur, 1e-6)) * mask


def match_chips(chips: Floats, valid: Bools, pairs: Ints, reach: int) -> Matches:
    """Match pairs of square chips, on the pixels that are valid.

    The middle of each, `reach` pixels in from every side, is sought in the whole of the other. A pair is found only
    if both peaks are clear of noise and of the edge of the search, and the two shifts agree.
    """
    return _matches(match_windows(chips, valid, pairs[..., None] * [1, 0, 0], chips.shape[-1], reach, None))


def match_aligned(levels: Floats, valid: Bools, pairs: Ints, reach: int, high_pass_px: float) -> Matches:
    """Filter and match one or more pairs of chips that already lie within a pixel or two, on the ground both show.

    A high pass is lopsided at an image's edge, and displaces the texture there. Neighbouring strips meet at opposite
    edges, so filtering each on its own ground would bias every tie the same way, and that adds up along a chain.
    """
    size = levels.shape[-1]
    return _matches(match_windows(levels, valid, pairs[..., None] * [1, 0, 0], size, reach, _blur(size, high_pass_px)))


def match_maps(maps: Floats, corners: Ints, size: int, reach: int) -> Matches:
    """As `match_chips`, for the chips whose first rows and columns are `corners` in two maps with NaN for holes."""
    windows = np.stack([np.insert(corners, 0, image, axis=1) for image in (0, 1)], axis=1)
    return _matches(match_windows(maps, np.isfinite(maps), windows, size, reach, None))


def _matches(results: Floats) -> Matches:
    forward, backward, middle_px = results[:, 0], results[:, 1], results[:, 2, :2]
    sigma_px, correlation = (forward[:, 2:] + backward[:, 2:]).T / 2
    found = np.hypot(*(forward[:, :2] + backward[:, :2]).T) < _BOTH_WAYS_PX
    return Matches((forward[:, :2] - backward[:, :2]) / 2, sigma_px, correlation, found, middle_px)


def _blur(size: int, sigma_px: float) -> Floats:
    steps = np.arange(size)
    blur = np.exp(-0.5 * ((steps[:, None] - steps) / sigma_px) ** 2).astype(np.float32)
    blur[blur < 1e-4] = 0  # denormal numbers are slow
    return blur
