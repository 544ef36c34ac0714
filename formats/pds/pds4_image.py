"""The first image of a PDS4 product. GDAL reads its pixels and its projection; the rest of the label is read here."""

import math
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ...schemas.errors import InputError
from ..files import quoted, read_head
from ..gis.gdal_image import open_gdal_image
from ..missing import stored_constant, with_missing
from ..placement.east import about_meridian, eastward
from ..placement.stated_bounds import Bounds, Reading, placed
from ..stored_image import StoredImage
from .label import Item
from .pds3_image import check_name, file_beside

_MOST_LABEL_BYTES = 2**24
_MERIDIAN_TAGS = ("longitude_of_central_meridian", "straight_vertical_longitude_from_pole")


def is_pds4(path: Path) -> bool:
    """Whether a file starts as a PDS4 label does."""
    head = read_head(path, 4096)
    return head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and b"pds.nasa.gov/pds4/pds/" in head


def pds4_data_names(path: Path) -> list[str]:
    """The name of the file that holds a label's image; none if it describes no image."""
    found = _image_area(_parsed(path))
    return [_text(found[0], "file_name")] if found else []


def open_pds4(path: Path) -> StoredImage:
    """The first band. Every special constant is missing, and so is what lies outside the valid range."""
    root = _parsed(path)
    if (found := _image_area(root)) is None:
        raise InputError(path, "this PDS4 label describes no image. Check that this is the right file.")
    name, array = _text(found[0], "file_name"), found[1]
    check_name(path, name)
    if (data := file_beside(path, name)).name not in (name, name.lower(), name.upper()):
        raise InputError(path, f"its pixels should be in {quoted(name)}, not {data.name}. Unpack or rename that.")
    image = open_gdal_image(path)
    specials = {
        element.tag.rpartition("}")[2]: value
        for element in array.findall("{*}Special_Constants/*")
        if (value := stored_constant(element.text or "", image.dtype)) is not None
    }
    valid = (specials.pop("valid_minimum", -math.inf), specials.pop("valid_maximum", math.inf))
    image = replace(image, nodata=specials.get("missing_constant"), units=_text(array, "unit") or image.units)
    return _with_place(with_missing(image, specials.values(), valid), root)


def _with_place(image: StoredImage, root: Element) -> StoredImage:
    if not (image.crs and image.transform):
        name = _text(root, "map_projection_name")
        if image.crs:
            return replace(image, unplaced="its label gives no corner and pixel size, as a Coordinate Pair. Add them.")
        return (
            replace(image, unplaced=f"its projection, {quoted(name)}, is not one that GDAL reads.") if name else image
        )
    is_west = "west" in _text(root, "longitude_direction").lower()
    crs, to_east = eastward(image.crs)
    readings = [Reading(crs, image.transform)]
    meridian_deg = next((n for tag in _MERIDIAN_TAGS if (n := Item(_text(root, tag)).number) is not None), None)
    if is_west and meridian_deg is not None:
        readings = [
            Reading(about_meridian(crs, -meridian_deg), image.transform),
            Reading(about_meridian(crs, meridian_deg), image.transform, "with its central meridian counted east"),
        ]
    elif not to_east.is_identity:
        readings.append(Reading(crs, to_east @ image.transform, "with its corner counted west"))
    edges = (Item(_text(root, f"{edge}_bounding_coordinate")).number for edge in ("south", "north", "west", "east"))
    return placed(image, readings, Bounds.stated(*edges, is_west=is_west), firm=False)


def _parsed(path: Path) -> Element:
    try:
        return ElementTree.fromstring(read_head(path, _MOST_LABEL_BYTES).lstrip())
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(path, f"this PDS4 label is not well-formed XML ({error}). Copy it again.") from None


def _image_area(root: Element) -> tuple[Element, Element] | None:
    areas = (area for area in root if "File_Area" in area.tag)
    return next(
        ((area, part) for area in areas for part in area if "Array_2D" in part.tag or "Array_3D" in part.tag), None
    )


def _text(within: Element, tag: str) -> str:
    return within.findtext(f".//{{*}}{tag}", "").strip()
