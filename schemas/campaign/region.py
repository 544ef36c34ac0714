"""The keys of a `region` campaign."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..crs import venus_crs
from ..venus import RADIUS_KM
from .keys import Rasters
from .radar import RadarCampaign

LookName = Literal["left", "right", "stereo"]
LOOKS: tuple[LookName, ...] = ("left", "right", "stereo")  # in the order of their cycles
FARTHEST_LATITUDE_DEG = 84.0  # where USGS's mosaics end
WIDEST_KM = 750.0  # holds a square of 500 km at any of those latitudes but the last few degrees
_NARROWEST_KM = 5.0

_Incidence = Annotated[float, Field(ge=10, le=60)] | None


def _latitudes(limits: tuple[float, float]) -> tuple[float, float]:
    if not -FARTHEST_LATITUDE_DEG <= limits[0] < limits[1] <= FARTHEST_LATITUDE_DEG:
        raise ValueError(f"which is not south and then north, within {FARTHEST_LATITUDE_DEG:g} degrees of the equator")
    return limits


def _longitudes(limits: tuple[float, float]) -> tuple[float, float]:
    if not all(-360 <= limit <= 720 for limit in limits):
        raise ValueError("which is not west and then east, in degrees east")
    return limits


class RegionCampaign(RadarCampaign):
    """Magellan's published mosaics and altimetry map to a terrain model, orthoimages and changes."""

    kind: Literal["region"] = "region"
    latitudes: Annotated[tuple[float, float], AfterValidator(_latitudes)] = Field(description="South and north limits.")
    longitudes: Annotated[tuple[float, float], AfterValidator(_longitudes)] = Field(
        description="West and east limits, in degrees east. They may cross 0 or 180, as [359, 1] does."
    )
    left: Rasters = Field((), description="The left-looking mosaic: files, folders, patterns or addresses.")
    stereo: Rasters = Field((), description="The stereo mosaic, which looks left more steeply.")
    right: Rasters = Field((), description="The right-looking mosaic.")
    topography: Rasters = Field((), description="The altimetry map, on which the heights are hung.")
    left_incidence_deg: _Incidence = Field(None, description="In place of the left look's nominal incidence.")
    stereo_incidence_deg: _Incidence = Field(None, description="In place of the stereo look's nominal incidence.")
    right_incidence_deg: _Incidence = Field(None, description="In place of the right look's nominal incidence.")
    post_m: float = Field(225, ge=75, le=3000, description="Spacing of the terrain model's posts.")
    crs: Annotated[str, AfterValidator(venus_crs)] | None = Field(
        None, description="A conformal CRS for the products; by default a stereographic one about the region."
    )
    orbit_sigma_m: float = Field(1500, gt=0, le=3000, description="Standard error of a swath's place.")
    bad_terrain: Path | None = Field(None, description="Polygons in which stereo is struck out and filled.")
    check_lines: Path | None = Field(None, description="Lines along which heights are listed.")
    least_change_db: float = Field(1.5, gt=0, description="The faintest change between looks to report.")

    @property
    def looks(self) -> dict[LookName, tuple[Path, ...]]:
        """The images of each look that is given, the earliest look first."""
        return {name: getattr(self, name) for name in LOOKS if getattr(self, name)}

    @property
    def span_deg(self) -> float:
        """From the west limit eastward to the east limit."""
        return (self.longitudes[1] - self.longitudes[0]) % 360

    def incidence_deg(self, look: LookName) -> float | None:
        """That which is given for a look."""
        return getattr(self, f"{look}_incidence_deg")

    @model_validator(mode="after")
    def _can_be_mapped(self) -> Self:
        if not self.looks:
            raise ValueError("no look is given. Add left, stereo or right: any two give heights.")
        (south, north), km_a_degree = self.latitudes, math.radians(RADIUS_KM)
        tall_km = (north - south) * km_a_degree
        wide_km = self.span_deg * km_a_degree * math.cos(math.radians((south + north) / 2))
        if not (min(tall_km, wide_km) >= _NARROWEST_KM and max(tall_km, wide_km) <= WIDEST_KM):
            raise ValueError(
                f"the region is {wide_km:,.0f} km from west to east and {tall_km:,.0f} km from south to north. "
                f"Each side must be {_NARROWEST_KM:g} to {WIDEST_KM:g} km, and longitudes go west and then east."
            )
        return self
