"""The stripes of one image: finding them, and their value at any pixel."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Floats
from ..statistics import rms
from .filters import sample
from .seams import blend_sigma, find_seams
from .swaths import fit_swaths
from .tracks import find_tracks

BIN = (8, 2)
"""Rows and columns of the blocks whose means `find_stripes` takes. Blocks start at the image's first pixel."""

COARSEST_PIXEL_KM = 0.7  # any coarser and a swath is too few blocks wide to show its shape
SMALLEST_IMAGE_KM = 20.0
FEWEST_BLOCKS = 16
RIM_KM = 1.2  # beside a gap the swath fades out, which would pass for a seam


@dataclass(frozen=True)
class Stripes:
    """What the orbit swaths add to an image."""

    binned_db: Floats  # one value for each block of BIN
    rms_over_data_db: Floats  # of shape (1,)

    @property
    def rms_db(self) -> float:
        """The stripes' root mean square where the image has data; 0 if none were found."""
        return float(self.rms_over_data_db[0])

    def at(self, rows: Floats, cols: Floats) -> Floats:
        """The dB to subtract at 0-based full-resolution positions: 2-D arrays with sides under 32767."""
        block_rows, block_cols = (
            np.asarray(position, np.float32) * np.float32(1 / size) + np.float32(0.5 / size - 0.5)
            for position, size in zip((rows, cols), BIN, strict=True)
        )
        values = cv2.remap(self.binned_db, block_cols, block_rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return np.asarray(values, np.float32)


def find_stripes(binned_db: Floats, pixel_km: float) -> Stripes:
    """The stripes of an image given as block means of BIN, with NaN for no data; `pixel_km` is before binning.

    They are exactly zero unless two or more seams are seen.
    """
    none = Stripes(np.zeros((1, 1), np.float32), np.zeros(1, np.float32))
    binned_db = np.ascontiguousarray(binned_db, np.float32)
    row_km, col_km = BIN[0] * pixel_km, BIN[1] * pixel_km
    height, width = binned_db.shape
    too_small = min(height, width) < FEWEST_BLOCKS or min(height * row_km, width * col_km) < SMALLEST_IMAGE_KM
    if too_small or pixel_km > COARSEST_PIXEL_KM:
        return none

    gaps = ~np.isfinite(binned_db)
    rims = cv2.dilate(gaps.astype(np.uint8), np.ones((1, 2 * round(RIM_KM / col_km) + 1), np.uint8))
    binned_db = np.where(rims, np.float32(np.nan), binned_db)
    tracks = find_tracks(binned_db, row_km, col_km)
    rows = np.arange(height)[:, None]
    x_km = tracks.x_km((rows[:, 0] + 0.5) * row_km - tracks.half_height_km, np.arange(*tracks.reach_km(), col_km))
    image_cols = (x_km + tracks.half_width_km) / col_km - 0.5
    straight_db = sample(binned_db, rows, image_cols)

    seams = find_seams(straight_db, row_km, col_km)
    if not seams.size:
        return none
    blend_cols = blend_sigma(straight_db, seams, col_km)
    errors_db = fit_swaths(straight_db, seams, blend_cols, row_km).draw(seams, straight_db.shape[1])
    # Binning and the two resamplings have blurred the seams a little already.
    errors_db = cv2.GaussianBlur(errors_db, (0, 1), max(0.1, blend_cols**2 - 0.6) ** 0.5)

    stripes_db = np.array(
        [np.interp(np.arange(width), *row) for row in zip(image_cols, errors_db, strict=True)], np.float32
    )
    return Stripes(stripes_db, np.array([rms(stripes_db[~gaps])], np.float32))
