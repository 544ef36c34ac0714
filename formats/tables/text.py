"""Text files in the encodings that people save them in."""

import codecs
import re
from pathlib import Path

from ...schemas.errors import InputError
from ..files import read_head, size_bytes

MAX_TEXT_BYTES = 256 * 2**20  # the largest text input, the whole Venera altimetry, is 11 MB

# Characters that word processors put in place of a space or a hyphen.
PLAIN_SPACES = str.maketrans(dict.fromkeys("\xa0\u2009\u202f", " ") | {"\u200b": None})
PLAIN_SIGNS = PLAIN_SPACES | str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"))

_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path) -> str:
    """The text of a UTF-8, UTF-16, UTF-32, cp1251 or cp1252 file, with no byte-order mark and with "\\n" line ends."""
    size = size_bytes(path)
    if size > MAX_TEXT_BYTES:
        raise InputError(path, f"{size:,} bytes is more than a text input may be ({MAX_TEXT_BYTES:,}). Check the name.")
    raw = read_head(path, size)
    if raw.startswith(_WORKBOOKS):
        raise InputError(path, "this is an archive or a workbook, not text. Save a table as .xlsx or CSV.")
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        cause = f"the file looks like {encoding} text, but this byte is not. Save it as UTF-8."
        raise InputError(path, cause, f"byte {error.start + 1}") from None
    text = text.rstrip("\x00\x1a")  # tape padding, and the end mark of DOS
    if "\x00" in text:
        raise InputError(path, "the file holds binary data, not text. Check that it is the right one.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096].rstrip(b"\x00")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:  # in UTF-16 every ASCII letter has a zero byte, always on the same side
        return "utf-16-be" if even > odd else "utf-16-le"
    text = raw.decode("utf-8", "surrogateescape")
    stray = 0 if raw.isascii() else len(re.findall("[\udc80-\udcff]", text))
    if stray <= len(raw) - len(text):  # a few stray bytes in UTF-8 are damage, and no sign of a code page
        return "utf-8"
    # Russian words are runs of high bytes. Western ones have a high byte here and there among ASCII letters.
    russian = len(re.findall(rb"[\xc0-\xff]{3}", raw))
    western = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", raw))
    return "cp1251" if russian > western else "cp1252"
