"""The brightness of a Venera survey: the antenna patterns, and the gains under which its strips agree."""

from pathlib import Path

import numpy as np

from ...engine.findings import Findings
from ...engine.stage import stage
from ...engine.store.arrays import save_bundle
from ...engine.store.product import Product
from ...methods.statistics import rms
from ...methods.venera.preprocess import PreparedStrip
from ...methods.venera.tone import Tone, balance_strips, pool_patterns
from ...schemas.venera import CatalogueRow, StripQuality
from ..radar.balance import Balance, joined_differences


@stage("antenna", version=1)
def antenna(work: Path, strips: dict[str, Product[StripQuality]]) -> None:
    """Save a `Tone` that holds each station's antenna pattern and nothing else."""
    patterns = np.array([strip.load(PreparedStrip).pattern for strip in strips.values()])
    stations = np.array([CatalogueRow(id=name).station for name in strips])
    save_bundle(work, pool_patterns(patterns, stations, np.array([strip.value.lines for strip in strips.values()])))


@stage("balance", version=2)
def balance(work: Path, tone: Product[object], measured: list[Product[int]]) -> Balance:
    """Save the `Tone` under which the strips agree."""
    differences = joined_differences(measured)
    balanced, left = balance_strips(tone.load(Tone), differences)
    save_bundle(work, balanced)
    return Balance(before=rms(differences.difference), after=left)


@balance.findings
def _balance_findings(value: Balance) -> Findings:
    percent = {"before": round(100 * value.before, 2), "after": round(100 * value.after, 2)}
    return Findings({f"overlap_brightness_{when}_percent": size for when, size in percent.items()})
