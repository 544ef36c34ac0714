"""From a table of frames to linear, undistorted pixels with their geometry."""

from datetime import UTC
from pathlib import Path

import numpy as np

from ...engine.stage import stage
from ...engine.store.arrays import save_array
from ...engine.store.product import Inputs, Product
from ...formats.pds.spice import viewpoints
from ...formats.tables.table import read_records
from ...methods.clouds.calibrate import linearise
from ...methods.reseau.correct import correct_frame
from ...schemas.clouds import CloudFrame, ResponsePoint, Viewpoint
from ...schemas.errors import InputError, UnusableDataError
from ...schemas.fidelity import CorrectedGrid, ReseauMark
from ..cameras.marks import Frame, marks_of, pixels, target_of
from ..pixels import PIXELS


@stage("frames", version=1, quick=True)
def cloud_frames(_work: Path, table: Inputs, kernels: Inputs, spacecraft: str) -> list[CloudFrame]:
    """The rows in order of time, which is UTC unless it says otherwise. Kernels fill in what they can."""
    rows = read_records(table.paths[0], CloudFrame, unique="file")
    rows = [row if row.time.tzinfo else row.model_copy(update={"time": row.time.replace(tzinfo=UTC)}) for row in rows]
    if kernels.paths:
        found = viewpoints(kernels.paths, spacecraft, [row.time for row in rows])
        rows = [
            row.model_copy(update={key: value for key, value in view or () if getattr(row, key) is None})
            for row, view in zip(rows, found, strict=True)
        ]
    return sorted(rows, key=lambda row: row.time)


def lacking(row: CloudFrame) -> list[str]:
    """The columns of geometry that a row has no value for."""
    return [name for name in Viewpoint.model_fields if getattr(row, name) is None]


@stage("response", version=1, quick=True)
def response(_work: Path, table: Inputs) -> list[ResponsePoint]:
    """A camera's response curve."""
    if len(points := read_records(table.paths[0], ResponsePoint)) < 2:
        raise InputError(table.paths[0], "a response curve needs two or more rows of dn and brightness.")
    return points


@stage("linearise", version=1, sets_aside=True)
def linear(
    work: Path, frame: Frame, curve: list[ResponsePoint], dark: Frame | None, flat: Frame | None
) -> tuple[int, int]:
    """Save a frame as brightness."""
    if any(other and other.value != frame.value for other in (dark, flat)):
        raise UnusableDataError("it is not the size of the dark or the flat frame")
    points = np.array([(point.dn, point.brightness) for point in curve]) if curve else None
    values = linearise(pixels(frame), points, pixels(dark) if dark else None, pixels(flat) if flat else None)
    if min(values.shape) < 64 or not np.nan_to_num(values).any():
        raise UnusableDataError("it is blank, or under 64 pixels on a side")
    save_array(work / PIXELS, values)
    return frame.value


@stage("rectify", version=1)
def rectify(
    work: Path, frame: Frame, name: str, identified: Product[list[str]], reseau: list[ReseauMark], grid: CorrectedGrid
) -> tuple[int, int]:
    """Save a frame corrected by its reseau."""
    save_array(
        work / PIXELS,
        correct_frame(pixels(frame), marks_of(identified)[name], target_of(reseau), grid, zero_is_lost=False),
    )
    return grid.lines, grid.samples
