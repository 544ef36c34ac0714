"""Panoramas: radar images in orbital coordinates (Tjuflin), and the tables that go with them."""

from typing import Literal

from pydantic import Field

from .record import Record
from .strip_id import StripId
from .venera import Ephemeris, Placement

FilmModel = Literal["affine", "bilinear"]
AMPLITUDE = "relative amplitude"


class PanoramaRow(Record):
    """A panorama and the orbit that it was formed with. Paths are relative to the table."""

    file: str
    id: StripId
    energy_km2_s2: float = Field(ge=-30, le=-1)
    pericentre_height_km: float = Field(ge=150, le=4000)
    peripole_deg: float = Field(ge=-45, le=45)
    peripole_line: float
    longitude_deg: float
    pericentre_line: float
    gate_elements: float = 0.0
    look_deg: float = Field(ge=-25, le=25)
    sigma_energy_km2_s2: float = Field(0.005, gt=0)
    sigma_pericentre_height_km: float = Field(2.0, gt=0)
    sigma_peripole_deg: float = Field(0.1, gt=0)
    sigma_peripole_line: float = Field(15.0, gt=0)
    sigma_longitude_deg: float = Field(0.5, gt=0)
    sigma_pericentre_line: float = Field(5.0, gt=0)
    sigma_gate_elements: float = Field(1.0, gt=0)
    crosses: str | None = None
    correction: FilmModel = "bilinear"

    @property
    def ephemeris(self) -> Ephemeris:
        """Its orbital elements."""
        return Ephemeris(**self.model_dump(include=set(Ephemeris.model_fields)))


class Cross(Record):
    """A grid cross on film: where it was measured in the scan, from 1, and the coordinates that it marks."""

    line: float
    sample: float
    b_deg: float = Field(ge=-90, le=90)
    l_deg: float = Field(ge=-180, le=360)


class CrossResidual(Cross):
    """A cross, and where it was measured less where the correction puts it."""

    residual_line_px: float
    residual_sample_px: float


class PanoramaControl(Record):
    """A landmark of known position, seen in one panorama."""

    name: str
    id: StripId
    b_deg: float = Field(ge=-90, le=90)
    l_deg: float = Field(ge=-180, le=360)
    lat_deg: float = Field(ge=-90, le=90)
    lon_deg: float = Field(ge=-360, le=360)


class PlacedPanorama(Placement):
    """A panorama that was read: how many lines of its orbit it spans, and how well its crosses fit, if it has any."""

    first_line: float
    lines: int
    crosses: list[CrossResidual]
