"""Copies of the files that Cytherea replaces or deletes although it did not make them, or they have changed since."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ...formats.atomic import replacing
from .digests import file_digest, text_digest

EDITED = "edited"


def is_file_or_link(path: Path) -> bool:
    """Whether a rename over this path would destroy something. A rename over a folder fails."""
    return path.is_symlink() or path.is_file()


def copy_path(folder: Path, name: str) -> Path:
    """Where the copy of a file goes: under a name that is free, or that has the same content already."""
    digest, file = _digest(folder / name), folder / EDITED / name
    names = (f"{file.stem[:50]}-{digest[:8]}{f'-{number}' * (number > 1)}{file.suffix}" for number in count(1))
    return next(path for path in map(file.with_name, names) if not os.path.lexists(path) or _digest(path) == digest)


def keep_copy(folder: Path, name: str) -> Path:
    """Copy a file of `folder` into its edited/, and return the copy. That of a symbolic link points where it did."""
    file, copy = folder / name, copy_path(folder, name)
    if not os.path.lexists(copy):
        copy.parent.mkdir(parents=True, exist_ok=True)
        with replacing(copy) as temporary:
            if file.is_symlink():
                temporary.symlink_to(os.path.realpath(file))
            else:
                shutil.copy2(file, temporary)  # a hard link could still share its bytes with a file under work/
    return copy


def discard_copy(folder: Path, copy: Path) -> None:
    """Delete a copy that proved needless, and the folders that this leaves empty."""
    copy.unlink()
    with suppress(OSError):
        for parent in copy.relative_to(folder).parents[:-1]:
            (folder / parent).rmdir()


def copies_in(folder: Path) -> set[Path]:
    """All the copies that a folder has."""
    return set(filter(is_file_or_link, (folder / EDITED).rglob("*")))


def copy_warning(name: str, copy: Path | str) -> str:
    """What to tell the user of a copy."""
    return f"{name} had been changed, or was not made by a run. A copy of it is kept as {copy}."


def is_copy_warning(warning: str) -> bool:
    """Whether `copy_warning` wrote this."""
    return copy_warning("", "").removesuffix(".") in warning


@contextmanager
def keeping_copies(folder: Path, names: Sequence[str]) -> Iterator[list[str]]:
    """Keep a copy of each of these files that is replaced by other content. Afterwards, the list has the warnings."""
    present = [name for name in names if is_file_or_link(folder / name)]
    new = [name for name in present if not os.path.lexists(copy_path(folder, name))]
    copies, warnings = {name: keep_copy(folder, name) for name in present}, list[str]()
    try:
        yield warnings
    finally:
        for name, copy in copies.items():
            if _digest(folder / name) != _digest(copy):
                warnings.append(f"{folder / name} was there already. A copy of it is kept as {copy}.")
            elif name in new:
                discard_copy(folder, copy)


def _digest(path: Path) -> str:
    return text_digest(os.path.realpath(path)) if path.is_symlink() else file_digest(path)
