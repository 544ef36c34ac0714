"""What a user may overrule: phase curves, tie points and seams."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from .record import Record
from .strip_id import StripId

Places = list[tuple[float, float]]  # latitudes and longitudes
_Latitude = Annotated[float | None, Field(ge=-90, le=90)]


class PhasePoint(Record):
    """The middle of the dark zone in one line of a strip as received. Both count from 1."""

    id: StripId
    line: float = Field(ge=0.5, le=100_000)
    element: float = Field(ge=-100_000, le=100_000)


class Sighting(Record):
    """A feature in one image: where the unadjusted image puts it, or its line and element in a Venera strip."""

    lat_deg: float | None = None
    lon_deg: float | None = None
    line: float | None = None
    element: float | None = None

    @property
    def is_whole(self) -> bool:
        """Whether it is given in one of the two ways, and nothing more."""
        return set(self.model_dump(exclude_none=True)) in ({"lat_deg", "lon_deg"}, {"line", "element"})


class TieEdit(Record):
    """A row of a table of ties. It rejects, or adds, or stands for an automatic tie that is left alone."""

    first: str
    second: str
    accepted: bool | None = None
    lat_deg: _Latitude = None
    lon_deg: float | None = None
    first_lat_deg: _Latitude = None
    first_lon_deg: float | None = None
    second_lat_deg: _Latitude = None
    second_lon_deg: float | None = None
    first_line: float | None = None
    first_element: float | None = None
    second_line: float | None = None
    second_element: float | None = None
    sigma_km: PositiveFloat | None = None

    @property
    def sightings(self) -> list[Sighting]:
        """In the first image and in the second."""
        return [
            Sighting(**{name: getattr(self, f"{side}_{name}") for name in Sighting.model_fields})
            for side in ("first", "second")
        ]

    @property
    def is_own(self) -> bool:
        """Whether it is a user's tie, and not an automatic one."""
        return any(getattr(self, name) is not None for name in SIGHTING_COLUMNS)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.is_own or self.accepted is None) and not all(seen.is_whole for seen in self.sightings):
            raise ValueError(
                "to add a tie, give first_lat_deg and first_lon_deg, or first_line and first_element, and the same "
                "for the second image; to reject one, set accepted to false"
            )
        if (self.lat_deg is None) != (self.lon_deg is None):
            raise ValueError("it has only one of lat_deg and lon_deg")
        return self


SIGHTING_COLUMNS = tuple(f"{side}_{name}" for side in ("first", "second") for name in Sighting.model_fields)


class EditedTies(Record):
    """A user's own ties, in the order in which they end the `Ties`; the ties taken out; and rejections of no tie."""

    added: list[TieEdit]
    rejected: list[TieEdit]
    unmatched: int


class DrawnSeam(Record):
    """Lines with the source numbered `left` on their left; or, with no `right`, the rings of an area for `left`."""

    left: int
    right: int | None
    parts: list[Places]
