"""VICAR labels, and where the pixels after them lie."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...schemas.arrays import Array
from ...schemas.errors import InputError
from ..atomic import replacing
from ..files import quoted, read_head, reading, size_bytes
from .label import MAX_LABEL_BYTES, Item, Label
from .raw_raster import RawRaster

_START = re.compile(rb"LBLSIZE *= *(\d{1,12})")
_ITEM = re.compile(r"'((?:[^']|'')*+)'|([^\s,()'=]++)")
_STATEMENT = re.compile(rf"\s*+(\w++)\s*+=\s*+(\((?:{_ITEM.pattern}|[\s,])*+\)|{_ITEM.pattern})")
_TYPES = {"BYTE": "u1", "HALF": "i2", "WORD": "i2", "FULL": "i4", "LONG": "i4", "REAL": "f4", "DOUB": "f8"}
_SIZE_FIELD_BYTES = 20
_BYTE_ORDERS = {"LOW": "<", "HIGH": ">", "RIEEE": "<", "IEEE": ">"}


def is_vicar(path: Path) -> bool:
    """Whether a file starts as a VICAR label does."""
    return bool(_START.match(read_head(path, 40)))


def read_vicar_label(path: Path, start_byte: int = 0) -> Label:
    """The label at the start of a file, with its continuation after the pixels; or one within another format."""
    label = Label(path, is_vicar=True)
    _add_statements(label, start_byte)
    if not start_byte and label.count("EOL", 0, least=0):
        _add_statements(label, _end_byte(label))
    return label


def _end_byte(label: Label) -> int:
    """Where the pixels end. A compressed file states it, in two halves of 32 bits."""
    if label.text("COMPRESS", "NONE").upper() != "NONE":
        return label.count("EOCI1", least=0) + (label.count("EOCI2", 0, least=0) << 32)
    is_by_pixel = label.text("ORG", "BSQ").upper() == "BIP"
    records = label.count("NL", least=0) * max(1, label.count("NS" if is_by_pixel else "NB", 1, least=0))
    return vicar_start_byte(label) + records * label.count("RECSIZE")


def vicar_start_byte(label: Label) -> int:
    """Where the first line starts: after all of the label's records, and any binary header."""
    return label.count("LBLSIZE") + label.count("NLB", 0, least=0) * label.count("RECSIZE", 1)


def after_vicar_label(raster: RawRaster) -> RawRaster:
    """A PDS3 label's raster, moved past any VICAR label in its file. Some pointers fall a record short."""
    if not is_vicar(raster.path):
        return raster
    raster = replace(raster, start_byte=max(raster.start_byte, vicar_start_byte(read_vicar_label(raster.path))))
    raster.check()
    return raster


def vicar_raster(label: Label) -> RawRaster:
    """The image that a label describes, checked against the file's length."""
    if label.count("NB", 1, least=0) > 1:
        raise label.refuse("NB", "but only images of one band are read")
    if label.text("COMPRESS", "NONE").upper() != "NONE":
        raise label.refuse("COMPRESS", "but only uncompressed images are read")
    code = _TYPES.get(label.text("FORMAT").upper())
    if code is None:
        raise label.refuse("FORMAT", f"which is none of {', '.join(_TYPES)}")
    order_key, vax_order = ("REALFMT", "VAX") if code.startswith("f") else ("INTFMT", "LOW")
    order = _BYTE_ORDERS.get(label.text(order_key, vax_order).upper())  # a label that does not say is from a VAX
    if order is None:
        raise label.refuse(order_key, "but only integers and IEEE reals are read")
    dtype, shape = np.dtype(order + code), (label.count("NL"), label.count("NS"))
    prefix_bytes = label.count("NBB", 0, least=0)
    used_bytes = prefix_bytes + shape[1] * dtype.itemsize
    suffix_bytes = label.count("RECSIZE", used_bytes, least=used_bytes) - used_bytes
    raster = RawRaster(label.path, vicar_start_byte(label), shape, dtype, prefix_bytes, suffix_bytes)
    raster.check()
    return raster


def check_vicar_length(label: Label) -> None:
    """Refuse an uncompressed file that lacks some of its lines, whatever its type of pixel."""
    if label.text("COMPRESS", "NONE").upper() != "NONE" or label.text("ORG", "BSQ").upper() == "BIP":
        return
    lines, record_bytes = label.count("NL") * max(1, label.count("NB", 1, least=0)), label.count("RECSIZE", 1)
    if (whole := max(0, size_bytes(label.path) - vicar_start_byte(label)) // record_bytes) < lines:
        cause = f"the file is cut short: it has {whole} of its {lines} lines. Copy it again from its source."
        raise InputError(label.path, cause)


def write_vicar(path: Path, pixels: Array, notes: Mapping[str, str]) -> None:
    """Write an 8-bit frame, with `notes` as the label's history."""
    lines, samples = pixels.shape
    text = (
        f"FORMAT='BYTE' TYPE='IMAGE' BUFSIZ={samples} DIM=3 EOL=0 RECSIZE={samples} ORG='BSQ' NL={lines} NS={samples} "
        f"NB=1 N1={samples} N2={lines} N3=1 N4=0 NBB=0 NLB=0 INTFMT='LOW' REALFMT='RIEEE' TASK='CYTHEREA'"
    )
    text += "".join(" {}='{}'".format(key, note.replace("'", "''")) for key, note in notes.items())
    label_bytes = ((_SIZE_FIELD_BYTES + len(text)) // samples + 1) * samples
    label = (f"LBLSIZE={label_bytes}".ljust(_SIZE_FIELD_BYTES) + text).encode("latin-1").ljust(label_bytes, b"\0")
    with replacing(path) as temporary:
        temporary.write_bytes(label + pixels.astype(np.uint8, casting="safe").tobytes())


def _add_statements(label: Label, start_byte: int) -> None:
    path, room = label.path, size_bytes(label.path) - start_byte
    with reading(path) as file:
        file.seek(start_byte if room > 0 else 0)
        start = _START.match(file.read(40))
        if room <= 0 or not start or not start.end() <= int(start[1]) <= min(room, MAX_LABEL_BYTES):
            cause = "a whole VICAR label should start here, so the file is cut short or damaged. Copy it again."
            raise InputError(path, cause, f"byte {start_byte + 1}")
        file.seek(start_byte)
        text = file.read(int(start[1])).partition(b"\0")[0].decode("latin-1").rstrip()
    at = 0
    while at < len(text):
        if not (statement := _STATEMENT.match(text, at)):
            cause = f"{quoted(text[at:].strip())} is not KEY=value. Correct the label, or copy the file again."
            raise InputError(path, cause, f"byte {start_byte + at + 1}")
        items = (Item((inner.replace("''", "'") or bare).strip()) for inner, bare in _ITEM.findall(statement[2]))
        label.values.setdefault(statement[1].upper(), tuple(items))
        at = statement.end()
