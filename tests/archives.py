"""Small synthetic archive files, and the archives' own equations for where a place falls in them.

Nothing here imports Cytherea. Lines and samples count from 1, at pixel centres.
"""

import math

import numpy as np

RADIUS_M = 6_051_000
GTDR_PIXEL_M = 2 * math.pi * RADIUS_M / 8192
SFDU = "CCSD3ZF0000100000001NJPL3IF0PDS200000001 = SFDU_LABEL"


def px_per_deg(pixel_m=75):
    return math.radians(RADIUS_M) / pixel_m


def east_of(lon_deg, centre_lon_deg):
    return (lon_deg - centre_lon_deg + 180) % 360 - 180


def midr_line_sample(lat_deg, lon_deg, *, line_offset, sample_offset, centre_lon_deg, pixel_m=75):
    """The equations of dsmapf.lbl."""
    scale = px_per_deg(pixel_m)
    east_px = east_of(lon_deg, centre_lon_deg) * scale * np.cos(np.radians(lat_deg))
    return line_offset - lat_deg * scale + 1, sample_offset + east_px + 0.5


def midr_lat_lon(line, sample, *, line_offset, sample_offset, centre_lon_deg, pixel_m=75):
    """The inverse of `midr_line_sample`, for painting a scene into a framelet."""
    scale = px_per_deg(pixel_m)
    lat_deg = (line_offset + 1 - line) / scale
    return lat_deg, (centre_lon_deg + (sample - 0.5 - sample_offset) / (scale * np.cos(np.radians(lat_deg)))) % 360


def gtdr_line_sample(lat_deg, lon_deg, *, projection, line_offset, sample_offset, centre_lon_deg=0.0):
    """`projection` is SINUSOIDAL, MERCATOR, NORTH or SOUTH. Only the first is from dsmap.lbl; the rest are Snyder's."""
    lat, lon = math.radians(lat_deg), math.radians(east_of(lon_deg, centre_lon_deg))
    if projection == "SINUSOIDAL":
        x, y = lon * math.cos(lat), lat
    elif projection == "MERCATOR":
        x, y = lon, math.log(math.tan(math.pi / 4 + lat / 2))
    else:
        reach = 2 * math.tan(math.pi / 4 - abs(lat) / 2)
        x, y = reach * math.sin(lon), reach * math.cos(lon) * (-1 if projection == "NORTH" else 1)
    scale = RADIUS_M / GTDR_PIXEL_M
    return line_offset - y * scale + 0.5, sample_offset + x * scale + 0.5


def pds3_text(*statements):
    return "\r\n".join([*statements, "END", ""]).encode("ascii")


def write_vicar(path, pixels, *, label_bytes=2048, header_records=0, prefix_bytes=0, **keys):
    """One band, in the byte order of `pixels`. `keys` are added to the label, or replace its own."""
    lines = pixels.view(np.uint8).reshape(len(pixels), -1)
    lines = np.pad(lines, ((header_records, 0), (prefix_bytes, 0)), constant_values=255)
    is_big = pixels.dtype.byteorder == ">"
    system = {
        "LBLSIZE": label_bytes,
        "FORMAT": {"u1": "BYTE", "i2": "HALF", "u2": "HALF", "i4": "FULL", "f4": "REAL"}[pixels.dtype.str[1:]],
        "TYPE": "IMAGE",
        "EOL": 0,
        "RECSIZE": lines.shape[1],
        "ORG": "BSQ",
        "NL": pixels.shape[0],
        "NS": pixels.shape[1],
        "NB": 1,
        "NBB": prefix_bytes,
        "NLB": header_records,
        "INTFMT": "HIGH" if is_big else "LOW",
        "REALFMT": "IEEE" if is_big else "RIEEE",
    }
    text = "  ".join(f"{k}='{v}'" if isinstance(v, str) else f"{k}={v}" for k, v in (system | keys).items())
    assert len(text) < label_bytes
    path.write_bytes(text.encode("ascii").ljust(label_bytes, b"\0") + lines.tobytes())
    return path


