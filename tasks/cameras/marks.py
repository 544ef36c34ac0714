"""From frames to their marks."""

from pathlib import Path

import numpy as np

from ...engine.stage import stage
from ...engine.store.arrays import load_array, load_bundle, save_array, save_bundle
from ...engine.store.product import Inputs, Product
from ...formats.cameras.reseau import read_reseau
from ...formats.images import open_image
from ...formats.tables.table import read_records
from ...formats.values import physical
from ...methods.reseau.dots import Dots, find_dots
from ...methods.reseau.identify import FrameMarks, complete, identify_marks
from ...methods.reseau.pattern import locate_pattern
from ...schemas.arrays import Floats
from ...schemas.errors import InputError
from ...schemas.fidelity import FrameRow, MeasuredMark, ReseauMark
from ..pixels import PIXELS

Frame = Product[tuple[int, int]]
Places = list[tuple[float, float]]  # 0-based rows and columns
_MOST_PIXELS = 64_000_000


def pixels(frame: Frame) -> Floats:
    """A stored frame."""
    return load_array(frame.folder / PIXELS)


def target_of(reseau: list[ReseauMark]) -> Floats:
    """Shape (marks, 2): x and y."""
    return np.array([(mark.x, mark.y) for mark in reseau])


def nominal_of(reseau: list[ReseauMark]) -> Places | None:
    """The nominal places, if the reseau has them."""
    return [
        (mark.line - 1, mark.sample - 1) for mark in reseau if mark.line is not None and mark.sample is not None
    ] or None


def marks_of(identified: Product[list[str]]) -> dict[str, FrameMarks]:
    """Each frame's marks, by its name."""
    stacked = vars(load_bundle(identified.folder, FrameMarks)).values()
    return {name: FrameMarks(*(values[index] for values in stacked)) for index, name in enumerate(identified.value)}


@stage("reseau", version=1, quick=True)
def reseau(_work: Path, table: Inputs) -> list[ReseauMark]:
    """The calibration."""
    return read_reseau(table.paths[0])


@stage("frames", version=1, quick=True)
def frame_list(_work: Path, table: Inputs) -> list[FrameRow]:
    """The frames and their groups."""
    return read_records(table.paths[0], FrameRow, unique="file")


@stage("measured", version=1, quick=True)
def measured(_work: Path, table: Inputs, marks: list[ReseauMark]) -> list[MeasuredMark]:
    """A user's measurements."""
    rows, known, seen = (
        read_records(table.paths[0], MeasuredMark, required=("line", "sample")),
        {m.mark for m in marks},
        set(),
    )
    for row in rows:
        if row.mark not in known or (row.file, row.mark) in seen:
            fault = "is given twice" if row.mark in known else "is not in the reseau"
            raise InputError(table.paths[0], f"mark {row.mark} {fault}. Correct or remove that row.", row.file)
        seen.add((row.file, row.mark))
    return rows


@stage("frame", version=1, sets_aside=True)
def frame(work: Path, files: Inputs) -> tuple[int, int]:
    """Save a frame's values as float32, and return its shape."""
    image = open_image(files.paths[0])
    if image.shape[0] * image.shape[1] > _MOST_PIXELS or max(image.shape) > 16_000:
        raise InputError(image.path, f"it has more than {_MOST_PIXELS:,} pixels, or a side over 16,000. Reduce it.")
    save_array(work / PIXELS, physical(image.read(slice(None), slice(None)), image.scale, image.offset, image.nodata))
    return image.shape


@stage("pattern", version=1)
def pattern(_work: Path, frames: list[Frame], marks: list[ReseauMark]) -> Places:
    """Nominal places for a reseau that has none, from some of the frames."""
    alike = [pixels(frame) for frame in frames if frame.value == frames[0].value]
    return list(map(tuple, locate_pattern(alike, target_of(marks)).tolist()))


@stage("dots", version=1)
def dots(work: Path, frame: Frame, nominal: Places, search_px: int) -> int:
    """Save the `Dots` that may be a frame's marks, and return how many."""
    save_bundle(work, found := find_dots(pixels(frame), np.array(nominal), search_px))
    return len(found)


@stage("marks", version=1)
def identify(
    work: Path,
    found: dict[str, Product[int]],
    given: dict[str, list[MeasuredMark]],
    marks: list[ReseauMark],
    nominal: Places | None,
) -> list[str]:
    """Save every frame's `FrameMarks`, stacked in the order of the names returned."""
    frames = identify_marks([product.load(Dots) for product in found.values()], np.array(nominal)) if found else []
    target = np.column_stack([target_of(marks), np.ones(len(marks))])
    for rows in given.values():
        places = {
            r.mark: (r.line - 1, r.sample - 1)
            for r in rows
            if r.line is not None and r.sample is not None and r.found is not False
        }
        position = np.array([places.get(mark.mark, (np.nan, np.nan)) for mark in marks])
        seen = np.isfinite(position[:, 0])
        expected = (
            np.array(nominal) if nominal else target @ np.linalg.lstsq(target[seen], position[seen], rcond=None)[0]
        )
        frames.append(complete(position, seen, expected))
    save_bundle(work, FrameMarks(*map(np.array, zip(*(vars(frame).values() for frame in frames), strict=True))))
    return [*found, *given]
