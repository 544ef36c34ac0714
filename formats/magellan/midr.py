"""Magellan MIDR framelets (F-, C1-, C2- and C3-MIDR), by their PDS3 or VICAR labels.

The archive's dsmapf.lbl places pixel centres, counted from 1, with S = 6051 km / pixel size:

    line   = SPECLINE - lat * S + 1
    sample = PROJSAMP + (lon - PROJ_LON) * S * cos(lat) + 0.5
"""

from ..pds.label import Label
from .map_products import BACKSCATTER, MagellanMap, read_grid, sinusoidal_crs


def is_midr(label: Label) -> bool:
    """Whether a label is a MIDR's. A VICAR label of GTDR has the same keys, so ask about that first."""
    is_named = "MIDR" in (label.text("DATA_SET_ID", "") + label.text("IMAGE_ID", "")).upper()
    return is_named or (label.is_vicar and "SPECLINE" in label)


def midr_map(label: Label) -> MagellanMap:
    """Where a framelet lies, and its scale in dB."""
    grid = read_grid(label)
    transform = grid.transform(grid.line_offset + 0.5, grid.sample_offset)
    return MagellanMap("Magellan MIDR", sinusoidal_crs(grid), transform, BACKSCATTER)
