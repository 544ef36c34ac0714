"""Writing ARCDR tables and F-BIDR image records. Only the fields that Cytherea reads are filled."""

import struct
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...formats.atomic import replacing
from ...schemas.arrays import Array
from ...schemas.magellan import ArcdrTable, Strip
from ...schemas.venus import RADIUS_KM

_BLOCK_BYTES = 32500
# For each kind of table: the bytes of its header and of a row, a row's tag, and where its own singles lie.
_TABLES = {
    "altimetry": (500, 1032, b"NJPL1I000179", {"range_km": 108, "atmosphere_km": 112, "radius_km": 116}),
    "radiometry": (474, 264, b"NJPL1I000180", {"incidence_deg": 120, "radius_km": 128, "emissivity": 148}),
}
_SINGLES = {"lon_deg": 88, "lat_deg": 92, "along_km": 96, "across_km": 100}
_STATE = [f"{name}_{axis}_j2000_{unit}" for name, unit in (("position", "km"), ("velocity", "km_s")) for axis in "xyz"]
_DOUBLES = {name: 32 + 8 * index for index, name in enumerate(["time_s", *_STATE])}
_END_OF_TABLE = b"CCSD1R00000300000056"
_RIGHT_LOOKING_EXCESS_PX = 4  # the archive's own slip in both of a line's counts


def encode_vax(values: ArrayLike, size: int) -> Array:
    """Shape (..., size): the bytes of finite numbers as VAX F if `size` is 4, or D if it is 8."""
    numbers = np.asarray(values, np.float32 if size == 4 else np.float64).astype(np.float64)
    fraction, exponent = np.frexp(np.abs(numbers))
    if not np.isfinite(numbers).all() or (exponent > 127).any():
        raise ValueError("a VAX number must be finite and under 1.7e38")
    bits = 8 * size - 9
    mantissa = np.ldexp(fraction, bits + 1).astype(np.uint64) & np.uint64(2**bits - 1)
    head = (256 * (numbers < 0) + np.maximum(exponent + 128, 0)).astype(np.uint64)
    whole = np.where((numbers == 0) | (exponent < -127), np.uint64(0), head << np.uint64(bits) | mantissa)
    shifts = np.arange(8 * size - 16, -1, -16).astype(np.uint64)
    return (whole[..., None] >> shifts).astype("<u2").view(np.uint8)


def write_arcdr(path: Path, table: ArcdrTable) -> None:
    """Write a table's data to `path`, and its label beside it. A column that is absent is left as zeros."""
    header_bytes, row_bytes, tag, own = _TABLES[table.kind]
    columns, count = table.columns, len(table.columns["number"])
    rows = np.zeros((count, row_bytes), np.uint8)
    rows[:, :20] = np.frombuffer(b"%s%08d" % (tag, row_bytes - 20), np.uint8)
    rows[:, 20:28] = np.column_stack([columns["number"], columns["flags"]]).astype("<i4").view(np.uint8)
    for size, offsets in ((8, _DOUBLES), (4, _SINGLES | own)):
        for name, at in offsets.items():
            rows[:, at : at + size] = encode_vax(columns.get(name, 0), size)
    blocks = _write_blocks(path, b"CCSD1Z000001".ljust(header_bytes) + rows.tobytes() + _END_OF_TABLE)
    label = [
        "CCSD3ZF0000100000001NJPL3IF0PDS200000001 = SFDU_LABEL",
        "RECORD_TYPE = FIXED_LENGTH",
        f"RECORD_BYTES = {_BLOCK_BYTES}",
        f"FILE_RECORDS = {blocks}",
        f'^TABLE = ("{path.name.upper()}",{header_bytes + 1}<BYTES>)',
        "TARGET_NAME = VENUS",
        f"ORBIT_NUMBER = {table.orbit}",
        f'NAVIGATION_SOLUTION_ID = "ID = {table.navigation_id}"',
        "OBJECT = TABLE",
        " INTERCHANGE_FORMAT = BINARY",
        f" ROWS = {count}",
        f" ROW_BYTES = {row_bytes}",
        "END_OBJECT",
        "END",
    ]
    with replacing(path.with_suffix(".lbl")) as temporary:
        temporary.write_bytes("".join(f"{line:78}\r\n" for line in label).encode("ascii"))


def write_bidr(path: Path, strip: Strip, looks_left: bool = True) -> None:
    """Write a sinusoidal image record for each burst. One with no pixel is left out, as a lost burst is."""
    layout, rows, records = strip.layout, strip.rows, []
    for burst, start, counts in zip(
        rows.burst, rows.burst_row, np.split(strip.counts, rows.burst_row[1:]), strict=True
    ):
        lit = counts > 0
        if not lit.any():
            continue
        spans = np.column_stack([lit.argmax(axis=1), lit.shape[1] - lit[:, ::-1].argmax(axis=1)])
        spans = spans * lit.any(axis=1, keepdims=True) + (0 if looks_left else _RIGHT_LOOKING_EXCESS_PX)
        body = np.hstack([spans.astype("<u2").view(np.uint8), counts])
        line, pixel = round(layout.top_line - start), round(float(rows.first_pixel[start]))
        lat_rad, east_rad = np.array([line, pixel]) * layout.pixel_km / RADIUS_KM
        lon_deg = (layout.meridian_deg + np.degrees(east_rad / np.cos(lat_rad))) % 360
        record = (
            struct.pack("<3H2B2H", 2, 68, layout.orbit, 2, 64, *body.shape)
            + encode_vax([0, layout.meridian_deg, np.degrees(lat_rad), lon_deg], 4).tobytes()
            + struct.pack("<2iI32s", line, pixel, burst, f"ID = {layout.navigation_id}".ljust(32).encode("ascii"))
            + body.tobytes()
        )
        records.append(b"NJPL1I000104%08d%s" % (len(record), record))
    _write_blocks(path, b"".join(records))


def _write_blocks(path: Path, content: bytes) -> int:
    blocks = -(-len(content) // _BLOCK_BYTES)
    with replacing(path) as temporary:
        temporary.write_bytes(content.ljust(blocks * _BLOCK_BYTES, b"^"))
    return blocks
