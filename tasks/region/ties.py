"""Ties of large chips, kept only where small ones found nothing."""

from collections.abc import Sequence
from pathlib import Path

from scipy.spatial import KDTree

from ...engine.stage import stage
from ...engine.store.arrays import save_bundle
from ...engine.store.product import Product
from ...methods.matching.ties import Ties
from ...schemas.venus import RADIUS_KM

_APART_KM = 2.5


@stage("bland ties", version=1)
def on_bland_ground(work: Path, large: Sequence[Product[int]], small: Sequence[Product[int]]) -> int:
    """Save those `Ties` of `large` that are far from any of `small`, and return how many. They blur the relief."""
    coarse, fine = (Ties.joined([Ties.none(), *(p.load(Ties) for p in parts if p.value)]) for parts in (large, small))
    kept = coarse.take(KDTree(fine.direction).query(coarse.direction)[0] > _APART_KM / RADIUS_KM)
    save_bundle(work, kept)
    return len(kept)
