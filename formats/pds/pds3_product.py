"""Any image that a PDS3 label describes, and ISIS 2's cubes, whose labels are PDS3's.

GDAL misreads their line suffixes, several sample types and most constants, so it reads only what is compressed.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...schemas.arrays import Array
from ...schemas.errors import InputError
from ..files import Span, read_head
from ..gis.gdal_image import open_gdal_image
from ..magellan.map_products import PROJECTION_OBJECTS
from ..missing import isis_specials, stored_constant, with_missing
from ..placement.keywords import Dialect, place_by_keywords
from ..stored_image import AbsentPixels, Converted, Pixels, StoredImage
from ..units import METRES_IN, plain_units
from ..unpack import unpacked
from .label import Label
from .pds3_image import (
    NoPixelsError,
    band_order,
    check_pointer,
    first_band,
    follow_pointer,
    image_shape,
    pointed_file,
    sample_dtype,
    stored_type,
)
from .raw_raster import RawRaster
from .vax import decode_vax
from .vicar import after_vicar_label, check_vicar_length, is_vicar, read_vicar_label

_CUBES = ("QUBE", "SPECTRAL_QUBE")
_NULL_KEYS = ("MISSING_CONSTANT", "MISSING", "NULL", "NULL_CONSTANT", "CORE_NULL", "NODATA", "NO_DATA")
_SPECIAL_ENDINGS = ("_SATURATION", "_CONSTANT", "INVALID")
_USUAL_NULLS = {"uint8": 0, "uint16": 0, "int16": -32768, "float32": -3.4028226550889045e38}  # as in GDAL and ISIS
_SELF_DESCRIBED = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\0\0\0\x0cjP", b"\xffO\xffQ", b"\x89PNG")


def open_pds3_product(label: Label, label_bytes: int) -> StoredImage:
    """The first band, with the label's scale, unit, missing values and place."""
    label = _flattened(label)
    for pointer in (key for key in ("^IMAGE", *(f"^{name}" for name in _CUBES)) if key in label):
        check_pointer(label, pointer)
    if keys := label.find("IMAGE"):
        image = _with_meaning(_image(label, label_bytes), keys, "SCALING_FACTOR", "OFFSET")
        return _with_place(image, label, label, "PDS3")
    if keys := label.find(*_CUBES):
        image = _with_meaning(_cube(label, keys), keys, "CORE_MULTIPLIER", "CORE_BASE")
        return _with_place(with_missing(image, isis_specials(image.dtype)), label, keys, "ISIS2")
    held = f", only {', '.join(list(label.objects)[:3])}" if label.objects else ""
    raise InputError(label.path, f"the label describes no IMAGE{held}. Check that this is the right file.")


def pds3_data_names(label: Label) -> list[str]:
    """The names of the files that a detached label says hold its image."""
    label = _flattened(label)
    pointers = [label.item(key) for key in ("^IMAGE", *(f"^{name}" for name in _CUBES)) if key in label]
    packed = label.find("COMPRESSED_FILE")
    return [item.text for item in pointers if item.number is None] + ([packed.text("FILE_NAME", "")] if packed else [])


def _flattened(label: Label) -> Label:
    """With the keys of the FILE object that holds its image as its own."""
    holder = label.find("UNCOMPRESSED_FILE", "FILE")
    if holder is None or label.find("IMAGE"):
        return label
    named = {"^IMAGE": holder.values["FILE_NAME"]} if "FILE_NAME" in holder else {}
    return Label(label.path, named | label.values | holder.values, label.objects | holder.objects)


