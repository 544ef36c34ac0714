"""The brightness of each orbit, solved over all overlaps."""

from pathlib import Path

from ...engine.stage import stage
from ...engine.store.product import Product
from ...methods.magellan.tone import balance_orbits
from ...methods.statistics import rms
from ..radar.balance import Balance, joined_differences


@stage("balance", version=1)
def balance(_work: Path, strips: int, measured: list[Product[int]]) -> Balance:
    """Each strip's gain and ramp, in dB."""
    differences = joined_differences(measured)
    solution, left = balance_orbits(differences, strips)
    return Balance(
        before=rms(differences.difference), after=left, offsets=solution[:, 0].tolist(), ramps=solution[:, 1].tolist()
    )
