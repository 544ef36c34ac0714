"""Frames of Venus's clouds. Lines and samples count from 1, and `north_deg` is clockwise from up in the frame."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from .record import Record


class CloudFrame(Record):
    """A row of the table of frames. Kernels may give the geometry that it leaves empty."""

    file: str
    time: datetime
    range_km: float | None = Field(None, gt=6200)
    sub_lat_deg: float | None = Field(None, gt=-90, lt=90)
    sub_lon_deg: float | None = None
    sun_lat_deg: float | None = Field(None, ge=-90, le=90)
    sun_lon_deg: float | None = None
    north_deg: float | None = None
    centre_line: float | None = None
    centre_sample: float | None = None
    pixel_urad: float | None = Field(None, gt=0)


class Viewpoint(Record):
    """Where the spacecraft and the sun stood. The range is to the planet's centre."""

    range_km: float
    sub_lat_deg: float
    sub_lon_deg: float
    sun_lat_deg: float
    sun_lon_deg: float


class Navigation(Viewpoint):
    """Everything that places a frame on the planet. The centre is 0-based, as arrays are."""

    time_s: float  # since 1970
    pixel_urad: float
    radius_km: float  # equatorial, of the limb
    flattening: float = 0.0
    centre_row: float
    centre_col: float
    north_deg: float
    north_from: Literal["table", "sun rule", "shading", "match"] = "table"
    method: Literal["limb", "match"]
    points: int = 0  # of the limb, or matched chips
    residual_px: float = 0.0


class ResponsePoint(Record):
    """A point of a camera's response curve."""

    dn: float
    brightness: float