def _image(label: Label, label_bytes: int) -> StoredImage:
    keys, shape = label.object("IMAGE"), image_shape(label)
    bands = keys.count("BANDS", 1)
    try:
        if packed := _described_file(label):
            return _within_label(open_gdal_image(packed), label, shape)
        if header := _other_size_in_header(label, shape):
            doubt = f"the label gives {shape[0]} lines of {shape[1]}, but the file's own header was followed."
            return _within_label(replace(header, warnings=(doubt,)), label, header.shape)
        raster = after_vicar_label(first_band(label, label_bytes))
    except NoPixelsError as error:
        nominal = RawRaster(label.path, 0, shape, sample_dtype(label))
        return _stored(label, "PDS", bands, shape, nominal, AbsentPixels(error))
    pixels = _EveryNth(raster, bands) if band_order(keys) == "SAMPLE_INTERLEAVED" else raster
    return _stored(label, "PDS", bands, shape, raster, _from_vax(pixels, keys.text("SAMPLE_TYPE")))


def _described_file(label: Label) -> Path | None:
    """What GDAL should open, where the pixels are in a format with a header of its own."""
    if (packed := label.find("COMPRESSED_FILE")) and "FILE_NAME" in packed:
        with suppress(NoPixelsError):
            file = pointed_file(packed, "FILE_NAME")
            return label.path if file.suffix.lower() == ".zip" else unpacked(file)
    path, _ = follow_pointer(label, "^IMAGE")
    return path if read_head(path, 8).startswith(_SELF_DESCRIBED) else None


def _other_size_in_header(label: Label, shape: tuple[int, int]) -> StoredImage | None:
    """The file that a detached label names, if it is a whole VICAR image with fewer lines than the label claims."""
    path, _ = follow_pointer(label, "^IMAGE")
    if path == label.path or not is_vicar(path):
        return None
    header = read_vicar_label(path)
    if not (header.count("NL", least=0) < shape[0] and header.count("NS", least=0) == shape[1]):
        return None
    check_vicar_length(header)
    return open_gdal_image(path)


def _within_label(image: StoredImage, label: Label, shape: tuple[int, int]) -> StoredImage:
    if image.shape != shape:
        cause = (
            f"it gives {shape[0]} lines of {shape[1]}, but {image.path.name} has {image.shape[0]} of {image.shape[1]}."
        )
        raise InputError(label.path, f"{cause} Check that they belong together.")
    files = tuple(dict.fromkeys([label.path, *image.files]))
    return replace(
        image, path=label.path, files=files, format="PDS", product_id=label.text("PRODUCT_ID", label.path.stem)
    )


def _cube(label: Label, keys: Label) -> StoredImage:
    axes = [item.text.upper() for item in keys.values.get("AXIS_NAME", ())] or ["SAMPLE", "LINE", "BAND"]
    if axes not in (["SAMPLE", "LINE", "BAND"], ["SAMPLE", "BAND", "LINE"], ["BAND", "SAMPLE", "LINE"]):
        raise keys.refuse("AXIS_NAME", "which is no order in which cubes are stored")
    core, suffix = _counts(keys, "CORE_ITEMS", 1), _counts(keys, "SUFFIX_ITEMS", 0)
    sizes = dict(zip(axes, core, strict=True))
    dtype = stored_type(keys, "CORE_ITEM_TYPE", "CORE_ITEM_BYTES", 8 * keys.count("CORE_ITEM_BYTES"))
    suffix_bytes = keys.count("SUFFIX_BYTES", 4, least=0)
    step_bytes = core[0] * dtype.itemsize + suffix[0] * suffix_bytes
    if axes[2] == "LINE":
        step_bytes = core[1] * step_bytes + suffix[1] * (core[0] + suffix[0]) * suffix_bytes
    by_sample = sizes["BAND"] if axes[0] == "BAND" else 1
    if axes[0] == "BAND" and suffix[0]:
        raise keys.refuse("SUFFIX_ITEMS", "but backplanes are not read where bands alternate by sample")
    shape, width = (sizes["LINE"], sizes["SAMPLE"]), sizes["SAMPLE"] * by_sample
    path, start_byte = follow_pointer(label, next((f"^{n}" for n in _CUBES if f"^{n}" in label), "^QUBE"))
    raster = RawRaster(path, start_byte, (shape[0], width), dtype, 0, step_bytes - width * dtype.itemsize)
    raster.check()
    pixels = _from_vax(_EveryNth(raster, by_sample), keys.text("CORE_ITEM_TYPE"))
    return _stored(label, "ISIS2", sizes["BAND"], shape, raster, pixels)


