"""What is drawn on a printed sheet. Places are in mm, right and up from the corner of the neat line's bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from .arrays import Array, Floats

LabelKind = Literal["degrees", "degrees inside", "height", "spot", "region"]


@dataclass(frozen=True)
class Label:
    """A line of text on or beside the map."""

    text: str
    kind: LabelKind
    centre_mm: Floats
    size_mm: float
    turn_deg: float = 0.0


@dataclass(frozen=True)
class MapFace:
    """The map itself."""

    neat_line_mm: Floats
    greys: Array  # 8-bit, top row first
    greys_extent_mm: tuple[float, float, float, float]  # left, right, bottom and top
    graticule_mm: Sequence[Floats]
    contours_mm: Sequence[Floats]
    index_contours_mm: Sequence[Floats]
    dots_mm: Sequence[Floats]
    labels: Sequence[Label]


@dataclass(frozen=True)
class Margins:
    """What stands around the map."""

    name: str
    series: str
    limits: str
    scale: int
    notes: Sequence[str]
    index: Sequence[tuple[str, Floats]]  # each sheet's name and outline, in any one unit
