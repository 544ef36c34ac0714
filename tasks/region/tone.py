"""The brightness of each swath: it should not step at a seam, and should agree with the other looks."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...engine.findings import Findings
from ...engine.stage import stage
from ...engine.store.product import Product
from ...methods.magellan.tone import balance_orbits
from ...methods.mosaicking.balance import Differences
from ...methods.region.nominal import SWATH_KM
from ...methods.statistics import rms
from ...methods.swaths.edges import edge_cols
from ..radar.balance import Balance, joined_differences
from .inventory import by_look
from .source import SwathSource

_STEP_ROWS = 4  # a seam's step counts as one cell of an overlap for every so many of its rows
_CELL_SUPPORT = 50.0


@stage("tone", version=1)
def balance(_work: Path, sources: Sequence[SwathSource], measured: list[Product[int]]) -> Balance:
    """Each swath's gain and ramp, in dB."""
    overlaps = joined_differences(measured)
    steps = [_step(west, east) for west, east in pairwise(sources) if west.adjoins(east) and west.swath.east.is_seam]
    differences = Differences.joined([overlaps, *steps])
    looks = [[source.number - 1 for source in own] for own in by_look(sources).values()]
    solution, left, _ = balance_orbits(differences, looks)
    return Balance(
        before=rms(differences.difference), after=left, offsets=solution[:, 0].tolist(), ramps=solution[:, 1].tolist()
    )


@balance.findings
def _balance_findings(value: Balance) -> Findings:
    return Findings({"overlap_before_db": round(value.before, 3), "overlap_after_db": round(value.after, 3)})


def _step(west: SwathSource, east: SwathSource) -> Differences:
    rows = np.arange(*west.swath.rows, _STEP_ROWS, dtype=float)
    cols, each = edge_cols(west.swath.east.cols, rows), np.ones(len(rows), np.float32)
    return Differences(
        scenes=np.tile(np.array([east.number - 1, west.number - 1], np.int32), (len(rows), 1)),
        along=np.column_stack([rows, rows]),
        across=np.column_stack([side.model().east_of_middle_km(rows, cols) / SWATH_KM for side in (east, west)]),
        difference=each * west.swath.east.step_db,
        support=each * _CELL_SUPPORT,
        level=each * 0,  # within a look it plays no part
    )
