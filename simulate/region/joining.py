"""Joining a look's strips into a mosaic, with hard seams or with none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...methods.geometry.sphere import direction
from ...methods.magellan.sensor import strip_positions
from ...methods.mosaicking.sampling import bilinear
from ...schemas.arrays import Array, Floats
from ...schemas.magellan import Strip
from ..magellan.orbits import Imaging

_FILTER_PX = 151  # the side of the boxcar, about half a swath; the size of USGS's own is not known


@dataclass(frozen=True)
class Projected:
    """A strip at the mosaic's pixels that it covers: their mask, its counts, and the distance from its middle."""

    covered: Array
    counts: Floats
    apart_px: Floats


def project(strip: Strip, one: Imaging, directions: Floats) -> Projected:
    """Resample a strip at the directions of a mosaic's pixels."""
    first, width = strip.extent_px()
    image = np.full((strip.layout.rows, width), np.nan, np.float32)
    cols = (strip.rows.first_pixel - first).astype(int)[:, None] + np.arange(strip.counts.shape[1])
    np.put_along_axis(image, cols, np.where(strip.counts, strip.counts, np.nan), 1)
    line, pixel = np.moveaxis(strip_positions(strip.layout, directions), -1, 0)
    row, middle = strip.layout.top_line - line, strip_positions(strip.layout, direction(one.lat_deg, one.lon_deg))[:, 1]
    values, apart_px = bilinear(image, row, pixel - first), np.abs(pixel - np.interp(row, range(len(middle)), middle))
    covered = np.isfinite(values)
    return Projected(covered, values[covered], apart_px[covered])


def join(strips: Sequence[Projected], blend_px: float = 0) -> Array:
    """Counts, with 0 for no data. Each pixel is from the strip whose middle is nearest.

    With `blend_px`, the result is that mosaic low-pass filtered, plus the high-pass filtered strips, which are
    cross-faded over a linear ramp so wide. The ramp is cut short where the strips overlap by less.
    """
    shape = strips[0].covered.shape
    counts, nearest_px = np.zeros(shape), np.full(shape, np.inf)
    for strip in strips:
        nearer = strip.apart_px < nearest_px[strip.covered]
        counts[strip.covered] = np.where(nearer, strip.counts, counts[strip.covered])
        nearest_px[strip.covered] = np.minimum(strip.apart_px, nearest_px[strip.covered])
    covered = np.isfinite(nearest_px)
    if blend_px:
        detail, weights = np.zeros(shape), np.zeros(shape)
        for strip in strips:
            beyond = np.minimum((strip.apart_px - nearest_px[strip.covered]) / blend_px, 1)  # in halves of the ramp
            weight = (1 - beyond) / (1 + beyond)  # against the nearest strip's 1, so its share is (1 - beyond) / 2
            detail[strip.covered] += weight * (strip.counts - _low_pass(strip.covered, strip.counts))
            weights[strip.covered] += weight
        counts[covered] = np.clip(_low_pass(covered, counts[covered]) + detail[covered] / weights[covered], 1, 255)
    return np.rint(counts).astype(np.uint8)


def _low_pass(covered: Array, values: Floats) -> Floats:
    """At each covered pixel, the mean of the covered pixels in the boxcar."""
    layers = np.zeros((2, *covered.shape))
    layers[0, covered], layers[1] = values, covered
    means = ndimage.uniform_filter(layers, _FILTER_PX, mode="constant", axes=(1, 2))
    return means[0, covered] / means[1, covered]
