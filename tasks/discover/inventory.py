"""What a folder holds, by kind of input."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from ...engine.store.edited import EDITED
from ...engine.store.folder import Store
from ...formats.cameras.readers import frame_header
from ...formats.identify import identify
from ...formats.images import open_image
from ...formats.magellan.search import ALTIMETRY, EPHEMERIS, STRIPS
from ...formats.tables.table import known_columns
from ...formats.tables.worksheets import TABLE_SUFFIXES
from ...formats.venera.strip import is_strip_id_name
from ...schemas.clouds import CloudFrame
from ...schemas.errors import InputError
from ...schemas.fidelity import FrameRow, MeasuredMark, ReseauMark
from ...schemas.gazetteer import Feature, IauFeature
from ...schemas.overrides import PhasePoint
from ...schemas.panorama import PanoramaControl, PanoramaRow
from ...schemas.venera import ControlPoint
from ..cameras.listing import is_frame_name

Holdings = dict[str, list[Path]]
_MOST_FILES = 200_000
# A table is of the first kind whose required columns it has.
_TABLES: dict[str, tuple[type[BaseModel], ...]] = {
    "panorama_table": (PanoramaRow,),
    "panorama_control": (PanoramaControl,),
    "control": (ControlPoint,),
    "phase_curves": (PhasePoint,),
    "cloud_frames": (CloudFrame,),
    "measured": (MeasuredMark,),
    "reseau": (ReseauMark,),
    "frames": (FrameRow,),
    "gazetteer": (Feature, IauFeature),
}


def find_holdings(folder: Path) -> tuple[Holdings, list[InputError]]:
    """The files of each kind, those nearest the top first; and the faults of those that look like inputs."""
    found: Holdings = defaultdict(list)
    faults = []
    for path in sorted(_files(folder), key=lambda path: (len(path.parts), path)):
        try:
            for kind in _kinds(path):
                found[kind].append(path)
        except InputError as fault:
            faults.append(fault)
    return found, faults


def _files(folder: Path) -> Iterator[Path]:
    """Hidden files, the output of runs and a simulation's truth are no inputs."""
    count, last = 0, Store(folder).summary()
    own = {folder / name for name in (*last.outputs, "work", EDITED)} if last else set()
    for parent, folders, names in os.walk(folder):
        folders[:] = [
            name
            for name in folders
            if not (name.startswith((".", "__")) or name == "truth" or Path(parent, name, "work/store.json").exists())
            and Path(parent, name) not in own
        ]
        if (count := count + len(names)) > _MOST_FILES:
            raise InputError(folder, f"it holds over {_MOST_FILES:,} files. Name the folder of one campaign.")
        yield from {Path(parent, name) for name in names if not name.startswith((".", "~$"))} - own


def _kinds(path: Path) -> list[str]:
    """The archives' own names are believed, so that thousands of their files need not be opened."""
    if is_strip_id_name(path.name):
        return ["strip"]
    named = {"bidr": STRIPS, "ephemeris": EPHEMERIS, "arcdr_altimetry": ALTIMETRY}
    if kinds := [kind for kind, wanted in named.items() if re.fullmatch(wanted.names, path.name.lower())]:
        return kinds
    suffix = path.suffix.lower()
    if suffix in (*TABLE_SUFFIXES, ".txt", ".tab"):
        with suppress(InputError):  # `identify` says why
            for kind, models in _TABLES.items():
                if any(_has_columns(path, model) for model in models):
                    return [kind]
    if not (is_image := is_frame_name(path)) and suffix not in (*TABLE_SUFFIXES, ".txt", ".tab", ".dat"):
        return []
    if (kind := identify(path)) != "image":
        return [kind]
    if not is_image:
        return []
    if (header := frame_header(path)) and header.time and header.range_km:
        return ["frame", "cloud_frame"]
    return ["map" if open_image(path).crs else "frame"]


def _has_columns(path: Path, model: type[BaseModel]) -> bool:
    known = {*known_columns(path, model)}
    if model is CloudFrame and not known & {"time", "range_km", "north_deg"}:  # else it only lists frames
        return False
    return {name for name, field in model.model_fields.items() if field.is_required()} <= known
