"""Changes between cycles."""

from datetime import date

from .grid import MapGrid
from .record import Record


class Change(Record):
    """A patch whose brightness changed. All but `outline` are columns of changes.csv."""

    lat_deg: float
    lon_deg: float
    area_km2: float
    change_db: float  # later less earlier
    cycle_before: int
    cycle_after: int
    orbit_before: int
    orbit_after: int
    date_before: date
    date_after: date
    significance: float  # its peak over the noise of ground that is as rough
    picture: str = ""
    outline: MapGrid  # the least window of the map that holds it


class Compared(Record):
    """The cells of a sheet on which two looks were compared, how many could be, and their median noise."""

    cells: MapGrid
    judged: int
    noise_db: float | None
