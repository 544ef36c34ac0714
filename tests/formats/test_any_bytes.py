"""Whatever bytes a file holds, its reader gives a result or an InputError that names it, soon and in little memory.

Each case damages a sound file in seeded ways. CYTHEREA_FUZZ_ROUNDS asks for more of them.
"""

import os
import random
import re
import time
import tracemalloc
import zipfile

import archives
import frame_files
import labelled
import magellan_files
import numpy as np
import openpyxl
import pytest
import shapely
from cytherea.cli.info import describe
from cytherea.formats.cameras.reseau import read_reseau
from cytherea.formats.campaign import read_campaign
from cytherea.formats.gis.seams import read_seams
from cytherea.formats.gis.sheet_schemes import read_scheme
from cytherea.formats.images import open_image
from cytherea.formats.tables.table import read_records
from cytherea.schemas.clouds import CloudFrame
from cytherea.schemas.errors import InputError
from cytherea.schemas.overrides import TieEdit
from rasters import draw

ROUNDS = int(os.environ.get("CYTHEREA_FUZZ_ROUNDS", "120"))
PIXELS = np.random.default_rng(1).integers(1, 256, (9, 32)).astype(np.uint8)
GRID = {"line_offset": 42290, "sample_offset": 3200, "centre_lon_deg": 123.27}
BOUNDS = {"MINIMUM_LATITUDE": 29.97, "MAXIMUM_LATITUDE": 30.03, "WESTERNMOST_LONGITUDE": 119.96}
BOUNDS |= {"EASTERNMOST_LONGITUDE": 120.04, "MAP_RESOLUTION": 105.61, "CENTER_LATITUDE": 0}
NUMBERS = [b"0", b"-1", b"1", b"0.5", b"65536", b"4294967296", b"1e308", b"1e-320", b"nan", b"9" * 30, b"9" * 5000]
SIGNS = [*(bytes([sign]) for sign in b"\"'(){}[]=<>,;/*\\#\n\t \0\xff"), b"END", b"\xff\xfe", b"(" * 3000, b"../"]
CONTROL = "name,id,line,element,lat_deg,lon_deg\nLada,B-16-001-A,15.25,31.5,65.8,-7.1\nNefele,B-15-013-A,4,5,82,322\n"
LINES = np.full((6, 189), 500)
STATE = (6400.0, 0, 0, 0, 8.0, 0)


def text(name, content):
    return lambda folder: (folder / name).write_text(content) and folder / name


def workbook(folder):
    book = openpyxl.Workbook()
    for line in CONTROL.splitlines():
        book.active.append(line.split(","))
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def seam(name):
    line = [shapely.LineString([(10, 20), (11, 21)])]
    return lambda folder: draw(folder / name, line, "+proj=longlat +R=6051000", id_a=["a"], id_b=["b"])


def image(path):
    describe(path)
    open_image(path).read(slice(None), slice(None))


def seams(path):
    read_seams(path, {"a": 1, "b": 2}, ())


