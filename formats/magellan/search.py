"""The strips, tables and kernels that a campaign's files, folders and patterns name."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...schemas.errors import InputError
from ..image_search import matches


class Wanted(NamedTuple):
    """The names of the files to take from a folder, and how to speak of them."""

    names: str
    called: str


STRIPS = Wanted(r"file_15(\.|\.dat|\.img)?", "FILE_15")
ALTIMETRY = Wanted(r"adf\d{5}\.(lbl|\d+)", "altimetry table, such as adf00376.lbl,")
EPHEMERIS = Wanted(r"[ar]df\d{5}\.(lbl|\d+)|[^.].*\.bsp", "ARCDR table or .bsp kernel")
KERNELS = Wanted(r"[^.].*\.bsp", ".bsp kernel")


def find_files(patterns: Sequence[Path], wanted: Wanted) -> dict[str, Path]:
    """The files, by their paths from the folder that holds them all. A folder is searched to any depth."""
    paths = []
    for pattern in patterns:
        is_folder = os.path.isdir(pattern)  # noqa: PTH112, as Path's raises for a long name
        found = [] if is_folder else matches(pattern)
        # A pattern such as bidr/F05* names folders.
        found = found or [p for p in matches(pattern / "**" / "*") if re.fullmatch(wanted.names, p.name.lower())]
        if not found and is_folder:
            raise InputError(pattern, f"there is no {wanted.called} in this folder or below it.")
        if not found:
            raise InputError(pattern, "no file matches this. Paths in a campaign file are relative to that file.")
        paths += found
    root = os.path.commonpath([path.parent for path in paths]) if paths else ""
    return {path.relative_to(root).as_posix(): path for path in paths}
