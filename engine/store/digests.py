"""Digests of content. Sizes and times of files are never trusted."""

from pathlib import Path

import xxhash

_READ_BYTES = 2**20


def text_digest(text: str) -> str:
    """128 bits, in hexadecimal."""
    return xxhash.xxh3_128_hexdigest(text.encode(errors="surrogateescape"))


def file_digest(path: Path) -> str:
    """The digest of a file's bytes. A file that cannot be read gets one that says why."""
    digest = xxhash.xxh3_128()
    try:
        if not path.is_file():
            return "absent"
        with path.open("rb", buffering=0) as file:
            while block := file.read(_READ_BYTES):
                digest.update(block)
    except OSError as error:
        return f"unreadable: {error.strerror}"
    return digest.hexdigest()


def folder_digests(folder: Path) -> dict[str, str]:
    """The digest of every file under a folder, by relative path."""
    return {
        path.relative_to(folder).as_posix(): file_digest(path) for path in sorted(folder.rglob("*")) if path.is_file()
    }
