"""The stripes of one image: finding them, and their value at any pixel."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...schemas.arrays import Floats
from ..statistics import rms
from ..swaths.seams import SURE, Orbits, best_comb, find_seams, significance_along
from ..swaths.signs import step_sign
from .filters import cell_means, sample
from .swaths import SLAB_KM, fit_swaths
from .tracks import find_tracks

BIN = (8, 2)
"""Rows and columns of the blocks whose means `find_stripes` takes. Blocks start at the image's first pixel."""

COARSEST_PIXEL_KM = 0.7  # any coarser and a swath is too few blocks wide to show its shape
SMALLEST_IMAGE_KM = 20.0
FEWEST_BLOCKS = 16
RIM_KM = 1.2  # beside a gap the swath fades out, which would pass for a seam
SPACINGS_KM = (7.0, 25.0)  # from that of the orbits at 70 degrees of latitude to the radar's whole swath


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

    seams = _seams(straight_db, row_km, col_km)
    if not seams.size:
        return none
    blend_cols = _blend_sigma(straight_db, seams, col_km)
    errors_db = fit_swaths(straight_db, seams, blend_cols, row_km).draw(seams, straight_db.shape[1])
    # Binning and the two resamplings have blurred the seams a little already.
    errors_db = cv2.GaussianBlur(errors_db, (0, 1), max(0.1, blend_cols**2 - 0.6) ** 0.5)

    stripes_db = np.array(
        [np.interp(np.arange(width), *row) for row in zip(image_cols, errors_db, strict=True)], np.float32
    )
    return Stripes(stripes_db, np.array([rms(stripes_db[~gaps])], np.float32))


def _seams(straight_db: Floats, row_km: float, col_km: float) -> Floats:
    """The column of each seam (second axis) on each row, with one beyond each side; none if there are no stripes."""
    slab_rows = max(1, round(SLAB_KM / row_km))
    slabs_db = cell_means(straight_db, slab_rows, 1)
    signs, path = [step_sign(slabs_db, col_km)], np.zeros(len(slabs_db), int)
    significance = significance_along(signs, path)
    spacings = np.arange(SPACINGS_KM[0] / col_km, SPACINGS_KM[1] / col_km, 0.25)
    together, spacing = best_comb(significance, spacings.tolist())
    sure = np.flatnonzero(significance > SURE)
    if together < SURE and not (len(sure) and np.ptp(sure) * col_km > SPACINGS_KM[0]):  # one edge may well be a fault
        return np.empty((len(straight_db), 0))
    seams = find_seams(signs, path, Orbits(spacing, spacing), np.ones(slabs_db.shape, bool))
    slabs = (np.arange(len(straight_db)) + 0.5) / slab_rows - 0.5
    return np.column_stack([np.interp(slabs, np.arange(len(path)), cols) for cols in seams.cols])


def _blend_sigma(straight_db: Floats, seams: Floats, col_km: float) -> float:
    """The width, in columns, of the Gaussian that best describes how one swath fades into the next."""
    reach = max(3, round(1.2 / col_km))
    offsets = np.arange(-reach, reach + 1)
    rows = np.arange(len(seams))[:, None]
    rises = np.stack([np.diff(sample(straight_db, rows, seam[:, None] + offsets)) for seam in seams.T])
    profiles = np.nan_to_num(rises).clip(-2, 2).sum(axis=1)
    profile = profiles[:, reach - 1 : reach + 1].sum(axis=1) @ profiles
    widths = np.linspace(0.3, reach / 2.5, 30)
    bells = np.exp(-0.5 * ((offsets[1:] - 0.5) / widths[:, None]) ** 2)
    bells -= bells.mean(axis=1, keepdims=True)
    return float(widths[np.argmax(bells @ profile / np.linalg.norm(bells, axis=1))])
