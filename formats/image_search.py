"""The images that a campaign's files, folders and patterns name."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from ..schemas.address import is_address
from ..schemas.errors import InputError
from .files import list_folder
from .images import image_files
from .labels import LABEL_SUFFIXES, data_names
from .unpack import plain_name

IMAGE_SUFFIXES = (".lbl", ".img", ".tif", ".tiff", ".vic", ".cub", ".vrt", ".jp2", ".xml", ".lblx", ".gz")
_SIDECAR_SUFFIXES = (".aux.xml", ".ovr", ".msk", ".hdr", ".prj", ".tfw", ".tifw", ".wld", ".pgw", ".jgw", ".j2w")


def find_images(patterns: Sequence[Path]) -> dict[str, Path]:
    """Each image once, by a short name that tells it from the others. A pattern with no match stands as itself."""
    by_real_path: dict[str, Path] = {}
    for pattern in patterns:
        for path in matches(pattern) or [pattern]:
            by_real_path.setdefault(os.path.realpath(path), path)
    addresses = [path for path in by_real_path.values() if is_address(path)]
    files = _once_each([path for path in by_real_path.values() if not is_address(path)])
    if not (addresses or any(map(os.path.isfile, files))):
        raise InputError(patterns[0], "no image matches this. Paths in a campaign file are relative to that file.")
    root = os.path.commonpath([path.parent for path in files]) if files else ""
    found = {path.relative_to(root).as_posix(): path for path in files}
    for address in addresses:
        name = address.name.partition("?")[0]
        found[str(address) if name in found else name] = address
    return found


def is_image_name(path: Path) -> bool:
    """Whether a file in a folder is taken for an image or its label. An XML file must be a PDS4 image's."""
    suffix = Path(plain_name(path)).suffix.lower()
    if suffix not in IMAGE_SUFFIXES or path.name.startswith(".") or path.name.lower().endswith(_SIDECAR_SUFFIXES):
        return False
    return suffix not in (".xml", ".lblx") or bool(_data_names(path))


def files_behind(path: Path) -> tuple[Path, ...]:
    """`path`, then the other files that its image is read from. For one that does not open, those that might be."""
    if is_address(path):
        return (path,)
    try:
        others = image_files(path)
    except InputError:
        beside = list_folder(path.parent) if os.path.isdir(path.parent) else []  # noqa: PTH112
        others = [other for other in beside if other.stem.lower() == path.stem.lower()]
    return tuple(dict.fromkeys([path, *others]))


def _once_each(paths: list[Path]) -> list[Path]:
    """Without the files of pixels whose labels are there, and without second labels."""
    taken, repeated = set(), set()
    for label in sorted((p for p in paths if p.suffix.lower() in LABEL_SUFFIXES), key=lambda p: p.suffix.lower()):
        names = _data_names(label) or [f"{label.stem.casefold()}.img"]
        if (label.parent, names[0]) in taken:
            repeated.add(label)
        taken.update((label.parent, name) for name in names)
    return [path for path in paths if path not in repeated and (path.parent, plain_name(path).casefold()) not in taken]


def _data_names(label: Path) -> list[str]:
    try:
        return data_names(label)
    except InputError:
        return []


def matches(pattern: Path) -> list[Path]:
    """The files that a path or a pattern names. A folder names the images and labels in it."""
    if is_address(pattern):
        return [pattern]
    if os.path.isdir(pattern):  # noqa: PTH112, as Path's raises for a long name
        return list(filter(is_image_name, list_folder(pattern)))
    if os.path.exists(pattern):  # noqa: PTH110
        return [pattern]
    # The folders that exist are taken as written, even with brackets in their names. The rest matches in any case.
    root = next(folder for folder in pattern.parents if os.path.isdir(folder))  # noqa: PTH112
    rest = str(pattern.relative_to(root))
    if "[" not in rest:
        rest = "".join(f"[{letter.lower()}{letter.upper()}]" if letter.isalpha() else letter for letter in rest)
    found = (root / name for name in sorted(glob.glob(rest, root_dir=root, recursive=True)))  # noqa: PTH207
    return [path for path in found if not (path.is_dir() or path.name.lower().endswith(_SIDECAR_SUFFIXES))]
