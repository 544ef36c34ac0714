"""The syntax of PDS3 labels.

pvl is not used: it takes 28 ms a label with the GIL held, rejects real FMAP labels for their bare SFDU line,
and never returns from some malformed ones. This parser makes one pass and stops at END.
"""

import re
from pathlib import Path

from ...schemas.errors import InputError
from ..files import quoted, read_head
from .label import MAX_LABEL_BYTES, Item, Label

_START = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:CCSD3Z|NJPL1I|/\*|(?:PDS|ODL)_VERSION_ID\b|RECORD_TYPE\s*=|\^IMAGE\s*=)", re.IGNORECASE
)
_SFDU = re.compile(r"(?:\xef\xbb\xbf)?(?:\s*(?:CCSD|NJPL)[\w$]+(?:[ \t]*=[ \t]*\w+)?)?")
# Labels of the early 1990s leave some comments open, and the line's end closes them. So a comment that seems to run
# over a statement is read both ways: first as closed, then as open.
_GAPS = tuple(
    re.compile(rf"(?:[\s;]++|/\*(?:(?!/\*|\nEND\s){within})*?\*/|/\*[^\n]*?(?:\*/|\n)|(?<=\s)\#[^\n]*+)*+")
    for within in (r"[^\0]", "[^=]")
)
_UNIT = re.compile(r"\s*+<([^>\n]*+)>")
_KEY = re.compile(r"\^?[A-Za-z][\w:]*+", re.ASCII)
_ITEM = re.compile(r"""(?:"([^"]*+)"|'([^'\n]*+)'|((?:[^\s"'(){}<>,=;/]|/(?!\*))++))(?:\s*+<([^>\n]*+)>)?""")


def is_pds3(path: Path) -> bool:
    """Whether a file starts as a PDS3 label does."""
    return bool(_START.match(read_head(path, 256)))


def read_label(path: Path) -> tuple[Label, int]:
    """The label at the start of a file, and its length in bytes up to the end of END."""
    if not is_pds3(path):
        raise InputError(path, "the file does not start with a PDS3 label. Put its .LBL file beside it.")
    return parse_label(path, read_head(path, MAX_LABEL_BYTES))


def parse_label(path: Path, head: bytes) -> tuple[Label, int]:
    """As `read_label`, from bytes that were taken out of the file at `path`."""
    text = head.decode("latin-1")
    try:
        return _Parser(path, text, _GAPS[0]).parse()
    except InputError:
        return _Parser(path, text, _GAPS[1]).parse()


class _Parser:
    def __init__(self, path: Path, text: str, gap: re.Pattern[str]) -> None:
        self.path, self.text, self.gap, self.at = path, text, gap, 0
        self.take(_SFDU)

    def parse(self) -> tuple[Label, int]:
        nest = [Label(self.path)]
        while (key := self.expect(_KEY, "a keyword or END")[0].upper()) != "END":
            if key in ("END_OBJECT", "END_GROUP"):
                if len(nest) == 1:
                    raise self.refuse(f"{key} closes nothing")
                nest.pop()
                if self.sign("="):
                    self.value()
            elif not self.sign("="):
                raise self.refuse(f'{key} has no "=" after it')
            elif key in ("OBJECT", "GROUP"):
                inner = Label(self.path)
                nest[-1].objects.setdefault("".join(item.text for item in self.value()).upper(), inner)
                nest.append(inner)
            else:
                nest[-1].values.setdefault(key, self.value())
        if len(nest) > 1:
            raise self.refuse("END comes before END_OBJECT")
        return nest[0], self.at

    def value(self) -> tuple[Item, ...]:
        """One item, or those of a sequence or set, flattened."""
        items, starts = [], []
        while True:
            if self.sign("({"):
                starts.append(len(items))
            elif starts and self.sign(")}"):
                first = starts.pop()
                if shared := self.take(_UNIT):
                    items[first:] = [Item(item.text, item.unit or shared[1].strip().upper()) for item in items[first:]]
            elif not (starts and self.sign(",")):
                *spellings, unit = self.expect(_ITEM, "a value").groups("")
                items.append(Item(" ".join("".join(spellings).split()), unit.strip().upper()))
            if not starts:
                return tuple(items)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.at):
            self.at = match.end()
        return match

    def sign(self, signs: str) -> bool:
        self.take(self.gap)
        found = self.text.startswith(tuple(signs), self.at)
        self.at += found
        return found

    def expect(self, pattern: re.Pattern[str], what: str) -> re.Match[str]:
        self.take(self.gap)
        if match := self.take(pattern):
            return match
        rest = self.text[self.at : self.at + 20].partition("\n")[0].strip()
        raise self.refuse(f"{quoted(rest)} stands where {what} should" if rest else "the label stops before END")

    def refuse(self, fault: str) -> InputError:
        line = self.text.count("\n", 0, self.at) + 1
        return InputError(self.path, f"{fault}. Correct the label, or copy the file again.", f"line {line}")
