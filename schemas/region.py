"""A look's mosaic on its own track, and the swaths that it was made from."""

from typing import Literal

from .campaign.region import LookName
from .record import Record

CYCLES: dict[LookName, int] = {"left": 1, "right": 2, "stereo": 3}
# One angle in degrees for every latitude, the profile that was flown over Maxwell Montes, or None for the look's own.
Incidence = float | Literal["maxwell"] | None


class TrackFrame(Record):
    """Pixels whose rows are parallels and whose columns follow a look's nominal track, so that seams run down them.

    The first pixel's centre is at `north_deg` and `west_deg`.
    """

    look: LookName
    incidence_deg: Incidence
    north_deg: float
    west_deg: float
    row_deg: float
    col_deg: float
    rows: int
    cols: int

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.rows, self.cols


class Laid(Record):
    """A look on its frame, how many pixels it has there, and what is doubtful in its files."""

    frame: TrackFrame
    pixels: int
    pixel_m: float = 75.0  # of its files
    warnings: list[str] = []
    simulated: bool = False


class Edge(Record):
    """A swath's side: its column at evenly spaced rows, from the frame's first to its last."""

    cols: tuple[float, ...]
    is_seam: bool = False  # or else no image lies beyond it
    significance: float = 0.0  # of a seam in its own look; one that was only inferred has little or none
    step_db: float = 0.0  # east less west
    blend_px: float = 0.0  # the half-width of its ramp, 0 if it is hard; or the uncertainty of its place if not seen


class Swath(Record):
    """One orbit's part of a mosaic. `middle` is as an edge's `cols`, or None if it is too wide to be one orbit's."""

    west: Edge
    east: Edge
    middle: tuple[float, ...] | None
    rows: tuple[int, int]  # the first that holds data, and the one after the last