def write_midr(
    path, pixels, *, line_offset, sample_offset, centre_lon_deg, pixel_m=75, image_id="F-MIDR.30N123;1", labels="both"
):
    """Bytes as NAME.img, with `labels` "pds3" (NAME.lbl), "vicar" or "both". Returns NAME.lbl if there is one."""
    grid = (line_offset, sample_offset, centre_lon_deg, pixel_m, "SINUSOIDAL")
    image = ["SAMPLE_TYPE = UNSIGNED_INTEGER", "SAMPLE_BITS = 8"]
    data_set = "MGN-V-RDRS-5-MIDR-FULL-RES-V1.0"
    return _framelet(path, pixels.astype(np.uint8), labels, data_set, image_id, image, grid, ())


def write_gtdr(path, pixels, *, projection, line_offset, sample_offset, centre_lon_deg=0.0, labels="both"):
    """Topography, where a radius in m is the stored value + 6039999. Otherwise as `write_midr`."""
    pole_deg = {"NORTH": 90, "SOUTH": -90}.get(projection, 0)
    grid = (line_offset, sample_offset, centre_lon_deg, 4641.06, "POLAR_STEREOGRAPHIC" if pole_deg else projection)
    image = ["SAMPLE_TYPE = LSB_UNSIGNED_INTEGER", "SAMPLE_BITS = 16", "SCALING_FACTOR = 1", "OFFSET = 6039999"]
    data_set, more = "MGN-V-RDRS-5-GDR-TOPOGRAPHIC-V1.0", [f"CENTER_LATITUDE = {pole_deg}"]
    return _framelet(path, pixels.astype("<u2"), labels, data_set, "GTDR.3;1", image, grid, more, LAT_UL=pole_deg / 2)


def write_fmap(path, pixels, *, north_deg, west_deg, centre_lon_deg, image_id="FL73N003", sign=-1):
    """A tile whose box starts at `north_deg` and `west_deg`. The archive's offsets have `sign` -1.

    As in the archive, the left edge is where the meridian `west_deg` reaches furthest west within the tile.
    """
    (lines, samples), scale = pixels.shape, px_per_deg()
    south_deg = north_deg - lines / scale
    west_px = max(
        -east_of(west_deg, centre_lon_deg) * scale * math.cos(math.radians(lat)) for lat in (north_deg, south_deg)
    )
    label_records, histogram_records = math.ceil(2048 / samples), math.ceil(1024 / samples)
    label = pds3_text(
        "CCSD3ZF0000100000001NJPL3IF0PDSX00000001",
        "PDS_VERSION_ID = PDS3",
        "RECORD_TYPE = FIXED_LENGTH",
        f"RECORD_BYTES = {samples}",
        f"FILE_RECORDS = {label_records + histogram_records + lines}",
        f"LABEL_RECORDS = {label_records}",
        f"^IMAGE_HISTOGRAM = {label_records + 1}",
        f"^IMAGE = {label_records + histogram_records + 1}",
        'DATA_SET_ID = "MGN-V-RDRS-5-DIM-V1.0"',
        f"IMAGE_ID = {image_id}",
        "OBJECT = IMAGE",
        f"LINES = {lines}",
        f"LINE_SAMPLES = {samples}",
        "SAMPLE_TYPE = LSB_UNSIGNED_INTEGER",
        "SAMPLE_BITS = 8",
        "SCALING_FACTOR = 0.2 <DB>",
        "OFFSET = -20.2 <DB>",
        "END_OBJECT = IMAGE",
        "OBJECT = IMAGE_MAP_PROJECTION",
        "MAP_PROJECTION_TYPE = SINUSOIDAL",
        "MAP_SCALE = 0.075 <KM/PIXEL>",
        f"MAXIMUM_LATITUDE = {north_deg:.5f}",
        f"MINIMUM_LATITUDE = {south_deg:.5f}",
        f"WESTERNMOST_LONGITUDE = {west_deg:.5f}",
        f"LINE_PROJECTION_OFFSET = {sign * (north_deg * scale + 1):.4f}",
        f"SAMPLE_PROJECTION_OFFSET = {sign * (west_px + 1):.4f}",
        f"CENTER_LONGITUDE = {centre_lon_deg:.5f}",
        "END_OBJECT = IMAGE_MAP_PROJECTION",
    )
    pixels = pixels.astype(np.uint8)
    histogram = np.bincount(pixels.ravel(), minlength=256).astype("<u4").tobytes()
    head = label.ljust(label_records * samples) + histogram.ljust(histogram_records * samples, b"\0")
    path.write_bytes(head + pixels.tobytes())
    return path


