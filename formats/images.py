"""Opening an image of any kind that we read."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..schemas.arrays import Array
from ..schemas.crs import venus_crs
from ..schemas.errors import InputError
from ..schemas.mapped import Transform
from .cameras.readers import open_frame
from .files import find_beside
from .gis.gdal_image import open_gdal_image
from .magellan.fmap import fmap_map, is_fmap
from .magellan.gtdr import gtdr_map, is_gtdr
from .magellan.map_products import MagellanMap, is_cycle_1_left
from .magellan.midr import is_midr, midr_map
from .pds.label import Label
from .pds.pds3_image import NoPixelsError, check_pointer, image_raster, image_shape, sample_dtype
from .pds.pds3_label import is_pds3, read_label
from .pds.raw_raster import RawRaster
from .pds.vicar import check_vicar_length, is_vicar, read_vicar_label, vicar_raster, vicar_start_byte
from .stored_image import StoredImage

# GDAL misplaces or refuses these products. A new one is a test of its label and a function that places it.
_PRODUCTS = ((is_fmap, fmap_map), (is_gtdr, gtdr_map), (is_midr, midr_map))
_VICAR_MISSING = -32768.0  # in calibrated 16-bit frames, whose labels do not say so


@dataclass(frozen=True)
class AbsentPixels:
    """Stands for the pixels of a label that has none."""

    error: NoPixelsError

    def read(self, rows: range, cols: range) -> Array:
        """Raise the error that says why there are none."""
        raise self.error


def open_image(path: Path) -> StoredImage:
    """A MIDR, FMAP or GTDR product, by its label or its image file; IMQ; FITS; or any raster that GDAL opens.

    No pixels are decoded, but the label is checked against the length of the file.
    """
    image = inspect_image(path)
    if isinstance(image.pixels, AbsentPixels):
        raise image.pixels.error
    return image


def open_placed(path: Path) -> tuple[StoredImage, str, Transform]:
    """An image that must say where it lies on Venus, with its CRS and its transform."""
    image = open_image(path)
    if image.crs is None or (t := image.transform) is None or t.is_degenerate:
        raise InputError(image.path, "it does not say where it lies on the planet. Give it a CRS and a geotransform.")
    try:
        return image, venus_crs(image.crs), (t.a, t.b, t.c, t.d, t.e, t.f)
    except ValueError as error:
        raise InputError(image.path, f"it has a CRS {error}.") from None


def inspect_image(path: Path) -> StoredImage:
    """As `open_image`, but a label that was cut away from its image is let through, with `AbsentPixels`."""
    if frame := open_frame(path):
        return frame
    if is_pds3(path) or path.suffix.lower() == ".lbl":
        return _open_pds3(path, *read_label(path))
    if path.suffix.lower() == ".img" and (beside := find_beside(path, f"{path.stem}.lbl")) and is_pds3(beside):
        label, label_bytes = read_label(beside)
        if label.text("^IMAGE", "").casefold() == path.name.casefold():
            return _open_pds3(path, label, label_bytes)
    if is_vicar(path):
        label = read_vicar_label(path)
        if label.text("NL", "") == "0":
            raise InputError(path, "this VICAR file has no lines: it is a table or a label alone. Name an image.")
        if placed := _place(label):
            return _stored(path, label, placed, vicar_raster(label))
        check_vicar_length(label)
        image = open_gdal_image(path)
        return replace(image, nodata=_VICAR_MISSING) if image.nodata is None and image.dtype == "int16" else image
    return open_gdal_image(path)


def image_files(path: Path) -> tuple[Path, ...]:
    """Every file whose content decides what `open_image` gives. It costs about a millisecond."""
    return open_image(path).files


def _place(label: Label) -> MagellanMap | None:
    return next((place(label) for is_product, place in _PRODUCTS if is_product(label)), None)


def _open_pds3(path: Path, label: Label, label_bytes: int) -> StoredImage:
    if not label.find("IMAGE", "FILE", "UNCOMPRESSED_FILE"):
        raise InputError(label.path, "the label describes no IMAGE. Check that this is the right file.")
    if (placed := _place(label)) is None:
        for holder in (label, *label.objects.values()):
            if "^IMAGE" in holder:
                check_pointer(holder, "^IMAGE")  # GDAL would follow it out of the folder
        return replace(open_gdal_image(label.path), path=path)
    try:
        raster = image_raster(label, label_bytes)
    except NoPixelsError as error:
        nominal = RawRaster(label.path, 0, image_shape(label), sample_dtype(label))
        return replace(_stored(path, label, placed, nominal), pixels=AbsentPixels(error))
    if is_vicar(raster.path):  # a pointer that falls short would give the label's last record as the first line
        raster = replace(raster, start_byte=max(raster.start_byte, vicar_start_byte(read_vicar_label(raster.path))))
        raster.check()
    return _stored(path, label, placed, raster)


def _stored(path: Path, label: Label, placed: MagellanMap, raster: RawRaster) -> StoredImage:
    stated_id = next((label.text(key) for key in ("IMAGE_ID", "PRODUCT_ID", "PRODUCT") if key in label), "")
    return StoredImage(
        path=path,
        files=tuple(dict.fromkeys([label.path, raster.path])),
        format=placed.format,
        product_id=stated_id or path.stem,
        shape=raster.shape,
        dtype=raster.dtype.newbyteorder("="),
        crs=placed.crs,
        transform=placed.transform,
        scale=placed.scaling.scale,
        offset=placed.scaling.offset,
        nodata=0.0,
        units=placed.scaling.units,
        pixels=raster,
        cycle_1_left=is_cycle_1_left(stated_id),
    )
