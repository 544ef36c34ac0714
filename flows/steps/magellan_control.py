"""A `magellan` block's orbits, the topography on which its images were made, and its seed, from coarse to fine."""

from dataclasses import dataclass, replace

from ...engine.graph import derived
from ...engine.store.product import Inputs, Product
from ...methods.matching.ties import Search
from ...schemas.adjustment import Adjustment
from ...schemas.campaign import MagellanCampaign
from ...schemas.grid import MapGrid
from ...schemas.magellan import PIXEL_M
from ...tasks.magellan import seed, topography
from ...tasks.magellan.navigation import bridged
from ...tasks.magellan.source import OrbitSource
from ...tasks.magellan.stereo import Control
from ...tasks.publish.tie_points import Levelling
from ...tasks.radar.adjust import Priors, adjust
from ...tasks.radar.overrides import hold
from ...tasks.radar.source import ReliefProduct
from .control import Coverage, corrected, edited_ties, find_ties, publish_ties
from .magellan_strips import read_altimetry

SEED_POST_PX = 24
_SEED_MARGIN_POSTS = 16  # holds the footprints that overhang the block
# The first reaches 12 km, since the mission's orbits are some km out.
_SEARCHES = {
    "wide": Search(chip=24, reach=20, spacing=16, coarseness=8, shaded=True),
    "coarse": Search(chip=24, reach=12, spacing=32, coarseness=4, shaded=True),
    "fine": Search(chip=24, reach=4, spacing=16, coarseness=4, aligned=True, shaded=True),
    "final": Search(chip=16, reach=3, spacing=14, coarseness=2, aligned=True, shaded=True),
}
# An orbit is known far better radially, and an error of position goes with one of velocity.
_LEAST_SHARES = (1, 1, 0.05, 3e-4, 3e-4, 3e-4)
_FIRST_SHARES = (2.5, 2.5, 0.05, 1e-3, 1e-3, 1e-3)  # until the errors' size is known


@dataclass(frozen=True)
class _Block:
    """The strips with no corrections, the standard errors of their orbits, and the footprints to level them on."""

    campaign: MagellanCampaign
    strips: list[OrbitSource]
    sigmas: tuple[float, ...]
    altimetry: Product[int]

    def on(self, surface: ReliefProduct, sigmas: tuple[float, ...]) -> "_Block":
        return replace(self, strips=[replace(strip, topography=surface) for strip in self.strips], sigmas=sigmas)

    def priors(self) -> Priors:
        return hold(self.campaign, Priors(self.strips, [self.sigmas] * len(self.strips), altimetry=self.altimetry))


def adjust_block(
    campaign: MagellanCampaign, strips: list[OrbitSource], grid: MapGrid, coverage: Coverage, bad_terrain: Inputs | None
) -> tuple[list[OrbitSource], Control]:
    """The strips where they belong, and what stereo starts from."""
    posts, margin = grid.coarser(SEED_POST_PX), _SEED_MARGIN_POSTS
    posts = derived(posts.window(-margin, -margin, *(side + 2 * margin for side in posts.shape)), grid)
    altimetry = seed.footprints(read_altimetry(campaign), posts)
    used, points = seed.withhold(altimetry), Inputs.of(campaign.seed_points) if campaign.seed_points else None
    least, first = (tuple(campaign.orbit_sigma_m * s for s in shares) for shares in (_LEAST_SHARES, _FIRST_SHARES))
    # The user's topography may be a map with false pits, so it is not believed until the ties have borne it out.
    given = strips[0].topography
    current = smooth = topography.guess(posts, used, given) if used.value or given is None else given
    block = _Block(campaign, strips, first, used).on(current, first)
    ground = altimetric = seed.seed.named("a priori")(posts, current, altimetry, points, None)

    solved: Product[Adjustment] | None = None
    found, edits, ties = None, None, []
    for name, search in _SEARCHES.items():
        moved = corrected(block.strips, solved) if solved else block.strips
        earlier, ties = ties, find_ties(moved, coverage, ground, search, name)
        if name == "final":  # the larger chips are all that bland ground gives
            ties, edits = edited_ties(campaign, [*earlier, *ties], block.priors(), current, PIXEL_M / 1000)
        elif used.value:  # a terrain bent to a few ties would hide how far they lie from the altimetry
            ground = altimetric
        solved = adjust.named(name)(block.priors(), ties, ground, solved, provisional=name == "wide")
        if name != "wide":
            known = topography.Topographies(current, given, smooth, altimetric)
            found = topography.processing.named(name)(replace(block, sigmas=least).priors(), solved, ground, known)
            current = given if found.value.origin in ("given", "unchecked") else found
            block = block.on(current, found.value.orbit_sigmas)
            priors = bridged(block.priors(), block.strips, solved)
            solved = adjust.named(name, "again")(priors, ties, ground, solved)
        ground = seed.seed.named(name)(posts, current, altimetry, points, seed.TieHeights(solved, ground, bad_terrain))
    assert solved is not None and found is not None
    topography.tell_of_topography(found.value)
    publish_ties(solved, block.priors(), grid, edits, Levelling(altimetry, ground))
    return corrected(block.strips, solved), Control(solved, found, ground, altimetric, altimetry)