def write_venera_strip(path, numbers, lines):
    """One record for each line number: the number, then 189 values."""
    label = pds3_text(
        "PDS_VERSION_ID = PDS3",
        "RECORD_BYTES = 380",
        "LABEL_RECORDS = 2",
        "^IMAGE = 3",
        'SPACECRAFT_NAME = "VENERA 16"',
        "OBJECT = IMAGE",
        f"LINES = {len(lines)}",
        "LINE_SAMPLES = 189",
        "LINE_PREFIX_BYTES = 2",
        "SAMPLE_TYPE = MSB_UNSIGNED_INTEGER",
        "SAMPLE_BITS = 16",
        "END_OBJECT = IMAGE",
    )
    path.write_bytes(label.ljust(760) + np.column_stack([numbers, lines]).astype(">u2").tobytes())
    return path


def write_venera_telemetry(stem, lines):
    """STEM_50.dat and STEM_51.dat."""
    records = np.pad(lines, ((0, 0), (1504, 2048 - 1504 - 189))).astype("<u2")
    files = [stem.with_name(f"{stem.name}_{half}.dat") for half in (50, 51)]
    for first, path in enumerate(files):
        path.write_bytes(records[first::2].tobytes())
    return files


def edit(path, old, new):
    """Replace text that a file holds once."""
    content = path.read_bytes()
    assert content.count(old.encode()) == 1, old
    path.write_bytes(content.replace(old.encode(), new.encode()))
    return path


def _framelet(path, pixels, labels, data_set, image_id, image, grid, more, **vicar_keys):
    line_offset, sample_offset, centre_lon_deg, pixel_m, projection = grid
    file, record_bytes = path.with_suffix(".img"), pixels[0].nbytes
    label_records = 0 if labels == "pds3" else math.ceil(2048 / record_bytes)
    if labels == "pds3":
        file.write_bytes(pixels.tobytes())
    else:
        keys = {"PRODUCT": image_id, "MAP_PROJ": projection, "PROJ_LON": centre_lon_deg, "PIXSIZ": round(pixel_m)}
        keys |= {"SPECLINE": line_offset, "PROJSAMP": sample_offset}
        write_vicar(file, pixels, label_bytes=label_records * record_bytes, **keys, **vicar_keys)
    if labels == "vicar":
        return file
    text = pds3_text(
        SFDU,
        "RECORD_TYPE = FIXED_LENGTH",
        f"RECORD_BYTES = {record_bytes}",
        f"FILE_RECORDS = {label_records + len(pixels)}",
        f'^IMAGE = ("{file.name.upper()}",{label_records + 1})',
        f"DATA_SET_ID = '{data_set}'",
        "SPACECRAFT_NAME = MAGELLAN",
        f"IMAGE_ID = '{image_id}'",
        "OBJECT = IMAGE",
        f"LINES = {pixels.shape[0]}",
        f"LINE_SAMPLES = {pixels.shape[1]}",
        *image,
        "END_OBJECT",
        "OBJECT = IMAGE_MAP_PROJECTION_CATALOG",
        f"MAP_PROJECTION_TYPE = {projection}",
        f"MAP_SCALE = {pixel_m} <M/PIXEL>",
        f"X_AXIS_PROJECTION_OFFSET = {line_offset}",
        f"Y_AXIS_PROJECTION_OFFSET = {sample_offset}",
        "A_AXIS_RADIUS = 6051.92 <KM>",
        "POSITIVE_LONGITUDE_DIRECTION = EAST",
        f"CENTER_LONGITUDE = {centre_lon_deg}",
        *more,
        "END_OBJECT",
    )
    path.with_suffix(".lbl").write_bytes(text)
    return path.with_suffix(".lbl")
