"""The keywords of a PDS3 or VICAR label, with access that checks their types."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from ...schemas.errors import InputError
from ..files import quoted

MAX_LABEL_BYTES = 2**20

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ED][+-]?\d+)?", re.ASCII | re.IGNORECASE)
_BASED = re.compile(r"(2|8|16)#([0-9A-F]{1,64})#", re.IGNORECASE)


@dataclass(frozen=True)
class Item:
    """One value as written, without its quotes, and its unit in upper case."""

    text: str
    unit: str = ""

    @property
    def number(self) -> float | None:
        """The value, if it is a finite number."""
        try:
            if based := _BASED.fullmatch(self.text):
                return float(int(based[2], int(based[1])))
        except ValueError:  # a digit that the base does not have
            return None
        value = float(self.text.upper().replace("D", "E")) if _NUMBER.fullmatch(self.text) else math.nan
        return value if math.isfinite(value) else None


@dataclass(frozen=True)
class Label:
    """A label, or an object within one. Keys are in upper case, and a key that repeats keeps its first value."""

    path: Path
    values: dict[str, tuple[Item, ...]] = field(default_factory=dict)
    objects: dict[str, "Label"] = field(default_factory=dict)
    is_vicar: bool = False  # either kind of label may quote the other's keywords, which then mean nothing

    def __contains__(self, key: str) -> bool:
        return bool(self.values.get(key)) and self.values[key][0].text.upper() not in ("N/A", "UNK", "NULL")

    def refuse(self, key: str, fault: str) -> InputError:
        """The error for a value that cannot be used."""
        written = ", ".join(item.text for item in self.values.get(key, ()))
        return InputError(self.path, f"{key} is {quoted(written)}, {fault}. Correct the label, or copy it again.")

    def item(self, key: str) -> Item:
        """The first value of a key that must be there."""
        if key not in self:
            raise InputError(self.path, f"the label gives no {key}. Add it, or copy the label again.")
        return self.values[key][0]

    def text(self, key: str, default: str | None = None) -> str:
        """A value as text. Without a default the key must be there."""
        return default if default is not None and key not in self else self.item(key).text

    def number(self, key: str, default: float | None = None) -> float:
        """A value as a finite number."""
        value = default if default is not None and key not in self else self.item(key).number
        if value is None:
            raise self.refuse(key, "which is not a number")
        return value

    def count(self, key: str, default: int | None = None, *, least: int = 1) -> int:
        """A value as a whole number, `least` or more."""
        value = self.number(key, default)
        if value != int(value) or not least <= value < 2**48:
            raise self.refuse(key, f"which is not a count of {least} or more")
        return int(value)

    def find(self, *names: str) -> "Label | None":
        """The first object with one of these names."""
        return next((self.objects[name] for name in names if name in self.objects), None)

    def object(self, *names: str) -> "Label":
        """The first object with one of these names, which must be there."""
        if (found := self.find(*names)) is None:
            raise InputError(self.path, f"the label has no {names[0]} object. Check that this is the right file.")
        return found
