"""The reader of a `region` campaign: from its mosaics and its altimetry map to swaths."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from ...engine.findings import Findings
from ...engine.graph import derived
from ...engine.store.product import Product
from ...methods.vertical_control.orbits import OrbitModel
from ...schemas.campaign import RegionCampaign
from ...schemas.campaign.region import LookName
from ...schemas.region import Laid, Swath
from ...schemas.stereo import PairCheck
from ...schemas.tags import SIMULATED_TAGS
from ...tasks.publish import rasters
from ...tasks.region import inventory, looks, swaths
from ...tasks.region.altimetry import altimetry
from ...tasks.region.geometry import Geometry, repeated_looks
from ...tasks.region.seam_steps import seam_steps
from ...tasks.region.source import SwathSource
from ...tasks.stereo.pair_check import left_out
from ...tasks.stereo.survey import Altimetry, Survey
from ...tasks.stereo.vertical_control import post_grid
from .control import Coverage
from .stereo_control import Control, sheets_of
from .tags import stereo_tags

_PRIOR_SHARES = (1, 1, 0.02, 0.02)  # an orbit's error changes little in the minute that it takes to cross a region


def read_region(campaign: RegionCampaign, geometry: Geometry | None = None) -> Survey[SwathSource]:
    """The swaths of every look, in the campaign's own geometry or in a corrected one."""
    geometry, grid = geometry or Geometry.of(campaign), inventory.region_grid(campaign)
    windows = inventory.windows_to_read(campaign)
    surface = altimetry(list(windows["topography"].values()), post_grid(grid))
    laid: dict[LookName, Product[Laid]] = {
        name: looks.lay.named(name)(list(windows[key].values()), inventory.frame_of(name, incidence, grid))
        for name, (key, incidence) in geometry.looks.items()
    }
    found: dict[LookName, tuple[Product[Laid], Product[list[Swath]]]] = {
        n: (look, swaths.swaths.named(n)(look, [laid[o] for o in laid if o != n])) for n, look in laid.items()
    }
    sources = inventory.swath_sources(campaign, found)
    on_map = Coverage.of(sources, sheets_of(grid), "map").split(sources).values()
    told = [inventory.describe_looks(campaign, list(laid), [source for inside, _ in on_map for source in inside])]
    names, frames = list(laid), [look.value.frame for look in laid.values()]
    repeated = repeated_looks(list(laid.values())).value if len(laid) > 1 else {}
    told += [swaths.describe_swaths(name, own.value) for name, (_, own) in found.items()]
    warnings = [geometry.correction, *(left_out(names[b], "same image", names[a]) for b, a in repeated.items())]
    lat_deg = sum(campaign.latitudes) / 2
    warnings += [*geometry.too_alike(lat_deg), *(warning for one in told for warning in one.warnings)]

    def alternatives(checks: Mapping[int, PairCheck]) -> Iterator[Survey[SwathSource]]:
        # In another geometry the names that the user's overrides give would be those of other swaths, or of none.
        if not (campaign.exclude or campaign.hold or campaign.ties or campaign.seams):
            yield from (read_region(campaign, other) for other in geometry.alternatives(lat_deg, checks))

    return Survey(
        sources=sources,
        looks=names,
        titles=[inventory.look_title(frame) for frame in frames],
        grid=grid,
        pixel_m=max(look.value.pixel_m for look in laid.values()),
        altimetry=Altimetry(surface),
        orbits=OrbitModel(
            [(a.number - 1, b.number - 1) for a, b in pairwise(sources) if a.adjoins(b) and a.swath.east.is_seam],
            (0, 0, 1, 1),
        ),
        orbit_sigmas=tuple(campaign.orbit_sigma_m / 1000 * share for share in _PRIOR_SHARES),
        tags=stereo_tags(campaign) | (SIMULATED_TAGS if any(look.value.simulated for look in laid.values()) else {}),
        is_region=True,
        joins=[swaths.joins(sources)],
        steps=[seam_steps(sources)],
        unmatched=frozenset(repeated),
        findings=Findings({k: v for one in told for k, v in one.figures.items()}, list(filter(None, warnings))),
        alternatives=alternatives,
    )


def publish_swaths(control: Control[SwathSource]) -> None:
    """The seams, and each swath's corrections."""
    swaths.seam_lines(control.survey.sources, control.survey.grid.crs)
    rows = [swaths.swath_row(source, control.ground.value.sigmas[source.name]) for source in control.sources]
    rasters.table.named(swaths.TABLE)(list(rows[0]), derived(rows, control.ground))
