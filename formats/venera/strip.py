"""Venera 15/16 radar strips: a PDS3 image of numbered lines, or two files of raw telemetry."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...schemas.arrays import Array, Bools, Ints
from ...schemas.errors import InputError
from ...schemas.strip_id import STRIP_ID
from ...schemas.venera import CHANNELS, ELEMENTS
from ..atomic import replacing
from ..files import find_beside, list_folder, size_bytes
from ..pds.pds3_image import image_raster
from ..pds.pds3_label import read_label
from ..pds.raw_raster import RawRaster

LINE_SAMPLES = CHANNELS * ELEMENTS
MAX_LINES = 16_384  # five times the longest pass

_TELEMETRY_NAME = re.compile(r"(.+)_(5[01])\.dat", re.IGNORECASE)
_STRIP_NAME = re.compile(rf"({STRIP_ID.pattern})(\.img|\.lbl|_5[01]\.dat)", re.IGNORECASE | re.ASCII)

_HALVES = ("50", "51")  # odd lines, even lines
_TELEMETRY_RECORD_BYTES = 4096
_TELEMETRY_LINE_BYTE = 3008
_HALVES_DIFFER_RECORDS = 8  # the two recorders need not stop together
_NEAR_LINES = 32  # a line number this close to its neighbour's is believed


def find_strips(folder: Path) -> dict[str, tuple[Path, ...]]:
    """The files of each strip in a folder, by id: its image and then any label, or else its telemetry."""
    found: dict[str, list[Path]] = defaultdict(list)
    for path in list_folder(folder):
        if named := _STRIP_NAME.fullmatch(path.name):
            found[named[1].upper()].append(path)
    if not found:
        cause = "the folder holds no strips. Name them as B-16-001-A.IMG, or B-16-001-A_50.dat and B-16-001-A_51.dat."
        raise InputError(folder, cause)
    strips = {}
    for strip_id, paths in sorted(found.items()):
        images, labels, halves = (_with_suffix(paths, suffix) for suffix in (".img", ".lbl", ".dat"))
        strips[strip_id] = tuple(images + labels if images else halves or labels)
    return strips


def is_telemetry(name: str) -> bool:
    """Whether a file is named as one half of a telemetry pair. The public orbit is 1610_50.dat and 1610_51.dat."""
    return bool(_TELEMETRY_NAME.fullmatch(name))


def is_strip_id_name(name: str) -> bool:
    """Whether a file is named by a strip's id, as those of a survey are."""
    return bool(_STRIP_NAME.fullmatch(name))


def is_strip_name(name: str) -> bool:
    """Whether a file is named as a strip, a strip's label or telemetry."""
    return is_telemetry(name) or is_strip_id_name(name)


def strip_name(path: Path) -> str:
    """The id that a strip's file name gives, in upper case."""
    return (path.stem[:-3] if is_telemetry(path.name) else path.stem).upper()


def strip_files(path: Path) -> tuple[Path, ...]:
    """The files of the strip that `path` belongs to, however it is named."""
    endings = [f"_{half}.dat" for half in _HALVES] if is_telemetry(path.name) else [".img", ".lbl"]
    found = tuple(filter(None, (find_beside(path, strip_name(path) + ending) for ending in endings)))
    return found if path in found else (path,)


def read_strip(files: Sequence[Path]) -> NDArray[np.uint16]:
    """A strip as (line, channel, element). Row i is line i + 1, and a lost line is zeros."""
    names = [path.name.casefold() for path in files]
    for path, name in zip(files, names, strict=True):
        if names.count(name) > 1:
            raise InputError(path, "another file has this name in another letter case. Remove one of them.")
    lines = _read_telemetry(files) if is_telemetry(files[0].name) else _read_image(files)
    if not lines.any():
        raise InputError(files[0], "every line is zeros, so nothing was received. Leave the strip out.")
    return lines.reshape(-1, CHANNELS, ELEMENTS)


def write_strip(path: Path, strip_id: str, values: Array, received: Bools) -> None:
    """Write the received lines of a simulated strip, (line, channel, element), as PDS3 with an attached label."""
    numbers = np.flatnonzero(received) + 1
    records = np.column_stack([numbers, values.reshape(len(values), LINE_SAMPLES)[numbers - 1]]).astype(">u2")
    record_bytes, label_records = 2 * (1 + LINE_SAMPLES), 2
    statements = [
        "PDS_VERSION_ID = PDS3",
        "RECORD_TYPE = FIXED_LENGTH",
        f"RECORD_BYTES = {record_bytes}",
        f"FILE_RECORDS = {label_records + len(records)}",
        f"LABEL_RECORDS = {label_records}",
        f"^IMAGE = {label_records + 1}",
        f'PRODUCT_ID = "{strip_id}"',
        f'SPACECRAFT_NAME = "VENERA {strip_id[2:4]}"',
        "TARGET_NAME = VENUS",
        'NOTE = "Simulated by Cytherea. This is not spacecraft data."',
        "OBJECT = IMAGE",
        f"  LINES = {len(records)}",
        f"  LINE_SAMPLES = {LINE_SAMPLES}",
        "  LINE_PREFIX_BYTES = 2",
        "  SAMPLE_TYPE = MSB_UNSIGNED_INTEGER",
        "  SAMPLE_BITS = 16",
        "END_OBJECT = IMAGE",
        "END\r\n",
    ]
    with replacing(path) as temporary:
        temporary.write_bytes("\r\n".join(statements).encode().ljust(label_records * record_bytes) + records.tobytes())


