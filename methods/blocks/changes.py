"""One list of changes from those of overlapping blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import shapely

from ..cartography.outlines import polygons
from ..graphs import components
from ..tables import groups


@dataclass(frozen=True)
class Candidate:
    """A row of a block's table of changes, and its outline on the joined map."""

    block: str
    row: dict[str, Any]
    shape: shapely.Geometry

    @property
    def significance(self) -> float:
        """As its row gives it."""
        return float(self.row["significance"])

    @property
    def pair(self) -> tuple[str, ...]:
        """What was compared. A `magellan` block names its looks by their incidence there, so cycles stand for them."""
        return str(self.row["cycle_before"]), str(self.row["cycle_after"])


def merged(candidates: Sequence[Candidate], apart: float) -> list[Candidate]:
    """Strongest first. Those of different blocks that come within `apart` of each other are one change."""
    if not candidates:
        return []
    shapes = [candidate.shape for candidate in candidates]
    near = shapely.STRtree(shapes).query(shapes, "dwithin", apart).T
    same = [candidates[a].block != candidates[b].block and candidates[a].pair == candidates[b].pair for a, b in near]
    found = [_one([candidates[index] for index in rows]) for _, rows in groups(components(near[same], len(shapes)))]
    return sorted(found, key=lambda candidate: -candidate.significance)


def _one(parts: Sequence[Candidate]) -> Candidate:
    """The row of the strongest, with the outline and the area of them all."""
    best = max(parts, key=lambda candidate: candidate.significance)
    shape = polygons(shapely.union_all([shapely.make_valid(part.shape) for part in parts]))
    area_km2 = round(float(best.row["area_km2"]) * float(shapely.area(shape) / shapely.area(best.shape)), 1)
    return replace(best, row=best.row | {"area_km2": area_km2}, shape=shape)
