"""The keys of a `venera` campaign."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from ..strip_id import StripId
from .keys import Blend, Scheme
from .radar import RadarCampaign


class VeneraCampaign(RadarCampaign):
    """Venera 15/16 radar strips to a controlled map of the northern cap."""

    kind: Literal["venera"] = "venera"
    strips: Path | None = Field(None, description="Folder of PDS3 strips and raw telemetry.")
    catalogue: Path | None = Field(None, description="Table of each strip's a-priori orbit.")
    panorama_table: Path | None = Field(None, description="Table of panoramas to map, with their orbital elements.")
    panorama_control: Path | None = Field(None, description="Table of landmarks of known position in those panoramas.")
    control: Path | None = Field(None, description="Table of landmarks of known position.")
    altimetry: Path | None = Field(None, description="Altimeter passes, in the archive's layout.")
    phase_curves: Path | None = Field(None, description="Table of the dark zone's place in some strips.")
    sheet_scheme: Scheme | None = Field("polar49", description="polar49, venera27, usgs62 or a table of quadrangles.")
    control_sigma_km: float = Field(0.5, gt=0, description="Standard error of a control point.")
    pixel_m: float = Field(2500, ge=1000, le=5000, description="Size of a map pixel.")
    blend: Blend = Field("average", description="Average strips where they agree, or take one strip at each place.")
    style: Literal["natural", "flattened"] = Field("natural", description="Flattened is the 1988 map's 8-bit style.")
    panoramas: bool = Field(False, description="Also make panoramas, control points, stereo heights and anaglyphs.")
    anaglyphs: tuple[tuple[StripId, StripId], ...] | None = Field(
        None, description="Pairs of ids; by default the three pairs that overlap most."
    )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.strips or self.catalogue or self.control or not self.panorama_table:
            fields = type(self).model_fields
            if absent := [key for key in ("strips", "catalogue") if getattr(self, key) is None]:
                raise ValueError(" ".join(f"{key} is missing. Add it: {fields[key].description}" for key in absent))
        if self.panorama_control and not self.panorama_table:
            raise ValueError("panorama_control needs panorama_table. For landmarks in strips, use control.")
        if self.anaglyphs and not self.panoramas:
            raise ValueError("anaglyphs are made from panoramas. Add panoramas = true.")
        return self
