"""Magellan's files as bytes, and an orbit like its own. Nothing here uses the readers."""

import math
import struct

import numpy as np
import rasterio
import spiceypy
from affine import Affine

PX_A_DEG = math.radians(6051 / 0.075)
PERIAPSIS_582_S, PERIOD_S, GM = -290893676.0, 11734.0, 324858.592
LON_LAT = "+proj=longlat +R=6051000"


def vax(value, size=4):
    if value == 0:
        return bytes(size)
    fraction, exponent = math.frexp(abs(value))
    bits = 8 * size - 9
    whole = (value < 0) << (bits + 8) | (exponent + 128) << bits | int(fraction * 2 ** (bits + 1)) - 2**bits
    return b"".join(struct.pack("<H", whole >> shift & 0xFFFF) for shift in range(8 * size - 16, -1, -16))


def bidr_record(counts, line, pixel, *, orbit=582, meridian_deg=14.0, burst=1, spans=None, data_class=2, scale=1):
    lines, width = counts.shape
    lat_deg = line * scale / PX_A_DEG
    lon_deg = meridian_deg + pixel * scale / PX_A_DEG / math.cos(math.radians(lat_deg))
    body = struct.pack("<3H2B2H", 2, 68, orbit, data_class, 64, lines, width + 4)
    body += b"".join(map(vax, (0, meridian_deg, lat_deg, lon_deg))) + struct.pack("<2iI", line, pixel, burst)
    body += b"ID = M0285-12".ljust(32)
    for row, span in zip(counts.astype(np.uint8), spans or [(0, width)] * lines, strict=True):
        body += struct.pack("<2H", *span) + row.tobytes()
    return b"NJPL1I000104%08d" % len(body) + body


def write_bidr(path, *records):
    content = b"".join(records)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content + b"^" * (-len(content) % 32500))
    return path


def write_arcdr(path, rows, orbit=582):
    """`path` is named adf or rdf. A row is flags, time, a state of six, latitude, longitude and radius."""
    is_altimetry = path.name.startswith("adf")
    width, content = 1032 if is_altimetry else 264, b"CCSD1Z000001".ljust(500)
    for number, (flags, time_s, state, lat_deg, lon_deg, radius_km) in enumerate(rows):
        row = (b"NJPL1I00017900001012" if is_altimetry else b"NJPL1I00018000000244") + struct.pack("<i", number)
        row += struct.pack("<2I", flags, 0) + b"".join(vax(value, 8) for value in (time_s, *state))
        row += b"".join(map(vax, (lon_deg, lat_deg, 10, 20)))
        row = row.ljust(116 if is_altimetry else 128, b"\0") + vax(radius_km)
        content += (row.ljust(148, b"\0") + vax(0.75)).ljust(width, b"\0")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes((content + b"CCSD1R00000300000056").ljust(len(content) + 5000, b"^"))
    label = path.with_suffix(".lbl")
    label.write_text(
        f'PDS_VERSION_ID = PDS3\n^TABLE = ("{path.name.upper()}",501<BYTES>)\nORBIT_NUMBER = {orbit}\n'
        f"OBJECT = TABLE\nROWS = {len(rows)}\nROW_BYTES = {width}\nEND_OBJECT\nEND\n"
    )
    return label


def to_body(time_s):
    """J2000 to IAU 1985."""
    meridian_deg = 160.39 - 1.4813291 * time_s / 86400
    return spiceypy.eul2m(*np.radians([meridian_deg, 90 - 67.17, 90 + 272.69]), 3, 1, 3)


def state_at(time_s):
    """J2000, on an ellipse that is lowest at 10 N, flying south."""
    axis_km = (GM * (PERIOD_S / 2 / math.pi) ** 2) ** (1 / 3)
    elements = [6345.0, 1 - 6345 / axis_km, *np.radians([85.5, 190, 170, 0]), PERIAPSIS_582_S, GM]
    return (spiceypy.conics(elements, time_s).reshape(2, 3) @ to_body(PERIAPSIS_582_S)).ravel()


def ground_seen(time_s, aside_km=280.0):
    """The latitude and longitude that lie square to the track, so far to its left."""
    turn = to_body(time_s)
    position, velocity = state_at(time_s).reshape(2, 3) @ turn.T
    left = spiceypy.ucrss(position, velocity - np.cross([0, 0, math.radians(-1.4813291) / 86400], position))
    _, lon, lat = spiceypy.reclat(spiceypy.vhat(position) + math.tan(aside_km / 6051) * left)
    return math.degrees(lat), math.degrees(lon) % 360


def write_kernel(path, start_s, stop_s, *, shift_km=(0, 0, 0), body=-18, centre=2):
    time_s = np.linspace(start_s, stop_s, int((stop_s - start_s) / 30) + 6)
    states = np.array([state_at(when) for when in time_s]) + np.append(shift_km, np.zeros(3))
    path.parent.mkdir(parents=True, exist_ok=True)
    handle = spiceypy.spkopn(str(path), "test", 0)
    spiceypy.spkw13(handle, body, centre, "J2000", start_s, stop_s, "test", 7, len(time_s), states, time_s)
    spiceypy.spkcls(handle)
    return path


def write_raster(path, values, transform, crs=LON_LAT, units=None):
    profile = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **profile) as image:
        image.write(values, 1)
        image.units = (units or "",)
    return path


def write_level_topography(path):
    return write_raster(path, np.zeros((18, 36), np.float32), Affine(10, 0, -180, 0, -10, 90))
