"""Filling a frame's marks in, and resampling it so that the reseau is true."""

import cv2
import numpy as np
from scipy.interpolate import RBFInterpolator

from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ...schemas.fidelity import CorrectedGrid
from ..mosaicking.sampling import bilinear
from .dots import has_data
from .identify import FrameMarks

_NODE_PX = 4
_FILL_WIDTHS, _FILL_MARGIN_PX = 2.2, 1.0
_PATTERN_SHARE = 0.8  # of a frame that a reseau is taken to span, where nothing says
_GROUND_PX, _LIT_SHARE, _FEWEST_LIT = 15, 0.25, 12
_LARGEST_SIDE_PX = 16_000


def corrected_grid(
    target: Floats, nominal: Floats | None, shape: tuple[int, int], px_per_unit: float | None
) -> CorrectedGrid:
    """The grid for a camera. It follows from its reseau table and its frames' size, never from measured marks.

    A reseau that is given in the corrected frame's own samples and lines, as JPL's are, keeps them.
    """
    plane, middle = target @ [1, -1j], (target.min(axis=0) + target.max(axis=0)) / 2
    scale = _PATTERN_SHARE * min(shape[::-1] / np.ptp(target, axis=0))
    size = np.array(shape[::-1]) / scale
    if nominal is not None:
        seen = nominal @ [1j, 1]
        scale = float(np.std(seen) / np.std(plane))
        if px_per_unit is None and 0.5 < scale < 2 and target[:, 0].min() > 0 and target[:, 1].max() < 0:
            samples, lines = (10 * round(abs(2 * centre) / 10) for centre in middle)
            return CorrectedGrid(first_x=1, first_y=-1, px_per_unit=1, lines=lines, samples=samples)
        fit = np.linalg.lstsq(np.column_stack([nominal, np.ones(len(nominal))]), target, rcond=None)[0]
        corners = np.array([[row, col, 1] for row in (0, shape[0]) for col in (0, shape[1])]) @ fit
        middle, size = corners.mean(axis=0), np.ptp(corners, axis=0)
    scale = px_per_unit or float(f"{scale:.3g}")
    samples, lines = np.ceil(size * scale).astype(int).tolist()
    if not 1 < min(samples, lines) <= max(samples, lines) < _LARGEST_SIDE_PX:
        raise UnusableDataError(
            f"Corrected frames would be {samples:,} by {lines:,} pixels. Set corrected_px_per_unit."
        )
    first_x, first_y = np.rint(middle * scale + [-samples / 2, lines / 2]) / scale
    return CorrectedGrid(first_x=first_x, first_y=first_y, px_per_unit=scale, lines=lines, samples=samples)


def fill_marks(values: Floats, marks: FrameMarks, zero_is_lost: bool = True, halo_px: float = 0.0) -> Floats:
    """The frame with the ground drawn across every mark, found or not, and NaN where it has no data."""
    valid, covered = has_data(values) if zero_is_lost else np.isfinite(values), np.zeros(values.shape, np.uint8)
    for (row, col), width_px in zip(marks.position, marks.width_px, strict=True):
        radius_px = _FILL_WIDTHS * max(width_px, float(np.median(marks.width_px))) + _FILL_MARGIN_PX + halo_px
        cv2.circle(covered, (round(16 * col), round(16 * row)), round(16 * radius_px), (1,), cv2.FILLED, shift=4)
    known = (valid & (covered == 0)).astype(np.float32)
    filled, ground = np.where(valid, values, np.nan).astype(np.float32), np.where(known, values, 0).astype(np.float32)
    # Each pixel takes the narrowest blur that reaches known ground, which works in a corner as well as in the open.
    for sigma_px in (8.0, 4.0, 2.0, 1.0):
        total, support = (
            cv2.GaussianBlur(v, (0, 0), sigma_px, borderType=cv2.BORDER_CONSTANT) for v in (ground, known)
        )
        np.divide(total, support, out=filled, where=valid & (covered > 0) & (support > 0.08))
    return filled


def places_for_disc(values: Floats, marks: FrameMarks, nominal: Floats) -> Floats:
    """Where to take the marks to be in a frame of a planet. A small disc lights too few to measure its distortion by.

    They are then at their nominal places, shifted together. Marks in the sky are no guide, since the charge of a bright
    scene bends a vidicon's beam by pixels.
    """
    ground = cv2.blur(np.nan_to_num(values), (_GROUND_PX, _GROUND_PX))
    rows, cols = np.rint(marks.position).astype(int).clip(0, np.subtract(values.shape, 1)).T
    lit = marks.found & (ground[rows, cols] - ground.min() > _LIT_SHARE * np.ptp(ground))
    if not 0 < lit.sum() < min(_FEWEST_LIT, len(nominal) / 2):
        return marks.position
    return nominal + np.median((marks.position - nominal)[lit], axis=0)


def correct_frame(
    values: Floats,
    marks: FrameMarks,
    target: Floats,
    grid: CorrectedGrid,
    zero_is_lost: bool = True,
    raw_places: Floats | None = None,
    halo_px: float = 0.0,
) -> Floats:
    """The filled frame on the grid, through a thin-plate spline that takes every mark to its calibrated place.

    `raw_places` stand in for the marks' own in that spline. `halo_px` more is filled round each mark.
    """
    places = np.column_stack([grid.first_y - target[:, 1], target[:, 0] - grid.first_x]) * grid.px_per_unit
    raw_places = marks.position if raw_places is None else raw_places
    spline = RBFInterpolator(places, raw_places, kernel="thin_plate_spline", smoothing=1e-6)
    rows, cols = (
        np.arange(-1, side // _NODE_PX + 2) * _NODE_PX + (_NODE_PX - 1) / 2 for side in (grid.lines, grid.samples)
    )
    nodes = spline(np.stack(np.meshgrid(rows, cols, indexing="ij"), axis=-1).reshape(-1, 2)).reshape(len(rows), -1, 2)
    raw = cv2.resize(nodes.astype(np.float32), None, fx=_NODE_PX, fy=_NODE_PX, interpolation=cv2.INTER_LINEAR)
    row, col = np.moveaxis(raw[_NODE_PX : _NODE_PX + grid.lines, _NODE_PX : _NODE_PX + grid.samples], -1, 0)
    return bilinear(fill_marks(values, marks, zero_is_lost, halo_px), row, col)
