"""What the ARCDR tables give: orbits, and the altimeter's footprints."""

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.magellan import ArcdrTable, Ephemeris
from ...schemas.venus import RADIUS_KM
from ..geometry.rotation import IAU_1985
from ..geometry.sphere import direction, unit
from ..relief.footprints import Footprints

_HEIGHT_LIMIT_KM = 20.0
_FOOTPRINT_KM = (1.0, 100.0)


def ephemeris_of(table: ArcdrTable) -> Ephemeris:
    """The sound rows' states. Only radiometry says where the radar was looking."""
    columns = table.columns
    usable = np.flatnonzero(columns["usable"])
    rows = usable[np.unique(columns["time_s"][usable], return_index=True)[1]]
    footprint = direction(columns["lat_deg"], columns["lon_deg"]) * (1 if table.kind == "radiometry" else np.nan)
    return Ephemeris(*(values[rows] for values in (columns["time_s"], *_states(table), footprint)))


def altimeter_footprints(table: ArcdrTable, sigma_km: float) -> Footprints:
    """The rows that are not flagged and could be on Venus."""
    columns = table.columns
    centre, height_km = direction(columns["lat_deg"], columns["lon_deg"]), columns["radius_km"] - RADIUS_KM
    size_km = np.column_stack([columns["along_km"], columns["across_km"]])
    kept = columns["usable"] & (np.abs(height_km) < _HEIGHT_LIMIT_KM)
    kept &= (size_km.min(axis=1) > _FOOTPRINT_KM[0]) & (size_km.max(axis=1) < _FOOTPRINT_KM[1])
    _, velocity = IAU_1985.to_body(columns["time_s"][kept], *(state[kept] for state in _states(table)))
    across = unit(np.cross(centre[kept], velocity))
    axes = np.stack([np.cross(across, centre[kept]), across], axis=1)
    return Footprints(centre[kept], axes * size_km[kept, :, None] / 2, height_km[kept], np.full(kept.sum(), sigma_km))


def _states(table: ArcdrTable) -> tuple[Floats, Floats]:
    position, velocity = (
        np.column_stack([table.columns[name.format(axis)] for axis in "xyz"])
        for name in ("position_{}_j2000_km", "velocity_{}_j2000_km_s")
    )
    return position, velocity