CASES = {
    "MIDR, PDS3": (lambda f: archives.write_midr(f / "ff01", PIXELS, **GRID), image),
    "MIDR, VICAR": (lambda f: archives.write_midr(f / "ff01", PIXELS, **GRID, labels="vicar"), image),
    "FMAP": (lambda f: archives.write_fmap(f / "a.img", PIXELS, north_deg=74, west_deg=0, centre_lon_deg=18), image),
    "GTDR": (
        lambda f: archives.write_gtdr(f / "f01", PIXELS, projection="NORTH", line_offset=5, sample_offset=5),
        image,
    ),
    "PDS3 map": (lambda f: labelled.write_pds3(f / "a", PIXELS, place=BOUNDS, MISSING="16#FF#", OFFSET=2), image),
    "ISIS 2": (lambda f: labelled.write_isis2(f / "a.cub", PIXELS), image),
    "VICAR frame": (lambda f: archives.write_vicar(f / "a.vic", PIXELS.astype(">i2"), label_bytes=320), image),
    "IMQ": (lambda f: frame_files.write_imq(f / "a.imq", frame_files.imq_records(PIXELS)), image),
    "FITS": (lambda f: frame_files.write_fits(f / "a.fits", PIXELS.astype(">i2"), BZERO=5, BLANK=1), image),
    "JPL reseau": (lambda f: frame_files.write_ibis(f / "a.dat", PIXELS[:, :4]), describe),
    "RESLOC": (lambda f: frame_files.write_ibis(f / "a.dat", PIXELS[:1, :9]), describe),
    "strip": (lambda f: archives.write_venera_strip(f / "B-16-001-A.IMG", np.arange(1, 7), LINES), describe),
    "telemetry": (lambda f: archives.write_venera_telemetry(f / "B-16-001-A", LINES)[0], describe),
    "F-BIDR": (
        lambda f: magellan_files.write_bidr(f / "FILE_15", *(magellan_files.bidr_record(PIXELS, n, 5) for n in (9, 0))),
        describe,
    ),
    "ARCDR label": (lambda f: magellan_files.write_arcdr(f / "adf00582.1", [(0, -3e8, STATE, 9, 9, 6051)]), describe),
    "ARCDR rows": (
        lambda f: magellan_files.write_arcdr(f / "rdf00582.1", [(0, -3e8, STATE, 9, 9, 6051)] * 9).with_suffix(".1"),
        describe,
    ),
    "altimetry": (text("a.dat", "1 2 VENERA 16 1983 11 1\n80.1 211.3 6051.4\n79.8 211.9 6050.9\n"), describe),
    "catalogue": (text("a.csv", "serial;id;peripole_deg;look_deg\n1;B-16-001-A;2,5;10\n2;B-15-002-B;;-10\n"), describe),
    "control": (text("a.csv", CONTROL), describe),
    "workbook": (workbook, describe),
    "times": (
        text("a.csv", "file,time\na,1990-041T05:58:07\nb,13/02/1990 6:00 PM\nc,10 Feb 1990 05:00 UTC+3\n"),
        lambda path: read_records(path, CloudFrame),
    ),
    "reseau": (text("a.csv", "mark,x,y,line,sample\n1,0,0,9,1\n2,1,0,9,9\n3,0,1,1,1\n4,1,1,1,9\n"), read_reseau),
    "scheme": (
        text("a.csv", "name,south_deg,north_deg,west_deg,east_deg,crs\nA,0,20,0,30,+proj=merc +R=6051000\n"),
        read_scheme,
    ),
    "ties": (
        text("a.csv", "first,second,accepted,lat_deg,lon_deg\na,b,false,10,20\n"),
        lambda path: read_records(path, TieEdit),
    ),
    "seams, GeoJSON": (seam("a.geojson"), seams),
    "seams, GeoPackage": (seam("a.gpkg"), seams),
    "campaign": (
        text(
            "a.toml",
            'kind = "mosaic"\nimages = ["a\\*.lbl"]\ncrs = "+proj=merc +R=6051000"\npixel_m = 75\n'
            'bounds = [0, 0, 5, 5]\nexclude = [3]\nrelief = "a.toml"\n',
        ),
        read_campaign,
    ),
}


def damaged(sound, rng):
    """Bytes changed, lost, repeated or put in. Half of the changes to numbers keep the file's length."""
    data = bytearray(sound)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(len(data), rng.choice([100, 1000, len(data)])) + 1)
        numbers = list(re.finditer(rb"-?\d+(\.\d+)?", bytes(data[:3000])))
        match rng.randrange(8):
            case 0:
                data[at : at + 1] = rng.randbytes(1)
            case 1:
                data[at : at + 4] = rng.choice([b"\xff" * 4, bytes(4), rng.randbytes(4)])
            case 2:
                data[at : at + rng.randrange(2)] = rng.choice(SIGNS)
            case 3:
                del data[at : at + rng.choice([1, 20, len(data)])]
            case 4:
                data[at:at] = data[at : at + 40] * rng.choice([1, 50])
            case 5 | 6 if numbers:
                found, number = rng.choice(numbers), rng.choice(NUMBERS)
                data[found.start() : found.end()] = number[: len(found[0])].ljust(len(found[0])) if at % 2 else number
            case _:
                data[at:] = rng.randbytes(len(data) - at)
    return bytes(data)


def damage(path, sound, rng):
    if path.suffix != ".xlsx" or rng.random() < 0.2:
        path.write_bytes(damaged(sound, rng))
        return
    path.write_bytes(sound)  # damage to the archive alone would seldom reach the cells
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, damaged(content, rng) if "sheet1" in name else content)


@pytest.mark.timeout(ROUNDS)
@pytest.mark.parametrize("case", CASES)
def test_any_bytes_give_a_result_or_an_error_that_names_the_file(tmp_path, case):
    write, read = CASES[case]
    path = write(tmp_path)
    read(path)
    sound, refused = path.read_bytes(), 0
    tracemalloc.start()
    try:
        for seed in range(ROUNDS):
            damage(path, sound, random.Random(seed))
            started = time.process_time()
            try:
                read(path)
            except InputError as error:
                assert error.path.is_relative_to(tmp_path), seed
                assert 15 < len(error.cause) < 1500, seed
                refused += 1
            assert time.process_time() - started < 5, seed
            assert tracemalloc.get_traced_memory()[1] < 400e6, seed
    finally:
        tracemalloc.stop()
    assert refused > ROUNDS / 50  # the damage is felt, even in bare telemetry
