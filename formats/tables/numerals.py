"""Numbers as people type them: either decimal mark, and thousands set apart."""

import re
from collections.abc import Iterable

_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_PLAIN = re.compile(rf"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+){_EXPONENT}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?", re.ASCII)


def readings(text: str) -> dict[str, str]:
    """What `text` says, in Python's spelling, under each decimal mark that makes it a number.

    >>> readings("1,234")
    {',': '1.234', '.': '1234'}
    """
    found = {}
    if _PLAIN.fullmatch(text):
        found |= {mark: text.replace(",", ".") for mark, other in (".,", ",.") if other not in text}
    if grouped := _GROUPED.fullmatch(text):
        digits = text.replace(grouped[1], "")
        for mark, other in (".,", ",."):
            if mark != grouped[1] and other not in digits:
                found[mark] = digits.replace(",", ".")
    return found


def proven_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of `texts` cannot be read without."""
    return {mark for found in map(readings, texts) if len(found) == 1 for mark in found}
