"""The whole correlation surface of every chip of a pair of maps, so that several pairs' can be added."""

from dataclasses import dataclass

import cv2
import numba
import numpy as np

from ...schemas.arrays import Array, Bools, Floats, Ints
from ..tables import Table
from .map_pair import MapPair

CELL_PX, CHIP_CELLS, STEP_CELLS = 7, 5, 2  # chips overlap, so each cell's products are found once
CHIP_PX, SPACING_PX = CELL_PX * CHIP_CELLS, CELL_PX * STEP_CELLS
LEAST_SHARED = 0.7  # of a chip
_REACH_M_S, _REACHES_PX = 18.0, (4, 10)  # about the mean wind


@dataclass(frozen=True)
class Surfaces(Table):
    """For each chip, its `correlation` at every whole shift north and east about the mean wind."""

    place: Ints  # its row and column among the chips
    lat_deg: Floats
    lon_deg: Floats
    shared: Floats  # the part of it that both maps show
    pixel_m_s: Floats  # the northward and eastward speeds that a shift of one pixel stands for
    correlation: Floats


def correlation_surfaces(pair: MapPair) -> Surfaces:
    """Each is the mean of seeking the first map's chip in the second, and the second's in the first."""
    reach = int(np.clip(np.ceil(_REACH_M_S * pair.seconds / (1000 * pair.pixel_km)), *_REACHES_PX))
    both = np.asarray(np.isfinite(pair.maps).all(axis=0), np.float32)
    rows, cols = np.indices(both.shape, np.float32)
    count, row_sum, col_sum = (chip_sums(layer) for layer in (both, both * rows, both * cols))
    used = count > LEAST_SHARED * CHIP_PX**2
    lat_deg, lon_deg = pair.place_deg(row_sum[used] / count[used], col_sum[used] / count[used])
    edged = np.pad(pair.maps.astype(np.float32), ((0, 0), (reach, reach), (reach, reach)), constant_values=np.nan)
    masks, levels, span = np.isfinite(edged).astype(np.float32), np.nan_to_num(edged), 2 * reach + 1
    ways = []
    for own, other in ((0, 1), (1, 0)):
        sums = np.zeros((len(used), span, span, 3, used.shape[1]), np.float32)
        _add_products(levels[own], masks[own], levels[other], masks[other], used, sums)
        product, own_power, other_power = np.moveaxis(np.moveaxis(sums, -1, 1)[used], -1, 0)
        ways.append(product / np.sqrt(own_power * other_power + np.float32(1e-30)))
    correlation = (ways[0] + ways[1][:, ::-1, ::-1]) / 2
    return Surfaces(np.argwhere(used), lat_deg, lon_deg, count[used] / CHIP_PX**2, pair.pixel_m_s(lat_deg), correlation)


def chip_sums(layer: Array, chip_px: int = CHIP_PX, spacing_px: int = SPACING_PX, margin_px: int = 0) -> Array:
    """The sum over each chip of a lattice that keeps a margin from the edges."""
    sums = np.asarray(cv2.integral(layer))
    rows, cols = (np.arange(margin_px, side - chip_px - margin_px + 1, spacing_px) for side in layer.shape)
    bands = sums[rows + chip_px] - sums[rows]
    return bands[:, cols + chip_px] - bands[:, cols]


@numba.njit(nogil=True, cache=True, fastmath={"contract", "nsz"}, error_model="numpy")
def _add_products(own: Floats, own_mask: Floats, other: Floats, other_mask: Floats, used: Bools, sums: Floats) -> None:
    """Fill `sums` (chip row, shift down, shift right, 3, chip column) with the product and both powers of each chip."""
    span, columns = sums.shape[1], np.zeros((3, own.shape[1]), np.float32)
    cells = np.zeros(own.shape[1] // CELL_PX + 1, np.float32)
    for band in range((len(used) - 1) * STEP_CELLS + CHIP_CELLS if len(used) else 0):
        top, bottom = max((band - CHIP_CELLS) // STEP_CELLS + 1, 0), min(band // STEP_CELLS + 1, len(used))
        first, last = used.shape[1], -1
        for chip_row in range(top, bottom):
            for chip in range(used.shape[1]):
                if used[chip_row, chip]:
                    first, last = min(first, chip), max(last, chip)
        if last < 0:
            continue
        left, width = first * SPACING_PX, (last - first) * SPACING_PX + CHIP_PX
        product, own_power, other_power = columns[0], columns[1], columns[2]
        for down in range(span):
            for right in range(span):
                columns[:, :width] = 0
                for row in range(band * CELL_PX, (band + 1) * CELL_PX):
                    a, a_mask = own[row + span // 2, left + span // 2 :], own_mask[row + span // 2, left + span // 2 :]
                    b, b_mask = other[row + down, left + right :], other_mask[row + down, left + right :]
                    for col in range(width):
                        product[col] += a[col] * b[col]
                        own_power[col] += a[col] * a[col] * b_mask[col]
                        other_power[col] += b[col] * b[col] * a_mask[col]
                for kind in range(3):
                    line = columns[kind]
                    for cell in range(width // CELL_PX):
                        total = np.float32(0)
                        for col in range(CELL_PX):
                            total += line[numba.uint64(cell * CELL_PX + col)]
                        cells[cell] = total
                    for chip in range(last - first + 1):
                        total = np.float32(0)
                        for cell in range(CHIP_CELLS):
                            total += cells[numba.uint64(chip * STEP_CELLS + cell)]
                        for chip_row in range(top, bottom):
                            sums[chip_row, down, right, kind, first + chip] += total
