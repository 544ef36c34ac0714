"""The adjusted orbits, as a table and as a SPICE kernel."""

from pathlib import Path

import numpy as np

from ...engine.findings import Findings
from ...engine.stage import stage
from ...engine.store.product import Product
from ...formats.pds.spice import write_spk
from ...formats.tables.table import write_table
from ...methods.geometry.rotation import IAU_1985
from ...methods.magellan.sensor import PARAMETERS, MagellanModel
from ...schemas.adjustment import AdjustedImage, Adjustment
from ...schemas.magellan import Ephemeris
from .source import OrbitSource

TABLE, KERNEL = "orbits.csv", "orbits.bsp"
_LONE_STATE_S = 0.01  # a segment needs two states


@stage("orbits", version=1, findings=Findings(products=[TABLE, KERNEL]))
def orbits(work: Path, strips: list[OrbitSource], adjustment: Product[Adjustment]) -> None:
    """Write `TABLE` and `KERNEL` for strips that carry their corrections and their brightness."""
    rows = [_row(strip, adjustment.value.images[strip.name]) for strip in strips]
    write_table(work / TABLE, rows, list(rows[0]))
    write_spk(work / KERNEL, {f"Orbit {strip.placement.value.orbit}": _segment(strip.model()) for strip in strips})


def _row(strip: OrbitSource, solved: AdjustedImage) -> dict[str, float]:
    seen = strip.placement.value
    row = {"orbit": seen.orbit, "cycle": seen.cycle, "burst": seen.burst, "time_s": seen.time_s}
    row["incidence_deg"] = round(seen.incidence_deg, 3)
    for prefix, values in (("", strip.model().departure()), ("sigma_", solved.sigmas)):
        for name, value in zip(PARAMETERS, values, strict=True):
            row[prefix + name] = round(float(value), 6 if name.endswith("_m_s") else 3)
    tone = strip.brightness
    return row | {"ties": solved.ties, "gain_db": round(tone.gain_db, 3), "ramp_db": round(tone.ramp_db, 3)}


def _segment(model: MagellanModel) -> Ephemeris:
    time_s, records = np.unique(model.bursts.time_s, return_index=True)
    position_km, velocity_km_s = model.position_km[records], model.velocity_km_s[records]
    if len(time_s) == 1:
        since_s = np.array([0, _LONE_STATE_S])
        time_s, position_km = time_s + since_s, position_km + since_s[:, None] * velocity_km_s
        velocity_km_s = velocity_km_s.repeat(2, axis=0)
    return Ephemeris(time_s, *IAU_1985.to_j2000(time_s, position_km, velocity_km_s), np.full_like(position_km, np.nan))
