"""The parts of the graph that campaigns of camera frames share."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Protocol, TypeVar

import numpy as np

from ...engine.graph import leave_out, usable
from ...engine.store.product import Product
from ...formats.files import named_in
from ...methods.reseau.correct import corrected_grid
from ...schemas.fidelity import CorrectedGrid, MeasuredMark, ReseauMark
from ...tasks.cameras import marks

_PATTERN_FRAMES = 12


class Listed(Protocol):
    """A row of a table of frames."""

    @property
    def file(self) -> str:
        """The frame's path from the table."""
        ...


Row = TypeVar("Row", bound=Listed)


def stem(row: Listed) -> str:
    """The name that a frame's products have."""
    return PureWindowsPath(row.file).stem


def path_of(table: Path, row: Listed) -> Path:
    """A frame's file."""
    return named_in(table, row.file)


def by_stem(rows: Iterable[Row]) -> dict[str, Row]:
    """The rows by their frames' names. A second of one name is set aside."""
    named: dict[str, Row] = {}
    for row in rows:
        if (other := named.setdefault(stem(row), row)) is not row:
            leave_out(row.file, f"it has the same name as {other.file}, and their products would clash")
    return named


def find_marks(
    frames: Mapping[str, marks.Frame],
    given: dict[str, list[MeasuredMark]],
    reseau: list[ReseauMark],
    search_px: int,
) -> Product[list[str]]:
    """The marks of the frames, which are sought unless they are `given`."""
    places, sought = marks.nominal_of(reseau), {name: frame for name, frame in frames.items() if name not in given}
    if sought and not places:
        places = marks.pattern(list(sought.values())[:_PATTERN_FRAMES], reseau).value
    dots = usable({name: marks.dots.named(name)(frame, places or [], search_px) for name, frame in sought.items()})
    return marks.identify(dots, given, reseau, places)


def usual_shape(frames: Mapping[str, marks.Frame]) -> tuple[int, int]:
    """That of most of one or more frames."""
    return Counter(frame.value for frame in frames.values()).most_common(1)[0][0]


def grid_for(frames: Mapping[str, marks.Frame], reseau: list[ReseauMark], px_per_unit: float | None) -> CorrectedGrid:
    """The grid that one or more frames are corrected to."""
    nominal = marks.nominal_of(reseau)
    return corrected_grid(
        marks.target_of(reseau), np.array(nominal) if nominal else None, usual_shape(frames), px_per_unit
    )
