"""MIDR, FMAP and GTDR products as images. GDAL misplaces or refuses them all."""

from dataclasses import replace

from ..pds.label import Label
from ..pds.pds3_image import NoPixelsError, image_raster, image_shape, sample_dtype
from ..pds.raw_raster import RawRaster
from ..pds.vicar import after_vicar_label, vicar_raster
from ..placement.keywords import stated_bounds
from ..placement.stated_bounds import Reading, placed
from ..stored_image import AbsentPixels, StoredImage
from .fmap import fmap_map, is_fmap
from .gtdr import gtdr_map, is_gtdr
from .map_products import PROJECTION_OBJECTS, MagellanMap, is_cycle_1_left
from .midr import is_midr, midr_map

# A new product is a test of its label and a function that places it.
_PRODUCTS = ((is_fmap, fmap_map), (is_gtdr, gtdr_map), (is_midr, midr_map))
_LATER_SUFFIXES = (".TIF", ".TIFF", ".CUB", ".JP2")


def open_magellan_map(label: Label, label_bytes: int = 0) -> StoredImage | None:
    """The product that a PDS3 or VICAR label describes, or None if it is none of these."""
    place = next((place for is_product, place in _PRODUCTS if is_product(label)), None)
    if place is None or _is_remade(label):
        return None
    product = place(label)
    if label.is_vicar:
        return _stored(label, product, vicar_raster(label))
    try:
        image = _stored(label, product, after_vicar_label(image_raster(label, label_bytes)))
    except NoPixelsError as error:
        nominal = RawRaster(label.path, 0, image_shape(label), sample_dtype(label))
        image = replace(_stored(label, product, nominal), pixels=AbsentPixels(error))
    if place is fmap_map:  # which was placed by its bounds
        return image
    # No real GTDR label was at hand to show what bounds it gives a framelet that is partly off the planet.
    bounds = stated_bounds(label.object(*PROJECTION_OBJECTS))
    return placed(image, [Reading(product.crs, product.transform)], bounds, firm=place is midr_map)


def _is_remade(label: Label) -> bool:
    """Whether this is a later map that only keeps the product's name, as the USGS's global topography does."""
    keys = label.find(*PROJECTION_OBJECTS)
    is_cylindrical = keys is not None and keys.text("MAP_PROJECTION_TYPE", "").upper().startswith(
        ("SIMPLE", "EQUIRECT")
    )
    is_standard = keys is not None and "LINE_PROJECTION_OFFSET" in keys
    return (is_cylindrical and is_standard) or label.text("^IMAGE", "").upper().endswith(_LATER_SUFFIXES)


def _stored(label: Label, product: MagellanMap, raster: RawRaster) -> StoredImage:
    stated_id = next((label.text(key) for key in ("IMAGE_ID", "PRODUCT_ID", "PRODUCT") if key in label), "")
    return StoredImage(
        path=label.path,
        files=tuple(dict.fromkeys([label.path, raster.path])),
        format=product.format,
        product_id=stated_id or label.path.stem,
        shape=raster.shape,
        dtype=raster.dtype.newbyteorder("="),
        crs=product.crs,
        transform=product.transform,
        scale=product.scaling.scale,
        offset=product.scaling.offset,
        nodata=0.0,
        units=product.scaling.units,
        pixels=raster,
        cycle_1_left=is_cycle_1_left(stated_id),
    )
