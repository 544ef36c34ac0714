"""The strips, tables and kernels that a campaign's files, folders and patterns name."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ...schemas.errors import InputError
from ..image_search import matches
from .fbidr import bidr_orbit


class Wanted(NamedTuple):
    """The names of the files to take from a folder, and how to speak of them."""

    names: str
    called: str


STRIPS = Wanted(r"file_15(\.|\.dat|\.img)?|im2\.dat", "FILE_15")
ALTIMETRY = Wanted(r"adf\d{5}\.(lbl|\d+)", "altimetry table, such as adf00376.lbl,")
EPHEMERIS = Wanted(r"[ar]df\d{5}\.(lbl|\d+)|[^.].*\.bsp", "ARCDR table or .bsp kernel")
KERNELS = Wanted(r"[^.].*\.bsp", ".bsp kernel")
_ORBIT_FOLDER = re.compile(r"([fc])(\d{4})_(\d{1,2})", re.IGNORECASE)  # F-BIDR or C-BIDR, orbit and version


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


def strip_versions(files: Mapping[str, Path]) -> dict[int | None, list[str]]:
    """The names of each orbit's strips, best first: F-BIDRs before C-BIDRs, and the newest version before the rest.

    The archive's name for a file's folder tells its orbit, or else its first record. Under None are those that neither
    does.
    """
    ranked: dict[int | None, list[tuple[tuple[bool, int], str]]] = {}
    for name, path in files.items():
        if folder := _ORBIT_FOLDER.fullmatch(path.parent.name):
            orbit, rank = int(folder[2]), (folder[1] in "cC", -int(folder[3]))
        else:
            orbit, rank = _first_orbit(path), (path.name.lower() == "im2.dat", 0)
        ranked.setdefault(orbit, []).append((rank, name))
    return {orbit: [name for _, name in sorted(some)] for orbit, some in ranked.items()}


def _first_orbit(path: Path) -> int | None:
    try:
        return bidr_orbit(path)
    except InputError:  # whoever reads it will say why
        return None
