"""Recognising what our own simulators wrote, and what was made from it."""

import os
from pathlib import Path

from ..schemas.errors import InputError
from ..schemas.tags import SIMULATED_MARK
from .files import list_folder, read_head
from .magellan.fbidr import TAG

SIMULATED_NAVIGATION = "SIMULATED"  # an F-BIDR has no room for a note, so this stands as its navigation solution
_HEAD_BYTES = 8192  # holds our PDS3, PDS4 and VICAR labels' notes, and a GeoTIFF's tags


def says_simulated(path: Path) -> bool:
    """Whether a file, or any file directly in a folder, carries our mark. An address is not fetched to find out."""
    try:
        if os.path.isdir(path):  # noqa: PTH112, as Path's raises for a long name
            return any(says_simulated(inner) for inner in list_folder(path) if inner.is_file())
        head = read_head(path, _HEAD_BYTES) if os.path.isfile(path) else b""  # noqa: PTH113
    except InputError:  # whoever reads it will say why
        return False
    return SIMULATED_MARK.encode() in head or (head.startswith(TAG) and SIMULATED_NAVIGATION.encode() in head)
