"""The folder of a simulated set, which only another simulation may overwrite."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath

import numpy as np

from ..formats.atomic import replacing
from ..schemas.arrays import Floats
from ..schemas.errors import InputError
from ..schemas.grid import MapGrid
from ..schemas.tags import HEIGHT_TAGS, SIMULATED_TAGS
from ..tasks.publish.rasters import write_raster

CAMPAIGN = "campaign.toml"
_FILE_LIST = "truth/files.txt"
_FILE_LIST_TITLE = "Cytherea simulated these files. A new simulation in this folder replaces them."


def check_limits(out: Path, what: str, given: Mapping[str, float], limits: Mapping[str, tuple[float, float]]) -> None:
    """Refuse a parameter that is out of range."""
    for name, value in given.items():
        least, most = limits[name]
        if not least <= value <= most:
            raise InputError(out, f"a {what} cannot be simulated with {name} = {value}. Give from {least} to {most}.")


def claim_folder(out: Path, files: Sequence[str]) -> None:
    """Clear an earlier simulation from `out`, and list the new one's files first so that a killed one is known too."""
    names, file_list = [CAMPAIGN, _FILE_LIST, *files], out / _FILE_LIST
    try:
        listed = file_list.read_text("utf-8", "replace").splitlines() if file_list.is_file() else []
        ours = {*listed[1:], *_folders(listed[1:])} if listed[:1] == [_FILE_LIST_TITLE] else set()
        found = sorted(out.rglob("*"))
        for path in found:
            name = path.relative_to(out).as_posix()
            if path.is_symlink() or not (name in ours or (ours and path.match(".*.partial"))):
                cause = f"the folder holds {name}, which no simulation wrote. Choose a new or empty folder."
                raise InputError(out, cause)
        for path in reversed(found):
            if path not in (file_list, file_list.parent):
                (path.rmdir if path.is_dir() else path.unlink)()
        file_list.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file_list) as temporary:
            temporary.write_text("\n".join([_FILE_LIST_TITLE, *names, ""]), encoding="utf-8")
        for folder in _folders(names):
            (out / folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(out, f"this cannot be used as a folder ({error.strerror}). Choose another.") from None


def write_campaign(out: Path, seed: int, keys: Mapping[str, object]) -> Path:
    """Write the campaign file, and return it."""
    lines = [f"# Simulated by Cytherea with seed {seed}. The scene is invented; this is not spacecraft data."]
    lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    with replacing(out / CAMPAIGN) as temporary:
        temporary.write_text("\n".join([*lines, ""]), encoding="utf-8")
    return out / CAMPAIGN


def write_invented(path: Path, grid: MapGrid, values: Floats, units: str) -> None:
    """Write a raster that says it is simulated."""
    tags = SIMULATED_TAGS | (HEIGHT_TAGS if units == "m" else {})
    write_raster(path.parent, grid, [(grid, values)], tags, "float32", np.nan, units, "average", path.name)


def _folders(names: Sequence[str]) -> set[str]:
    return {str(folder) for name in names for folder in PurePosixPath(name).parents}
