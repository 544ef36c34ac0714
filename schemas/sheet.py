"""Sheets, and how they are written."""

from typing import Literal

from .grid import MapGrid
from .record import Record


class Sheet(Record):
    """A composed window of a map."""

    window: MapGrid
    pixels: int  # that have data
    looks: int  # summed over those pixels


class Terrained(Record):
    """Heights on a grid in a map's CRS, and figures of how they were found."""

    grid: MapGrid
    figures: dict[str, float | int | None] = {}


class Rendering(Record):
    """How levels become a product's values: as they are, as amplitudes, or in the 1988 map's flattened 8 bits."""

    style: Literal["level", "amplitude", "flattened"]
    units: str
    tags: dict[str, str]
