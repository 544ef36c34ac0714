"""The keys of a `fidelity` campaign."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from ..record import Record
from .keys import Compression, Reseau


class FidelityCampaign(Record):
    """Vidicon frames to their reseau marks, their geometric fidelity and corrected frames."""

    kind: Literal["fidelity"] = "fidelity"
    frames: Path | None = Field(
        None, description="A folder or a pattern of frames, or a table of each one's file and group."
    )
    reseau: Reseau = Field(description="Table of the marks, a JPL tie-point table, or surveyor7.")
    measured: Path | None = Field(None, description="Table of measured marks, which stand in for finding them.")
    units: str = Field("reseau units", max_length=40, description="The name of the units of the reseau's x and y.")
    search_px: int = Field(14, ge=3, le=60, description="How far a mark may be from its nominal place.")
    common_frame_mm: tuple[PositiveFloat, PositiveFloat] | None = Field(
        None, description="Width and height of a frame to scale the figures to, as [49, 47]."
    )
    frame_px: tuple[PositiveInt, PositiveInt] | None = Field(
        None, description="For that, the width and height of measured frames that have no image."
    )
    corrected_px_per_unit: PositiveFloat | None = Field(None, description="The scale of the corrected frames.")
    compression: Compression = "deflate"

    @model_validator(mode="after")
    def _has_frames(self) -> Self:
        if not (self.frames or self.measured):
            raise ValueError("frames is missing. Add it, a table of each frame's file and group, or else add measured.")
        return self
