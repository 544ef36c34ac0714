"""Campaigns: what to make, and from what. In a campaign file, paths are relative to that file."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from .crs import venus_crs
from .record import Record

Blend = Literal["average", "seams"]


def _ordered(bounds: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    if bounds[0] >= bounds[2] or bounds[1] >= bounds[3]:
        raise ValueError("which is not in the order left, bottom, right, top")
    return bounds


class VeneraCampaign(Record):
    """Venera 15/16 radar strips to a controlled map of the northern cap."""

    kind: Literal["venera"] = "venera"
    strips: Path = Field(description="Folder of PDS3 strips and raw telemetry.")
    catalogue: Path = Field(description="Table of each strip's a-priori orbit.")
    control: Path | None = Field(None, description="Table of landmarks of known position.")
    altimetry: Path | None = Field(None, description="Altimeter passes, in the archive's layout.")
    control_sigma_km: float = Field(0.5, gt=0, description="Standard error of a control point.")
    pixel_m: float = Field(2500, ge=1000, le=5000, description="Size of a map pixel.")
    blend: Blend = Field("average", description="Average strips where they agree, or take one strip at each place.")
    style: Literal["natural", "flattened"] = Field("natural", description="Flattened is the 1988 map's 8-bit style.")


class MosaicCampaign(Record):
    """Map-projected radar images to one mosaic in any CRS."""

    kind: Literal["mosaic"] = "mosaic"
    images: Annotated[
        tuple[Path, ...], BeforeValidator(lambda given: [given] if isinstance(given, str | Path) else given)
    ] = Field(min_length=1, description="Files, folders or patterns such as ff*.lbl.")
    crs: Annotated[str, AfterValidator(venus_crs)] = Field(
        description="The mosaic's CRS: a PROJ string, WKT or a code such as IAU_2015:29910."
    )
    pixel_m: float = Field(gt=0, description="Size of a map pixel.")
    bounds: Annotated[tuple[float, float, float, float], AfterValidator(_ordered)] | None = Field(
        None, description="Left, bottom, right and top in the CRS's units; by default all that the images cover."
    )
    adjust: bool = Field(False, description="Tie overlapping images and correct their positions.")
    position_sigma_m: float = Field(1000, gt=0, description="For adjust: how far an image may be out of place.")
    equalise: bool = Field(False, description="Offset each image's brightness so that overlaps agree.")
    destripe: bool = Field(False, description="Remove Magellan's orbit stripes.")
    blend: Blend = Field("seams", description="Average images where they agree, or take one image at each place.")


Campaign = VeneraCampaign | MosaicCampaign
KINDS: dict[str, type[Campaign]] = {"venera": VeneraCampaign, "mosaic": MosaicCampaign}
