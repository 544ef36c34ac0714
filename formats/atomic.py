"""Writing a file so that no partial one is ever visible."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def scratch(path: Path) -> Iterator[Path]:
    """An unused hidden name beside `path`, ending in ".partial". A file left under it is removed."""
    # The name is clipped so that a target near the file system's limit of 255 bytes still has room.
    temporary = path.with_name(f".{path.name[:48]}.{secrets.token_hex(6)}.partial")
    try:
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, renamed over `path` if the block succeeds. Otherwise `path` is left as it was."""
    with scratch(path) as temporary:
        yield temporary
        temporary.replace(path)
