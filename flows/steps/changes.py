"""The search for ground that changed between cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from ...engine.graph import derived
from ...engine.store.product import Product
from ...methods.change.cells import CELL_PX
from ...methods.magellan.looks import group_looks
from ...schemas.change import Change, Compared
from ...schemas.grid import MapGrid
from ...schemas.sheet import Terrained
from ...tasks.magellan import changes
from ...tasks.magellan.source import OrbitSource
from ...tasks.publish.rasters import table

CHANGE_PRODUCTS = (changes.TABLE, changes.FOLDER)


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

    def run(self) -> None:
        """Compare every two looks of different cycles. Publish the table, strongest first, and the pictures."""
        pairs, passes = self._compare(), [strip.placement.value for strip in self.strips]
        gathered = {
            name: changes.gather.named(name)(pair.sheets, self.grid, passes, self.least_db)
            for name, pair in pairs.items()
        }
        found = [(change, pairs[name]) for name, some in gathered.items() for change in some.value]
        found.sort(key=lambda item: -item[0].significance)
        for rank, (change, pair) in enumerate(found[: changes.MOST_PICTURES], 1):
            self._draw(rank, change, pair)
        rows = changes.change_rows([change for change, _ in found])
        table.named(changes.TABLE)(changes.COLUMNS, derived(rows, gathered))
        changes.tell_of_search(len(found), [sheet for pair in pairs.values() for sheet in pair.sheets], self.grid)

    def _compare(self) -> dict[str, _Pair]:
        looks = sorted(group_looks([strip.placement.value for strip in self.strips]), key=lambda look: look.cycle)
        pairs = {}
        for first, second in combinations(looks, 2):
            if first.cycle == second.cycle:
                continue
            earlier, later = ([self.strips[index] for index in look.members] for look in (first, second))
            name, compared = f"{first} to {second}", []
            for label, sheet in self.sheets.items():
                before, after = (self._cells(look, changes.reach_of(sheet)) for look in (earlier, later))
                if before and after:
                    compared.append(changes.compare.named(name, label)(before, after, sheet, self.grid, self.least_db))
            if compared:
                pairs[name] = _Pair((earlier, later), compared)
        return pairs

    def _draw(self, rank: int, change: Change, pair: _Pair) -> None:
        cells = changes.view_of(change).coarser(CELL_PX)
        before, after = (self._showing(look, cells) for look in pair.looks)
        sheets = [sheet for sheet in pair.sheets if cells.overlap(sheet.value.cells)]
        changes.change_picture.named(changes.picture_name(rank))(change, (before, after), sheets, self.terrain)

    def _showing(self, strips: Sequence[OrbitSource], cells: MapGrid) -> list[OrbitSource]:
        return [strip for strip in strips if (own := self.orthos[strip.name].value) and cells.overlap(own)]

    def _cells(self, strips: Sequence[OrbitSource], cells: MapGrid) -> list[changes.OrbitCells]:
        return [changes.OrbitCells(s.placement.value.orbit, self.orthos[s.name]) for s in self._showing(strips, cells)]