def write_telemetry(folder: Path, strip_id: str, values: Array) -> None:
    """Write a simulated strip, (line, channel, element), as ID_50.dat and ID_51.dat. Lost lines must be zeros."""
    for first, half in enumerate(_HALVES):
        lines = values.reshape(len(values), LINE_SAMPLES)[first::2]
        records = np.zeros((len(lines), _TELEMETRY_RECORD_BYTES // 2), "<u2")
        records[:, _TELEMETRY_LINE_BYTE // 2 :][:, :LINE_SAMPLES] = lines
        with replacing(folder / f"{strip_id}_{half}.dat") as temporary:
            temporary.write_bytes(records.tobytes())


def _with_suffix(paths: Sequence[Path], suffix: str) -> list[Path]:
    return sorted((path for path in paths if path.suffix.lower() == suffix), key=lambda path: path.name.casefold())


def _check_length(path: Path, lines: int) -> None:
    if lines > MAX_LINES:
        raise InputError(path, f"{lines} lines is more than a strip may have ({MAX_LINES}). Give one pass to a file.")


def _read_image(files: Sequence[Path]) -> NDArray[np.uint16]:
    label, label_bytes = read_label((_with_suffix(files, ".lbl") or files)[0])
    raster, image = image_raster(label, label_bytes), label.object("IMAGE")
    if len(files) > 1 and raster.path not in files:
        raise label.refuse("^IMAGE", f"but the strip's file is {files[0].name}")
    if raster.shape[1] != LINE_SAMPLES:
        raise image.refuse("LINE_SAMPLES", f"but a Venera line has {LINE_SAMPLES}")
    if raster.dtype.itemsize != 2:
        raise image.refuse("SAMPLE_BITS", "but a Venera strip has 16")
    if raster.prefix_bytes not in (0, 2):
        raise image.refuse("LINE_PREFIX_BYTES", "but a Venera line number takes 2")
    _check_length(label.path, raster.shape[0])
    records = raster.records(0, raster.shape[0])
    values = raster.pixels(records).astype(np.uint16)
    if raster.prefix_bytes == 0 or not values.any():
        return values
    numbers = records[:, :2].view(f"{raster.dtype.byteorder}u2")[:, 0].astype(np.int64)
    return _in_line_order(raster.path, numbers, values)


def _in_line_order(path: Path, numbers: Ints, values: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """Put each record at its line. A number that its neighbours contradict is mended, or its record is left out."""
    filled = values.any(axis=1)
    steps = np.abs(np.diff(numbers))
    near = np.pad((steps > 0) & (steps <= _NEAR_LINES), 1)
    possible = (numbers >= 1) & (numbers <= MAX_LINES)
    believed = (near[:-1] | near[1:] | (len(numbers) == 1)) & possible
    if 2 * believed.sum() < filled.sum():
        cause = f"its line numbers start {numbers[:4].tolist()} and are in no order. Check SAMPLE_TYPE and ^IMAGE."
        raise InputError(path, cause)
    last = numbers[believed].max() + _NEAR_LINES

    # Between lines n - 1 and n + 1, a record is line n unless another says that it is.
    between = np.flatnonzero((numbers[2:] - numbers[:-2] == 2) & ~np.isin(numbers[:-2] + 1, numbers)) + 1
    numbers = numbers.copy()
    numbers[between] = numbers[between - 1] + 1

    # Of records with one number, the one that has data and follows on from its neighbours is kept.
    follows = np.pad(np.diff(numbers) == 1, 1).astype(np.int64)
    order = np.lexsort((-(follows[:-1] + follows[1:]), ~filled))
    order = order[(numbers[order] >= 1) & (numbers[order] <= last)]
    kept = order[np.unique(numbers[order], return_index=True)[1]]
    lines = np.zeros((numbers[kept].max(), LINE_SAMPLES), np.uint16)
    lines[numbers[kept] - 1] = values[kept]
    return lines


def _read_telemetry(files: Sequence[Path]) -> NDArray[np.uint16]:
    paths = {path.stem[-2:]: path for path in files}
    for half in _HALVES:
        if half not in paths:
            other = f"{files[0].stem[:-2]}{half}{files[0].suffix}"
            raise InputError(files[0], f"the other half of this telemetry, {other}, is missing. Put it beside it.")
    counts = {paths[half]: size_bytes(paths[half]) // _TELEMETRY_RECORD_BYTES for half in _HALVES}
    (short, fewest), (long, most) = sorted(counts.items(), key=lambda entry: entry[1])
    if fewest == 0 or most - fewest > min(_HALVES_DIFFER_RECORDS, 1 + most // 100):
        cause = f"the file is cut short: it has {fewest} records and {long.name} has {most}. Copy it again."
        raise InputError(short, cause)
    _check_length(long, fewest + most)
    odd, even = counts.values()
    lines = np.zeros((max(2 * odd - 1, 2 * even), LINE_SAMPLES), np.uint16)
    after_bytes = _TELEMETRY_RECORD_BYTES - _TELEMETRY_LINE_BYTE - 2 * LINE_SAMPLES
    for first, (path, count) in enumerate(counts.items()):
        raster = RawRaster(path, 0, (count, LINE_SAMPLES), np.dtype("<u2"), _TELEMETRY_LINE_BYTE, after_bytes)
        lines[first::2][:count] = raster.read(range(count), range(LINE_SAMPLES))
    return lines
