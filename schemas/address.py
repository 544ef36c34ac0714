"""The addresses of remote rasters, held as paths so that they can stand wherever a file does."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

_SCHEME = re.compile(r"(https?|s3):[/\\]{1,2}(?=[^/\\])", re.IGNORECASE)

if TYPE_CHECKING:
    _LocalPath = Path
else:
    _LocalPath = type(Path())  # Path itself takes subclasses only from Python 3.12


class Address(_LocalPath):
    """A path whose text is an http, https or s3 URL. A plain path would fold the two slashes into one."""

    def __str__(self) -> str:
        text = super().__str__()
        scheme = _SCHEME.match(text)
        return f"{scheme[1].lower()}://{text[scheme.end() :]}".replace("\\", "/") if scheme else text


def is_address(path: Path | str) -> bool:
    """Whether a path is a URL, with its two slashes or with one."""
    return bool(_SCHEME.match(str(path)))


def located(path: Path | str) -> Path:
    """An `Address` if it is one, or else a plain path."""
    if not (scheme := _SCHEME.match(str(path))):
        return Path(path)
    # Slashes that a path would fold or drop are escaped, which a server reads as the same.
    place, mark, query = str(path)[scheme.end() :].partition("?")
    return Address(f"{scheme[1]}:/{place.replace('//', '/%2F')}{mark}{query.replace('/', '%2F')}")
