"""Which file is which look, and at what incidence: as the campaign says, or as the images themselves show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from ...engine.stage import stage
from ...engine.store.arrays import CHUNK_PX
from ...engine.store.product import Product
from ...methods.filters import fine_detail
from ...methods.mosaicking.sampling import bilinear
from ...methods.region.frame import geometry_of
from ...schemas.campaign.region import LookName, RegionCampaign
from ...schemas.magellan import PIXEL_M
from ...schemas.region import Incidence, Laid, TrackFrame
from ...schemas.stereo import PairCheck
from .looks import read_laid

_SAME_CORRELATION = 0.9  # of the finest detail, much of which is speckle, and which no two passes share


@dataclass(frozen=True)
class Geometry:
    """For each look, the campaign's key that gives its images, and its incidence if that is not the nominal one."""

    looks: dict[LookName, tuple[LookName, Incidence]]

    @classmethod
    def of(cls, campaign: RegionCampaign) -> "Geometry":
        """As the campaign says."""
        return cls({name: (name, campaign.incidence_deg(name)) for name in campaign.looks})

    def mended(self, frames: Sequence[TrackFrame], checks: Mapping[int, PairCheck]) -> "Geometry | None":
        """One that explains the pairs' faults, if there is any."""
        return None


@stage("repeats", version=1)
def repeated_looks(_work: Path, looks: Sequence[Product[Laid]]) -> dict[int, int]:
    """The position of each look that is a copy of an earlier one, and of that one."""
    pairs = combinations(range(len(looks)), 2)
    return {b: a for a, b in pairs if _detail_correlation(looks[a], looks[b]) > _SAME_CORRELATION}


def _detail_correlation(first: Product[Laid], second: Product[Laid]) -> float:
    """Of two looks as they were published, in the square of the first that has most of both."""
    frame, best = first.value.frame, (0, 0.0)
    width_px = 1.5 * max(first.value.pixel_m, second.value.pixel_m, PIXEL_M) / PIXEL_M
    side = CHUNK_PX // 4
    for top, left in np.mgrid[0 : frame.rows : side, 0 : frame.cols : side].reshape(2, -1).T.tolist():
        a = read_laid(first, range(top, top + side), range(left, left + side))
        if np.isfinite(a).sum() <= best[0]:
            continue
        places = geometry_of(frame).directions(*np.mgrid[top : top + side, left : left + side].astype(float))
        rows, cols = geometry_of(second.value.frame).positions(places)
        spans = [range(int(values.min()) - 1, int(values.max()) + 2) for values in (rows, cols)]
        b = bilinear(read_laid(second, *spans), rows - spans[0].start, cols - spans[1].start)
        a, b = (fine_detail(image + 0 * other, width_px) for image, other in ((a, b), (b, a)))
        if (count := int(np.isfinite(a).sum())) > best[0]:
            best = count, float(np.nansum(a * b) / np.sqrt(np.nansum(a * a) * np.nansum(b * b) + 1e-9))
    return best[1]
