"""Small synthetic camera frames and reseau tables. Nothing here imports Cytherea."""

import struct

import numpy as np


def imq_records(pixels, suffix_bytes=0):
    lines = np.pad(pixels.astype(int), ((0, 0), (0, suffix_bytes)), constant_values=7)
    symbols = lines[:, :-1] - lines[:, 1:] + 255
    counts = np.bincount(symbols.ravel(), minlength=511)
    nodes = [(count, {symbol: ""}) for symbol, count in enumerate(counts) if count]
    while len(nodes) > 1:
        nodes.sort(key=lambda node: node[0])
        codes = {symbol: bit + code for bit, node in zip("01", nodes, strict=False) for symbol, code in node[1].items()}
        nodes[:2] = [(nodes[0][0] + nodes[1][0], codes)]
    coded = [
        bytes([line[0]]) + np.packbits([int(bit) for symbol in row for bit in nodes[0][1][symbol] or "0"]).tobytes()
        for line, row in zip(lines, symbols, strict=True)
    ]
    label = (
        "CCSD3ZF0000100000001NJPL3IF0PDS200000001 = SFDU_LABEL|^IMAGE_HISTOGRAM = 13|^ENCODING_HISTOGRAM = 14|"
        f"^IMAGE = 16|IMAGE_ID = '1739S2-001'|OBJECT = IMAGE|ENCODING_TYPE = HUFFMAN_FIRST_DIFFERENCE|LINES = "
        f"{len(pixels)}|LINE_SAMPLES = {pixels.shape[1]}|LINE_SUFFIX_BYTES = {suffix_bytes}|END_OBJECT|END"
    )
    levels, differences = (one.astype("<u4").tobytes() for one in (np.bincount(pixels.ravel(), minlength=256), counts))
    return [*label.encode().split(b"|"), levels, differences[:836], differences[836:], *coded]


def write_imq(path, records):
    path.write_bytes(b"".join(struct.pack("<H", len(one)) + one + bytes(len(one) % 2) for one in records))
    return path


def write_vicar(path, keys, body):
    path.write_bytes(f"LBLSIZE=2048  {keys}".encode().ljust(2048, b"\0") + body)
    return path


def write_ibis(path, values, keys=""):
    rows, columns = np.shape(values)
    body = np.array(values, ">f4").tobytes()
    offsets = ",".join(str(4 * column) for column in range(columns))
    keys += f" TYPE='TABULAR' NL=0 RECSIZE=4 NLB={len(body) // 4} BREALFMT='IEEE' NR={rows} NC={columns}"
    return write_vicar(path, f"{keys} COFFSET=({offsets})", body)


def fits_header(**keys):
    return (
        ("".join(f"{key:8}= {value:>20} / a note".ljust(80) for key, value in keys.items()) + "END")
        .ljust(2880)
        .encode()
    )


def write_fits(path, stored, **keys):
    bits = stored.itemsize * (-8 if stored.dtype.kind == "f" else 8)
    keys = {"SIMPLE": "T", "BITPIX": bits, "NAXIS": 2, "NAXIS1": stored.shape[1], "NAXIS2": len(stored)} | keys
    path.write_bytes(fits_header(**keys) + stored.tobytes())
    return path
