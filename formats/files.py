"""Opening and finding input files, with the system's refusals put as our own errors."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..schemas.errors import InputError


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """`path` opened as bytes. Only a plain file with something in it is opened: a pipe would wait for ever."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(path, f"this is {kind}. Name a file.")
        if status.st_size == 0:
            raise InputError(path, "the file is empty. Copy it again from its source.")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(path, "there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(path, f"the file cannot be read ({error.strerror}). Check its path and permissions.") from None


def read_head(path: Path, count: int) -> bytes:
    """The first `count` bytes of a file, or all of a shorter one."""
    with reading(path) as file:
        return file.read(count)


def size_bytes(path: Path) -> int:
    """The length of a file that can be read."""
    with reading(path) as file:
        return file.seek(0, 2)


def list_folder(folder: Path) -> list[Path]:
    """What a folder holds, sorted by name."""
    return [folder / name for name in _names_in(folder)]


def _names_in(folder: Path) -> list[str]:
    """The names in a folder, sorted. Making a Path of each would cost more than reading a label does."""
    try:
        with os.scandir(folder) as entries:
            return sorted(entry.name for entry in entries)
    except OSError as error:
        raise InputError(folder, f"the folder cannot be listed ({error.strerror}). Check its path.") from None


def find_beside(path: Path, name: str) -> Path | None:
    """The file called `name`, in any letter case, in the folder of `path`. The exact spelling is preferred."""
    matches = [entry for entry in _names_in(path.parent) if entry.casefold() == name.casefold()]
    if name in matches:
        return path.parent / name
    if len(matches) > 1:
        raise InputError(path, f"{name} could be {matches[0]} or {matches[1]}. Remove one of them.")
    return path.parent / matches[0] if matches else None


def quoted(value: object) -> str:
    """A value from a file, made short and printable for a message."""
    text = "".join(letter if letter.isprintable() else "?" for letter in str(value)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'
