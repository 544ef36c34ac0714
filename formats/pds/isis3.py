"""ISIS 3 cubes, with an attached or a detached label. GDAL reads their pixels."""

import re
from dataclasses import replace
from pathlib import Path

from ..files import read_head
from ..gis.gdal_image import open_gdal_image
from ..missing import isis_specials, with_missing
from ..placement.keywords import place_by_keywords
from ..stored_image import StoredImage
from .label import MAX_LABEL_BYTES
from .pds3_image import check_name, file_beside
from .pds3_label import parse_label

_START = re.compile(rb"(?:\s|#.*\n|/\*.*\*/)*+Object\s*=\s*IsisCube", re.IGNORECASE)
# Only these parts are parsed, as other groups hold text that ISIS alone reads.
_CORE_FILE = re.compile(rb'^[ \t]*\^Core\s*=\s*"?([^"\r\n]+)', re.IGNORECASE | re.MULTILINE)
_MAPPING = re.compile(rb"\sGroup\s*=\s*Mapping\s(.*?)\sEnd_?Group", re.IGNORECASE | re.DOTALL)


def is_isis3(path: Path) -> bool:
    """Whether a file starts as an ISIS 3 label does."""
    return bool(_START.match(read_head(path, 512)))


def isis3_data_names(path: Path) -> list[str]:
    """The name of the file that a detached label says holds its pixels."""
    found = _CORE_FILE.search(_label_text(path))
    return [found[1].decode("latin-1").strip().removeprefix("./")] if found else []


def open_isis3(path: Path) -> StoredImage:
    """The first band. Null and saturated pixels are missing."""
    for name in isis3_data_names(path):
        check_name(path, name)
        file_beside(path, name)
    image = open_gdal_image(path)
    image = with_missing(image, isis_specials(image.dtype))
    if not (mapping := _MAPPING.search(_label_text(path))):
        return image
    keys, _ = parse_label(path, b"\n" + mapping[1] + b"\nEND\n")
    return place_by_keywords(replace(image, unplaced=""), keys, "ISIS3")


def _label_text(path: Path) -> bytes:
    return read_head(path, MAX_LABEL_BYTES).partition(b"\0")[0]
