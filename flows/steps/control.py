"""Geometric and radiometric control: where sources meet, their tie points, and their differences of brightness."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ...engine.graph import derived
from ...engine.store.product import Inputs, Product
from ...formats.gis.shapes import shape_files
from ...methods.matching.ties import Search
from ...schemas.adjustment import Adjustment
from ...schemas.campaign import RadarCampaign
from ...schemas.grid import MapGrid
from ...schemas.overrides import EditedTies
from ...tasks.publish.tie_points import Levelling, tie_points
from ...tasks.radar.adjust import Priors
from ...tasks.radar.balance import overlaps
from ...tasks.radar.layout import layout
from ...tasks.radar.overrides import absent
from ...tasks.radar.reference import reference
from ...tasks.radar.source import ReliefProduct, Source
from ...tasks.radar.tie_edits import edit_ties

AnySource = TypeVar("AnySource", bound=Source)


@dataclass(frozen=True)
class Coverage:
    """The windows of a map, and the task that finds which sources show in each."""

    windows: dict[str, MapGrid]
    layout: Product[dict[str, list[int]]]

    @classmethod
    def of(cls, sources: Sequence[Source], windows: dict[str, MapGrid], name: str) -> "Coverage":
        """Have it found."""
        return cls(windows, layout.named(name)(sources, windows))

    @property
    def members(self) -> dict[str, list[int]]:
        """For each window that holds anything, the positions of its sources."""
        return self.layout.value

    def split(
        self, sources: Sequence[AnySource], fewest: int = 1, among: Container[int] | None = None
    ) -> dict[str, tuple[list[AnySource], MapGrid]]:
        """For each window with enough sources, those and its grid. `among` holds the numbers of those that count."""
        inside = {
            name: [sources[index] for index in members if among is None or sources[index].number in among]
            for name, members in self.members.items()
        }
        return {n: (derived(own, self.layout), self.windows[n]) for n, own in inside.items() if len(own) >= fewest}


def find_ties(
    sources: Sequence[Source],
    coverage: Coverage,
    relief: ReliefProduct,
    search: Search,
    name: str,
    among: Container[int] | None = None,
) -> list[Product[int]]:
    """Tie points in every window where sources meet, or only those whose numbers are `among` some."""
    shared = coverage.split(sources, fewest=2, among=among)
    return [reference.named(f"{name} {window}")(*inside, relief, search) for window, inside in shared.items()]


def edited_ties(
    campaign: RadarCampaign, found: Sequence[Product[object]], priors: Priors, relief: ReliefProduct, pixel_km: float
) -> tuple[Sequence[Product[object]], EditedTies | None]:
    """The ties to adjust with, and what the campaign did to them."""
    if campaign.ties is None:
        return found, None
    edited = edit_ties(Inputs(shape_files(campaign.ties)), found, priors.sources, absent(), relief, pixel_km)
    return [edited], edited.value


def corrected(sources: Sequence[AnySource], adjustment: Product[Adjustment]) -> list[AnySource]:
    """The sources where an adjustment puts them."""
    return [source.corrected(adjustment.value.images[source.name].corrections) for source in sources]


def publish_ties(
    adjustment: Product[Adjustment],
    priors: Priors,
    grid: MapGrid,
    edits: EditedTies | None,
    levelling: Levelling | None = None,
) -> None:
    """The final adjustment's tie points, figures and doubts."""
    tie_points(adjustment, grid, [point.name for point in priors.control], levelling, edits)


def measure_overlaps(sources: Sequence[Source], coverage: Coverage, relief: ReliefProduct) -> list[Product[int]]:
    """Differences of brightness in every window where sources meet."""
    return [overlaps.named(window)(*inside, relief) for window, inside in coverage.split(sources, fewest=2).items()]
