"""The keys of a `magellan` campaign."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..crs import venus_crs
from ..record import Record
from .keys import Patterns, Raster, Rasters
from .radar import DividedCampaign


class OrbitMosaic(Record):
    """A MIDR or FMAP mosaic, and which orbit it shows where."""

    images: Rasters = Field(min_length=1, description="Its files, folders or patterns such as ff*.lbl.")
    orbits: Raster = Field(
        description="A raster of orbit numbers, or a table of orbit, lat_deg, west_lon_deg and east_lon_deg."
    )


class MagellanCampaign(DividedCampaign):
    """Magellan strips to adjusted orbits, a terrain model, orthoimages, a controlled mosaic and changes."""

    kind: Literal["magellan"] = "magellan"
    strips: Patterns = Field(
        (), description="Each orbit's F-BIDR image: a folder, or a pattern such as bidr/*/FILE_15."
    )
    mosaics: tuple[OrbitMosaic, ...] = Field(
        (), description="Mosaics to cut into strips, besides or in place of those."
    )
    ephemeris: Patterns = Field(
        min_length=1, description="The orbits that the images were made with: ARCDR tables, SPK kernels or both."
    )
    improved_orbits: Patterns = Field((), description="SPK kernels of later, better orbits to start from.")
    processing_topography: Raster | None = Field(
        None, description="A raster of the heights or radii, in m, that they were made on; else it is solved for."
    )
    altimetry: Patterns = Field((), description="ARCDR altimetry tables.")
    post_m: float = Field(225, ge=75, le=3000, description="Spacing of the terrain model's posts.")
    crs: Annotated[str, AfterValidator(venus_crs)] | None = Field(
        None, description="A conformal CRS for the products; by default a stereographic one about the block."
    )
    latitudes: tuple[float, float] = Field((-90, 90), description="The south and north limits of the records to use.")
    orbit_sigma_m: float = Field(
        1000, gt=0, le=5000, description="The least standard error of an orbit, along and across."
    )
    altimetry_sigma_m: float = Field(50, gt=0, description="Standard error of a sound altimeter height.")
    seed_points: Path | None = Field(None, description="Table of known heights that guide the matching.")
    bad_terrain: Path | None = Field(None, description="Polygons in which stereo is struck out and filled.")
    check_lines: Path | None = Field(None, description="Lines along which heights are listed.")
    least_change_db: float = Field(1.5, gt=0, description="The faintest change between cycles to report.")

    @model_validator(mode="after")
    def _has_images(self) -> Self:
        if not (self.strips or self.mosaics):
            raise ValueError("strips is missing. Add it, as a pattern such as bidr/*/FILE_15, or else add mosaics.")
        return self
