"""The keys of a `clouds` campaign."""

from pathlib import Path
from typing import Literal

from pydantic import Field, PositiveFloat

from ..record import Record
from .keys import Patterns, Reseau


class CloudsCampaign(Record):
    """Frames of Venus's clouds to navigation, normalised brightness and winds."""

    kind: Literal["clouds"] = "clouds"
    frames: Path = Field(description="Table of each frame's file, time and geometry.")
    pixel_urad: PositiveFloat = Field(description="The angle that a pixel spans, in microradians.")
    cloud_radius_km: float = Field(6131, ge=6000, lt=6200, description="The radius of the limb.")
    flattening: float = Field(0, ge=0, lt=0.3, description="Of the limb, for an oblate body.")
    albedo: float | None = Field(None, gt=0, le=1, description="Single-scattering albedo; by default it is fitted.")
    interval_minutes: tuple[PositiveFloat, PositiveFloat] = Field(
        (30, 240), description="The least and the most time between two frames that are tracked."
    )
    kernels: Patterns = Field((), description="SPICE kernels that give the geometry which the table leaves empty.")
    spacecraft: str = Field("", description="The spacecraft's name or number in those kernels.")
    dark: Path | None = Field(None, description="A dark frame.")
    flat: Path | None = Field(None, description="A frame of an even field.")
    response: Path | None = Field(None, description="Table of dn and brightness.")
    reseau: Reseau | None = Field(None, description="The camera's reseau, to correct its geometry first.")
    corrected_px_per_unit: PositiveFloat | None = Field(None, description="The scale of the frames so corrected.")
