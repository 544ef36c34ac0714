"""The order of a Cloud Optimized GeoTIFF's bytes: every directory, then the blocks from the coarsest level down."""

import math
import struct
from collections.abc import Mapping
from typing import IO, NamedTuple

import numpy as np

from .tiff_blocks import BlockStore
from .tiff_codec import BLOCK_PX, ZSTD
from .tiff_overviews import Shape

_SHORT, _LONG, _LONG8 = 3, 4, 16
_TYPE_BYTES = {1: 1, 2: 1, _SHORT: 2, _LONG: 4, 5: 8, 12: 8, _LONG8: 8}
_SUBFILE, _WIDTH, _HEIGHT, _COMPRESSION, _PREDICTOR = 254, 256, 257, 259, 317
_TILE_WIDTH, _TILE_HEIGHT, _TILE_OFFSETS, _TILE_SIZES = 322, 323, 324, 325
# Bits a sample, photometric, samples a pixel, planar configuration, extra samples, sample format and GDAL's nodata.
_OF_EVERY_LEVEL = (258, 262, 277, 284, 338, 339, 42113)
_FIRST_PRIVATE_TAG = 32768  # those of GeoTIFF and GDAL are above it
_CLASSIC_BYTES = 4_000_000_000  # of pixels; leaves room under 4 GiB for headers and for blocks that do not shrink
# What GDAL reads after the header, to learn that it may fetch a block in one request.
_PROMISES = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)


class Field(NamedTuple):
    """A tag's TIFF type, and its values as little-endian bytes."""

    type: int
    data: bytes


def read_fields(tiff: bytes) -> dict[int, Field]:
    """The tags that say what the pixels mean and where they lie, from a classic little-endian TIFF."""
    [start] = struct.unpack_from("<I", tiff, 4)
    fields = {}
    for entry in range(start + 2, start + 2 + 12 * struct.unpack_from("<H", tiff, start)[0], 12):
        tag, kind, count, offset = struct.unpack_from("<HHII", tiff, entry)
        if tag in _OF_EVERY_LEVEL or tag >= _FIRST_PRIVATE_TAG:
            size = count * _TYPE_BYTES[kind]
            first = offset if size > 4 else entry + 8
            fields[tag] = Field(kind, tiff[first : first + size])
    return fields


def write_levels(file: IO[bytes], blocks: BlockStore, shapes: list[Shape], fields: Mapping[int, Field]) -> None:
    """Write the whole file. It is a BigTIFF if it could pass 4 GiB."""
    codec, counts = blocks.codec, [[-(-side // BLOCK_PX) for side in shape] for shape in shapes]
    is_big = sum(map(math.prod, counts)) * math.prod(codec.shape) * codec.dtype.itemsize > _CLASSIC_BYTES
    offsets, sizes = ([np.zeros(count, np.int64) for count in counts] for _ in range(2))

    def directory(level: int) -> dict[int, Field]:
        shorts = {_COMPRESSION: ZSTD, _PREDICTOR: codec.predictor, _TILE_WIDTH: BLOCK_PX, _TILE_HEIGHT: BLOCK_PX}
        longs = {_HEIGHT: shapes[level][0], _WIDTH: shapes[level][1], _TILE_SIZES: sizes[level]}
        return (
            {tag: field for tag, field in fields.items() if not level or tag in _OF_EVERY_LEVEL}
            | {tag: _numbers(_SHORT, value) for tag, value in shorts.items()}
            | {tag: _numbers(_LONG, value) for tag, value in (longs | ({_SUBFILE: 1} if level else {})).items()}
            | {_TILE_OFFSETS: _numbers(_LONG8 if is_big else _LONG, offsets[level])}
        )

    at = file.write(_head([directory(level) for level in range(len(shapes))], is_big))
    for level in reversed(range(len(shapes))):
        for y, x in np.ndindex(*counts[level]):
            data = blocks.encoded((level, y, x))
            offsets[level][y, x], sizes[level][y, x] = at + 4, len(data)
            at += sum(map(file.write, (struct.pack("<I", len(data)), data, data[-4:])))
    file.seek(0)
    file.write(_head([directory(level) for level in range(len(shapes))], is_big))


def _numbers(kind: int, values: object) -> Field:
    return Field(kind, np.asarray(values).astype(f"<u{_TYPE_BYTES[kind]}").tobytes())


def _head(directories: list[dict[int, Field]], is_big: bool) -> bytes:
    """All that comes before the blocks. The long lists of blocks are last, so one short read finds every level."""
    pointer, counter = (struct.Struct(code) for code in (("<Q", "<Q") if is_big else ("<I", "<H")))
    head = bytearray(b"II+\0\x08\0\0\0" if is_big else b"II*\0")
    link = len(head)
    head += bytes(pointer.size) + b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n" % len(_PROMISES) + _PROMISES

    def append(place: int, data: bytes) -> None:
        head.extend(bytes(len(head) % 2))
        pointer.pack_into(head, place, len(head))
        head.extend(data)

    lists = []
    for fields in directories:
        append(link, counter.pack(len(fields)))
        apart = []
        for tag, (kind, data) in sorted(fields.items()):
            head += struct.pack("<HH", tag, kind) + pointer.pack(len(data) // _TYPE_BYTES[kind])
            if len(data) > pointer.size:
                (lists if tag in (_TILE_OFFSETS, _TILE_SIZES) else apart).append((len(head), data))
            head += data[: pointer.size].ljust(pointer.size, b"\0")
        link = len(head)
        head += bytes(pointer.size)
        for place, data in apart:
            append(place, data)
    for place, data in lists:
        append(place, data)
    return bytes(head)
