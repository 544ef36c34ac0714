"""The search of a `magellan` campaign for ground that changed between cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from ..engine.run import Run
from ..engine.store.product import Product
from ..methods.change.cells import CELL_PX
from ..methods.geometry.projection import pixel_km
from ..methods.magellan.looks import group_looks
from ..schemas.change import Change, Compared
from ..schemas.grid import MapGrid
from ..schemas.sheet import Terrained
from ..tasks.magellan import changes
from ..tasks.magellan.source import OrbitSource
from ..tasks.publish import rasters as export
from .common import publish

TABLE, FOLDER = "changes.csv", "changes"
_COLUMNS = [name for name in Change.model_fields if name != "outline"]
_MOST_PICTURES, _MOST_IN_REPORT = 50, 3


@dataclass(frozen=True)
class _Pair:
    """The earlier look's strips and the later's, and the sheets on which they were compared."""

    looks: tuple[Sequence[OrbitSource], Sequence[OrbitSource]]
    sheets: list[Product[Compared]]


@dataclass(frozen=True)
class ChangeSearch:
    """Strips and their orthoimages by name, the map and its sheets, the terrain, and the faintest change to report."""

    strips: Sequence[OrbitSource]
    orthos: Mapping[str, Product[MapGrid | None]]
    grid: MapGrid
    sheets: Mapping[str, MapGrid]
    terrain: Product[Terrained]
    least_db: float

    def report(self, run: Run) -> None:
        """Compare every two looks of different cycles. Publish the table, strongest first, and the pictures."""
        pairs, passes = self._compare(run), [strip.placement.value for strip in self.strips]
        jobs = {name: changes.gather(pair.sheets, self.grid, passes, self.least_db) for name, pair in pairs.items()}
        found = [
            (change, pairs[name]) for name, some in (run.each(jobs) if jobs else {}).items() for change in some.value
        ]
        found.sort(key=lambda item: -item[0].significance)
        names = self._draw(run, found[:_MOST_PICTURES])
        rows = [change.model_dump(mode="json", include=set(_COLUMNS)) for change, _ in found]
        for row, name in zip(rows, names, strict=False):
            row["picture"] = name
        publish(run, {TABLE: export.table(_COLUMNS, rows)})
        run.quality["changes"] = len(found)
        if compared := [sheet.value for pair in pairs.values() for sheet in pair.sheets if sheet.value.judged]:
            cells = sum(sheet.judged for sheet in compared)
            run.quality |= {
                "change_searched_km2": round(cells * (CELL_PX * pixel_km(self.grid)) ** 2),
                "change_noise_db": round(sum((sheet.noise_db or 0) * sheet.judged for sheet in compared) / cells, 3),
            }
        if len(found) > len(names):
            run.warnings.append(f"Only the strongest {len(names)} of {len(found):,} changes have a picture.")

    def _compare(self, run: Run) -> dict[str, _Pair]:
        looks = sorted(group_looks([strip.placement.value for strip in self.strips]), key=lambda look: look.cycle)
        pairs = {}
        for first, second in combinations(looks, 2):
            if first.cycle == second.cycle:
                continue
            earlier, later = ([self.strips[index] for index in look.members] for look in (first, second))
            name, jobs = f"{first} to {second}", {}
            for label, sheet in self.sheets.items():
                before, after = (self._cells(look, changes.reach_of(sheet)) for look in (earlier, later))
                if before and after:
                    jobs[f"{name} {label}"] = changes.compare(before, after, sheet, self.grid, self.least_db)
            if jobs:
                pairs[name] = _Pair((earlier, later), list(run.each(jobs).values()))
        return pairs

    def _draw(self, run: Run, found: Sequence[tuple[Change, _Pair]]) -> list[str]:
        """Have a picture of each published, and give their names."""
        jobs = {}
        for rank, (change, pair) in enumerate(found, 1):
            cells = changes.view_of(change).coarser(CELL_PX)
            before, after = (self._showing(look, cells) for look in pair.looks)
            sheets = [sheet for sheet in pair.sheets if cells.overlap(sheet.value.cells)]
            jobs[f"{FOLDER}/{rank:03d}.png"] = changes.change_picture(change, (before, after), sheets, self.terrain)
        for rank, (name, picture) in enumerate((run.each(jobs) if jobs else {}).items(), 1):
            run.output(name, picture, changes.PICTURE)
            if rank <= _MOST_IN_REPORT:
                run.picture(f"Change {rank} of {TABLE}", picture, changes.PICTURE)
        return list(jobs)

    def _showing(self, strips: Sequence[OrbitSource], cells: MapGrid) -> list[OrbitSource]:
        return [strip for strip in strips if (own := self.orthos[strip.name].value) and cells.overlap(own)]

    def _cells(self, strips: Sequence[OrbitSource], cells: MapGrid) -> list[changes.OrbitCells]:
        return [changes.OrbitCells(s.placement.value.orbit, self.orthos[s.name]) for s in self._showing(strips, cells)]
