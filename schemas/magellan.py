"""Magellan's radar records. Times are TDB seconds from J2000."""

from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Literal

from pydantic import Field

from .arrays import Array, Floats, Ints
from .record import Record

Span = tuple[float, float]  # a start and a stop
# The user's, which the data bear out or cannot check; or none of theirs, but one solved, or the smoothed altimetry.

J2000 = datetime(2000, 1, 1, 12)
PIXEL_M = 75.0
WIDEST_STRIP_PX = 1024
LAST_ORBIT = 65_535  # the most that a record can state
DB_A_COUNT, DB_AT_ZERO = 0.2, -20.2  # relative to Muhleman's law; a count of 0 is missing
_CYCLE_STARTS_S = (-272_376_000.0, -250_516_800.0, -230_299_200.0)  # 1991-05-16, 1992-01-24 and 1992-09-14


def cycle_of(time_s: float) -> int:
    """The mapping cycle, from 1."""
    return 1 + sum(time_s >= start for start in _CYCLE_STARTS_S)


@dataclass(frozen=True)
class ArcdrTable:
    """An orbit's altimetry or radiometry. `columns` includes `usable`, which is false for rows flagged as bad."""

    kind: Literal["altimetry", "radiometry"]
    orbit: int
    navigation_id: str
    columns: dict[str, Array]


@dataclass(frozen=True)
class Ephemeris:
    """States in order of time, Venus-centred J2000, and the direction of the ground then seen, NaN if not known."""

    time_s: Floats
    position_j2000_km: Floats
    velocity_j2000_km_s: Floats
    footprint: Floats


class OrbitTable(Record):
    """Which orbit an ARCDR table is of, and the times of its sound rows."""

    kind: Literal["altimetry", "radiometry"]
    orbit: int
    span: Span


class StripLayout(Record):
    """An orbit's sinusoidal grid. Lines grow northward from the equator, and pixels eastward from the meridian."""

    orbit: int
    navigation_id: str = ""
    meridian_deg: float
    pixel_km: float
    top_line: float  # of row 0
    rows: int


@dataclass(frozen=True)
class StripRows:
    """Where a strip's rows lie across its grid, and which burst gave them."""

    first_pixel: Floats  # of each row's column 0
    burst: Ints  # the number of each image record, from north to south
    burst_row: Ints  # its first row


@dataclass(frozen=True)
class Strip:
    """One orbit's image. `counts` is uint8."""

    layout: StripLayout
    rows: StripRows
    counts: Array

    def extent_px(self) -> tuple[int, int]:
        """The first pixel and the width of a rectangle that holds every record."""
        first = self.rows.first_pixel[self.rows.burst_row]
        return round(first.min()), round(first.max() - first.min()) + self.counts.shape[1]


class Pass(Record):
    """How an orbit saw its strip, at the strip's middle burst."""

    orbit: int
    cycle: int
    burst: int
    time_s: float
    looks_left: bool
    incidence_deg: float
    improved: bool = False  # a later solution of the orbit covers it


class TerrainCheck(Record):
    """A terrain model less the withheld footprints, of the so many `offered`. A scatter is robust, and about 0."""

    offered: int
    footprints: int = 0
    median_m: float | None = None
    scatter_m: float | None = None
    allowed_m: float | None = None  # by the two standard errors together
    altimetry_scatter_m: float | None = None  # of the surface that the other footprints give alone


class SwathEdges(Record):
    """Where a mosaic shows an orbit, at one latitude."""

    orbit: int = Field(ge=1, le=LAST_ORBIT)
    lat_deg: float = Field(ge=-90, le=90)
    west_lon_deg: float = Field(ge=-360, le=360)
    east_lon_deg: float = Field(ge=-360, le=360)


class SeedPoint(Record):
    """A height above 6051 km that a user knows."""

    SIGMA_M: ClassVar[float] = 50.0

    lat_deg: float = Field(ge=-90, le=90)
    lon_deg: float = Field(ge=-360, le=360)
    height_m: float = Field(ge=-20_000, le=20_000)
    sigma_m: float | None = Field(None, gt=0)