def _counts(keys: Label, key: str, least: int) -> list[int]:
    counts = [item.number for item in keys.values[key]] if key in keys else [0, 0, 0]
    whole = [int(count) for count in counts if count is not None and count == int(count) and least <= count < 2**31]
    if not len(counts) == len(whole) == 3:
        raise keys.refuse(key, "which is not three counts")
    return whole


@dataclass(frozen=True)
class _EveryNth:
    """The first of several bands that alternate by sample."""

    raster: RawRaster
    bands: int

    def read(self, rows: range, cols: range) -> Array:
        return self.raster.read(rows, range(cols.start * self.bands, cols.stop * self.bands))[:, :: self.bands]

    def spans(self, rows: range, cols: range) -> list[Span]:
        return self.raster.spans(rows, range(cols.start * self.bands, cols.stop * self.bands))


def _from_vax(pixels: Pixels, sample_type: str) -> Pixels:
    def decoded(stored: Array) -> Array:
        raw = stored.astype(stored.dtype.newbyteorder("<"), order="C").view(np.uint8)
        return decode_vax(raw, stored.itemsize).astype(stored.dtype)

    return Converted(pixels, decoded) if sample_type.upper().replace(" ", "_") == "VAX_REAL" else pixels


def _stored(
    label: Label, name: str, bands: int, shape: tuple[int, int], raster: RawRaster, pixels: Pixels
) -> StoredImage:
    return StoredImage(
        path=label.path,
        files=tuple(dict.fromkeys([label.path, raster.path])),
        format=name if bands == 1 else f"{name}, band 1 of {bands}",
        product_id=label.text("PRODUCT_ID", label.path.stem),
        shape=shape,
        dtype=raster.dtype.newbyteorder("="),
        nodata=_USUAL_NULLS.get(raster.dtype.name),
        pixels=pixels,
    )


def _with_meaning(image: StoredImage, keys: Label, scale_key: str, offset_key: str) -> StoredImage:
    """With what the label says of its values, which overrules their own file."""
    units_after = {key: plain_units(keys.item(key).unit) for key in (scale_key, offset_key) if key in keys}
    stated = [plain_units(keys.text(key, "")) for key in ("UNIT", "UNITS", "CORE_UNIT", "SAMPLE_UNIT")]
    units = next(filter(None, (*stated, *units_after.values(), image.units)), "")

    def number(key: str, default: float) -> float:
        own = units_after.get(key, "")
        return keys.number(key, default) * (
            METRES_IN[own] / METRES_IN[units] if {own, units} <= METRES_IN.keys() else 1
        )

    scale, offset = number(scale_key, image.scale), number(offset_key, image.offset)
    if not (scale and math.isfinite(scale + offset)):
        raise keys.refuse(scale_key, "which would make every pixel the same")

    def constants(*names: str) -> list[float]:
        found = (stored_constant(item.text, image.dtype) for name in names for item in keys.values.get(name, ()))
        return [value for value in found if value is not None]

    nulls, specials = constants(*_NULL_KEYS), constants(*(key for key in keys.values if key.endswith(_SPECIAL_ENDINGS)))
    valid = (max(constants("CORE_VALID_MINIMUM"), default=-math.inf), math.inf)
    image = replace(image, scale=scale, offset=offset, units=units, nodata=nulls[0] if nulls else image.nodata)
    return with_missing(image, nulls + specials, valid)


def _with_place(image: StoredImage, label: Label, holder: Label, dialect: Dialect) -> StoredImage:
    keys = holder.find(*PROJECTION_OBJECTS) or label.find(*PROJECTION_OBJECTS)
    keys = keys or (label.find("IMAGE") or label).find(*PROJECTION_OBJECTS)
    if keys is None:
        return image
    target = {key: items for key, items in (label.values | holder.values).items() if key == "TARGET_NAME"}
    return place_by_keywords(image, replace(keys, values=target | keys.values), dialect)
