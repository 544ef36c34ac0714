"""The images that a campaign's files, folders and patterns name."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from ..schemas.errors import InputError
from .files import list_folder
from .images import image_files

IMAGE_SUFFIXES = (".lbl", ".img", ".tif", ".tiff", ".vic", ".cub", ".vrt", ".jp2")
_SIDECAR_SUFFIXES = (".aux.xml", ".ovr", ".msk", ".hdr", ".prj", ".tfw", ".wld")


def find_images(patterns: Sequence[Path]) -> dict[str, Path]:
    """Each image once, by a short name that tells it from the others. A pattern with no match stands as itself."""
    by_real_path: dict[str, Path] = {}
    for pattern in patterns:
        for path in matches(pattern) or [pattern]:
            by_real_path.setdefault(os.path.realpath(path), path)
    paths = by_real_path.values()
    labelled = {(path.parent, path.stem.lower()) for path in paths if path.suffix.lower() == ".lbl"}
    kept = [p for p in paths if p.suffix.lower() != ".img" or (p.parent, p.stem.lower()) not in labelled]
    if not any(map(os.path.isfile, kept)):
        raise InputError(patterns[0], "no image matches this. Paths in a campaign file are relative to that file.")
    root = os.path.commonpath([path.parent for path in kept])
    return {path.relative_to(root).as_posix(): path for path in kept}


def files_behind(path: Path) -> tuple[Path, ...]:
    """`path`, then the other files that its image is read from. For one that does not open, those that might be."""
    try:
        others = image_files(path)
    except InputError:
        beside = list_folder(path.parent) if os.path.isdir(path.parent) else []  # noqa: PTH112
        others = [other for other in beside if other.stem.lower() == path.stem.lower()]
    return tuple(dict.fromkeys([path, *others]))


def matches(pattern: Path) -> list[Path]:
    """The files that a path or a pattern names. A folder names the images and labels in it."""
    if os.path.isdir(pattern):  # noqa: PTH112, as Path's raises for a long name
        return [p for p in list_folder(pattern) if p.suffix.lower() in IMAGE_SUFFIXES and not p.name.startswith(".")]
    if os.path.exists(pattern):  # noqa: PTH110
        return [pattern]
    # The folders that exist are taken as written, even with brackets in their names. The rest matches in any case.
    root = next(folder for folder in pattern.parents if os.path.isdir(folder))  # noqa: PTH112
    rest = str(pattern.relative_to(root))
    if "[" not in rest:
        rest = "".join(f"[{letter.lower()}{letter.upper()}]" if letter.isalpha() else letter for letter in rest)
    found = (root / name for name in sorted(glob.glob(rest, root_dir=root, recursive=True)))  # noqa: PTH207
    return [path for path in found if not (path.is_dir() or path.name.lower().endswith(_SIDECAR_SUFFIXES))]
