"""Venus Express VMC frames: a PDS3 label, a VICAR label with the geometry, then pixels."""

import math
from pathlib import Path

from ...schemas.frame_header import FrameHeader
from ..files import read_head
from ..pds.label import Label
from ..pds.pds3_image import follow_pointer, image_raster
from ..pds.pds3_label import is_pds3, read_label
from ..pds.vicar import read_vicar_label
from ..stored_image import StoredImage
from .label_values import FlaggedPixels, stated, stated_time

_SURFACE_KM = 6051.8  # that the altitude is above
_OBLIQUITY_DEG = 2.638
_MISSING = -32768.0
_PIXEL_URAD = {
    "UV": 692.6,
    "VIS": 706.2,
    "NIR-1": 702.0,
    "NIR-2": 703.7,
}  # from labels of frames that look straight down


def open_frame(path: Path) -> StoredImage | None:
    """The image as radiance, whose scale differs from frame to frame. Pixels that overflowed are missing."""
    if (found := _labels(path)) is None:
        return None
    label, history, label_bytes = found
    raster = image_raster(label, label_bytes)
    scale, offset = (
        stated(label, key) or stated(history, key) for key in ("RADIANCE_SCALING_FACTOR", "RADIANCE_OFFSET")
    )
    is_signed = raster.dtype.kind != "u" and raster.dtype.itemsize > 1
    # The label calls a count of -1 invalid, but half of the sky has it: it stands for any radiance below zero.
    flags = ((overflow, overflow),) if (overflow := stated(history, "OVERFLOW_VALUE")) else ()
    return StoredImage(
        path=path,
        files=tuple(dict.fromkeys([path, raster.path])),
        format="Venus Express VMC",
        product_id=label.text("PRODUCT_ID", path.stem),
        shape=raster.shape,
        dtype=raster.dtype.newbyteorder("="),
        scale=scale or 1.0,
        offset=offset or 0.0,
        nodata=_MISSING if is_signed else None,
        units="W m-3 sr-1" if scale else "",
        pixels=FlaggedPixels(raster, flags, _MISSING) if is_signed else raster,
    )


def read_header(path: Path) -> FrameHeader | None:
    """The time, channel and geometry. The label does not say where north is."""
    if (found := _labels(path)) is None:
        return None
    label, history, _ = found
    altitude_km, season_deg = stated(history, "SPACECRAFT_ALTITUDE"), stated(history, "SOLAR_LONGITUDE")
    lon_deg, hour_deg = stated(history, "EASTERN_LONGITUDE_AT_CENTER"), stated(history, "LOCAL_HOUR_ANGLE")
    channel = label.text("DETECTOR_ID", "").removeprefix("VEX_VMC_")
    tilt = math.sin(math.radians(_OBLIQUITY_DEG))
    return FrameHeader(
        camera="Venus Express VMC",
        filter=channel or None,
        time=stated_time(label, "IMAGE_TIME") or stated_time(label, "START_TIME"),
        range_km=altitude_km and altitude_km + _SURFACE_KM,
        sub_lat_deg=stated(history, "SPACECRAFT_CENTRIC_LATITUDE"),
        sub_lon_deg=stated(history, "SPACECRAFT_EASTERN_LONGITUDE"),
        sun_lat_deg=season_deg and round(math.degrees(math.asin(tilt * math.sin(math.radians(season_deg)))), 4),
        sun_lon_deg=None if lon_deg is None or hour_deg is None else round((lon_deg + hour_deg - 180) % 360, 4),
        pixel_urad=_pixel_urad(channel, history, altitude_km),
        planet=label.text("TARGET_NAME", "").title() or None,
    )


def _pixel_urad(channel: str, history: Label, altitude_km: float | None) -> float | None:
    """The best sampling is that under the spacecraft only if that point is in view, so it comes second."""
    if channel in _PIXEL_URAD:
        return _PIXEL_URAD[channel] * (stated(history, "MACROPIXEL_SIZE") or 1)
    best_km = stated(history, "BEST_GROUND_SAMPLING_DISTANCE")
    return round(1e6 * best_km / altitude_km, 1) if best_km and altitude_km else None


def _labels(path: Path) -> tuple[Label, Label, int] | None:
    """The PDS3 label, the VICAR one, and the length of the first."""
    if not is_pds3(path) or b"VMC" not in read_head(path, 8192):
        return None
    label, label_bytes = read_label(path)
    # Mars Express has a VMC too.
    is_ours = label.text("INSTRUMENT_ID", "") == "VMC" and label.text("INSTRUMENT_HOST_ID", "VEX") == "VEX"
    if not is_ours or "^IMAGE" not in label or label.find("IMAGE_MAP_PROJECTION"):
        return None
    has_history = "^IMAGE_HEADER" in label
    return label, read_vicar_label(*follow_pointer(label, "^IMAGE_HEADER")) if has_history else Label(path), label_bytes
