"""Pieces of finished work: written aside, renamed into place, and checked whenever they are reused."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import ValidationError

from ...schemas.errors import StoreError
from ...schemas.manifest import Manifest
from .digests import file_digest, text_digest
from .folder import Store

_MANIFEST = "manifest.json"


def read_manifest(entry: Path) -> Manifest | None:
    """An entry's manifest, unless it is missing or has been altered."""
    try:
        text, _, digest = (entry / _MANIFEST).read_text(encoding="utf-8").rpartition(',"digest":')
        if digest == f'"{text_digest(text + "}")}"}}':
            return Manifest.model_validate_json(text + "}")
    except (OSError, UnicodeDecodeError, ValidationError):
        pass
    return None


def is_whole(entry: Path, manifest: Manifest) -> bool:
    """Whether every file is as it was written."""
    return all(file_digest(entry / name) == digest for name, digest in manifest.files.items())


@contextmanager
def draft(store: Store) -> Iterator[Path]:
    """An empty folder to work in. It is removed unless `commit` has moved it."""
    folder = store.scratch / secrets.token_hex(8)
    try:
        with store.writing():
            folder.mkdir(parents=True)
            _claim(folder).touch()
            yield folder
    finally:
        with suppress(OSError):
            _claim(folder).unlink()
        shutil.rmtree(folder, ignore_errors=True)


def commit(folder: Path, manifest: Manifest, entry: Path) -> None:
    """Write the manifest last, with a digest of itself, and rename the draft to its place."""
    if not _claim(folder).exists():  # a task outlived its run, and the next run swept away what it had written
        raise StoreError(f"{folder}: another run took this folder over while the task was at work.")
    text = manifest.model_dump_json()
    (folder / _MANIFEST).write_text(f'{text[:-1]},"digest":"{text_digest(text)}"}}', encoding="utf-8")
    entry.parent.mkdir(exist_ok=True)
    try:
        folder.rename(entry)  # tried first, since a task with the same key may get there between a look and a move
    except OSError:
        if not os.path.lexists(entry):
            raise
        if read_manifest(entry) == manifest and is_whole(entry, manifest):
            return  # others may be reading it
        outdated = folder.with_suffix(".old")
        entry.rename(outdated)
        folder.rename(entry)
        shutil.rmtree(outdated, ignore_errors=True)


def is_published(store: Store, name: str, source: Path) -> bool:
    """Whether the product `name` has the content of a file of finished work."""
    target = store.root / name
    return target.is_file() and (target.samefile(source) or file_digest(target) == file_digest(source))


def publish(store: Store, name: str, source: Path) -> None:
    """Put a file of finished work at the top of the folder, in one step. A `Publisher` first sees to what is there."""
    target = store.root / name
    with draft(store) as folder:
        link(source, folder / "product")
        target.parent.mkdir(parents=True, exist_ok=True)
        (folder / "product").replace(target)


def link(source: Path, target: Path) -> None:
    """A hard link where that can be had, and else a copy."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _claim(draft: Path) -> Path:
    return draft.with_suffix(".claim")
