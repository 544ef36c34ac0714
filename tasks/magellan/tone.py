"""The brightness of each orbit, solved over all overlaps."""

from pathlib import Path

from ...engine.findings import Findings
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


@balance.findings
def _balance_findings(value: Balance) -> Findings:
    return Findings({"overlap_before_db": round(value.before, 3), "overlap_after_db": round(value.after, 3)})
