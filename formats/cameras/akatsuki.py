"""Akatsuki's level 2b frames (UVI, IR1, IR2 and LIR): FITS with its geometry, and a PDS3 label beside it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...schemas.frame_header import FrameHeader
from ..pds.label import Label
from ..pds.pds3_image import follow_pointer
from ..pds.pds3_label import is_pds3, read_label
from ..stored_image import StoredImage
from .fits import is_fits, open_fits
from .label_values import FlaggedPixels, stated, stated_time

_GEOMETRY = {
    "range_km": "S_DISTAV",
    "sub_lat_deg": "S_SSCLAT",
    "sub_lon_deg": "S_SSCLON",
    "sun_lat_deg": "S_SOLLAT",
    "sun_lon_deg": "S_SOLLON",
}
_FLAGS = ("P_MPIXV", "P_DPIXV", "P_SPIXV")  # missing, dead and saturated
_FLAG_ROUNDING = 2e-3  # the header writes them to three digits
_DETECTOR_PX = 1024  # of the three cameras that can bin or cut out a frame
_WIDEST_UNBINNED_URAD = 300.0  # their pixels are all near 200


def open_frame(path: Path) -> StoredImage | None:
    """The image, by its own name or its label's, with flagged pixels missing. Any other FITS is as it is."""
    if (found := _open(path)) is None:
        return None
    image, keys = found
    values = [value for key in _FLAGS if key in keys and (value := keys.item(key).number) is not None]
    stored = [(value - image.offset) / image.scale for value in values]
    rounding = _FLAG_ROUNDING if image.dtype.kind == "f" else 0
    flags = [(value - rounding * abs(value), value + rounding * abs(value)) for value in stored]
    if (offset := stated(keys, "P_SPIXO")) and offset < 0:  # it is added to a saturated pixel's value
        flags.append((-math.inf, (offset / 10 - image.offset) / image.scale))
    nodata = image.nodata
    if nodata is None:
        nodata = next((v for v in stored if np.iinfo(image.dtype).min <= v <= np.iinfo(image.dtype).max), None)
    if not flags or nodata is None:
        return image
    return replace(image, nodata=nodata, pixels=FlaggedPixels(image.pixels, tuple(flags), nodata))


def read_header(path: Path) -> FrameHeader | None:
    """The time, filter and predicted geometry."""
    if (found := _open(path)) is None or not _is_akatsuki(found[1]):
        return None
    (lines, samples), keys = found[0].shape, found[1]
    geometry: dict[str, Any] = {name: stated(keys, key) for name, key in _GEOMETRY.items()}
    binning, pixel_urad = stated(keys, "P_BINN") or 1, 1e6 * (stated(keys, "S_IFOV") or 0)
    if pixel_urad < _WIDEST_UNBINNED_URAD:
        pixel_urad *= binning
    axis_x, axis_y = (_axis_px(keys, name, side, binning) for name, side in (("X", samples), ("Y", lines)))
    x, y, azimuth_deg = (stated(keys, key) for key in ("S_SSCPX", "S_SSCPY", "S_NPVAZM"))
    north_deg = None if azimuth_deg is None else (azimuth_deg - 90) % 360
    if north_deg is not None and x is not None and y is not None:
        off_axis_rad = ((x - axis_x) * pixel_urad * 1e-6, (y - axis_y) * pixel_urad * 1e-6)
        north_deg = _north_at_disc_deg(north_deg, off_axis_rad, geometry["sub_lat_deg"] or 0)
    return FrameHeader(
        camera=f"Akatsuki {keys.text('EXTNAME', '').partition('-')[0]}".strip(),
        filter=keys.text("FILTER", "") or None,
        time=stated_time(keys, "DATE-OBS"),
        north_deg=north_deg,
        centre_line=None if y is None else lines + 1 - y,
        centre_sample=x,
        pixel_urad=round(pixel_urad, 6) or None,
        axis_line=lines + 1 - axis_y,
        axis_sample=axis_x,
        planet=keys.text("OBJECT", "").title() or None,
        **geometry,
    )


def _is_akatsuki(keys: Label) -> bool:
    """Hayabusa2's headers share many keywords, so the spacecraft is named or has Akatsuki's range to Venus."""
    return "VCO" in (keys.text("SPCECRFT", ""), keys.text("TELESCOP", "")) or "S_DISTAV" in keys


def _open(path: Path) -> tuple[StoredImage, Label] | None:
    if is_fits(path):
        return open_fits(path)
    if path.suffix.lower() != ".lbl" or not is_pds3(path):
        return None
    label, _ = read_label(path)
    # The object is called UVI_LEVEL2B_IMAGE or the like, never IMAGE.
    pointer = next((key for key in label.values if key.startswith("^") and key.endswith("_IMAGE")), None)
    if "^IMAGE" in label or not pointer or not label.text(pointer, "").lower().endswith((".fit", ".fits")):
        return None
    image, keys = open_fits(follow_pointer(label, pointer)[0])
    return replace(image, path=path, files=(path, *image.files)), keys


def _axis_px(keys: Label, name: str, side_px: int, binning: float) -> float:
    """Where the detector's middle is in a frame that may be cut out of it, from 1 at the lower left."""
    first, last = stated(keys, f"P_POSLL{name}"), stated(keys, f"P_POSUR{name}")
    if first is None or last is None or last - first + 1 != side_px * binning or "LIR" in keys.text("EXTNAME", ""):
        return (side_px + 1) / 2
    return (_DETECTOR_PX / 2 - first + 1) / binning + 0.5


def _north_at_disc_deg(at_axis_deg: float, off_axis_rad: tuple[float, float], sub_lat_deg: float) -> float:
    """The pole leans toward or away from the camera, so perspective turns it on a disc that is off the axis."""
    (right, up), turn = off_axis_rad, math.radians(at_axis_deg)
    toward_north, length = right * math.sin(turn) + up * math.cos(turn), math.hypot(1, right, up)
    # With the pole at (cos(lean) toward north, sin(lean) along the axis), its product with the sight is -sin(latitude).
    sine = -math.sin(math.radians(sub_lat_deg)) * length / math.hypot(1, toward_north)
    lean = math.asin(max(min(sine, 1), -1)) - math.atan(toward_north)
    across, along = (
        math.cos(lean) * part - math.sin(lean) * offset
        for part, offset in ((math.sin(turn), right), (math.cos(turn), up))
    )
    return round(math.degrees(math.atan2(across, along)) % 360, 4)
