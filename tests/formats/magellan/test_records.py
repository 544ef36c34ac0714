"""ARCDR, F-BIDR and SPK files, through their readers and through `info` and `convert`."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pyproj
import pytest
import rasterio
from cytherea.cli.convert import convert
from cytherea.cli.info import describe
from cytherea.formats.magellan.fbidr import BidrPart, read_bidr
from cytherea.formats.magellan.search import STRIPS, find_files, strip_versions
from cytherea.formats.pds.spice import read_spk, spk_spans
from cytherea.formats.pds.vax import decode_vax
from cytherea.schemas.errors import InputError
from magellan_files import PERIAPSIS_582_S, PX_A_DEG, bidr_record, state_at, write_arcdr, write_bidr, write_kernel

T0 = PERIAPSIS_582_S
STATE = (1, 2, 3, 4, 5, 6)
ONES = np.ones((4, 16))


def facts(path):
    return json.loads(json.dumps(describe(path), allow_nan=False))


def open_kernels():
    return [file.path for file in psutil.Process().open_files() if file.path.endswith(".bsp")]


def converted(source, folder):
    convert(source, folder / "out.csv")
    return list(csv.DictReader((folder / "out.csv").read_text().splitlines()))


@pytest.mark.parametrize(
    ("stored", "value"),
    [
        ("8bceb6dc927f1874", -293312207.9465105),
        ("55457456153fc0dc", 853.3508451188563),
        ("5944ec41", 217.25750732421875),
        ("00001234", 0),
    ],
)
def test_vax_numbers_of_a_real_row(stored, value):
    raw = np.frombuffer(bytes.fromhex(stored), np.uint8)
    assert decode_vax(raw, len(raw))[0] == pytest.approx(value, rel=1e-15)


@pytest.mark.shared
@pytest.mark.parametrize("name", ["adf00376.lbl", "adf00376.3"])
def test_real_altimetry_converts_without_its_padding(shared, tmp_path, name):
    path = shared / "data/magellan/arcdr" / name
    rows, told = converted(path, tmp_path), facts(path)
    assert len(rows) == told["rows"] == 1735
    assert (told["orbit"], told["cycle"], told["first_time_tdb"][:10]) == (376, 1, "1990-09-15")
    assert float(rows[0]["lon_deg"]) == 217.25750732421875
    for row in rows:
        station_km = np.linalg.norm([float(row[f"position_{axis}_j2000_km"]) for axis in "xyz"])
        assert abs(station_km - float(row["range_km"]) + float(row["atmosphere_km"]) - float(row["radius_km"])) < 0.025


@pytest.mark.shared
def test_real_radiometry_has_its_cycle_and_incidence(shared, tmp_path):
    told = facts(shared / "data/magellan/arcdr/rdf04170.1")
    assert (told["cycle"], told["max_incidence_deg"]) == (3, pytest.approx(25.6, abs=0.1))
    rows = converted(shared / "data/magellan/arcdr/rdf00582.lbl", tmp_path)
    assert (len(rows), sum(row["radius_km"] == "" for row in rows)) == (2650, 1)


def test_flagged_altimetry_is_counted_and_left_out(tmp_path):
    rows = [(0x8001, T0, STATE, 10.5, 359.5, 6052.25), (0x20, T0, STATE, 77, 1, 9), (3, T0, STATE, -2, 0.5, 6051)]
    label = write_arcdr(tmp_path / "adf00582.2", rows)
    found = [
        tuple(float(row[key]) for key in ("lat_deg", "lon_deg", "radius_km")) for row in converted(label, tmp_path)
    ]
    assert found == [(10.5, 359.5, 6052.25), (-2, 0.5, 6051)]
    told = facts(label)
    assert (told["rows"], told["flagged_rows"], told["min_radius_km"]) == (3, 1, 6051)
    assert told["bounds"] == {"south_deg": -2, "north_deg": 10.5, "west_deg": 359.5, "east_deg": 0.5}


def test_radiometry_flags_empty_single_values(tmp_path):
    label = write_arcdr(tmp_path / "rdf00582.1", [(flag, T0, STATE, 1, 2, 6051) for flag in (0, 0x10, 0x20, 0x40)])
    found = [(row["radius_km"], row["emissivity"]) for row in converted(label, tmp_path)]
    assert found == [("6051.0", "0.75"), ("6051.0", ""), ("", "0.75")]


def test_a_table_of_flagged_rows_alone_is_still_described(tmp_path):
    assert facts(write_arcdr(tmp_path / "adf00582.1", [(0x20, T0, STATE, 1, 2, 3)]))["flagged_rows"] == 1


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.write_bytes(data.read_bytes()[:1600]), "cut short"),
        (lambda data: data.write_bytes(b"x" + data.read_bytes()), "row 1"),
        (lambda data: data.with_suffix(".lbl").unlink(), "adf00582.lbl, is not beside it"),
        (lambda data: data.rename(data.with_suffix(".1")), "ADF00582.2"),
    ],
)
def test_a_spoilt_table_is_refused(tmp_path, spoil, message):
    write_arcdr(data := tmp_path / "adf00582.2", [(0, T0, STATE, 1, 2, 6051)] * 2)
    spoil(data)
    with pytest.raises(InputError, match=message):
        describe(next(tmp_path.glob("adf*.[12]")))


def test_another_version_is_not_read_in_place_of_the_one_named(tmp_path):
    for version in (1, 2):
        write_arcdr(tmp_path / f"adf00582.{version}", [(0, T0, STATE, 1, 2, 6051)])
    with pytest.raises(InputError, match="another version"):
        describe(tmp_path / "adf00582.1")


@pytest.mark.parametrize("name", ["FILE_15", "FILE_15.LBL"])
def test_a_point_target_in_a_bidr_converts_to_its_place(tmp_path, name):
    target = ONES.copy()
    target[2, 5] = 201
    write_bidr(tmp_path / "FILE_15", bidr_record(ONES, 21000, -1700), bidr_record(target, 20990, -1712))
    (tmp_path / "FILE_15.LBL").write_text("PDS_VERSION_ID = PDS3\nEND\n")
    convert(tmp_path / name, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as image:
        counts = image.read(1)
        lon_deg, lat_deg = pyproj.Proj(image.crs)(*image.xy(*np.argwhere(counts == 201)[0]), inverse=True)
        assert 201 * image.scales[0] + image.offsets[0] == pytest.approx(20)
    assert lat_deg == pytest.approx(20988 / PX_A_DEG, abs=1e-7)
    assert lon_deg == pytest.approx(14 - 1707 / PX_A_DEG / np.cos(np.radians(lat_deg)), abs=1e-7)
    assert np.count_nonzero(counts) == 128
    told = facts(tmp_path / name)
    assert (told["orbit"], told["records"], told["lines"], told["samples"]) == (582, 2, 14, 28)
    assert told["bounds"]["west_deg"] < lon_deg < told["bounds"]["east_deg"] < lon_deg + 0.02


@pytest.mark.parametrize("excess", [0, 4])
def test_spans_of_either_look_and_of_the_first_line_lose_no_pixel(tmp_path, excess):
    counts = np.zeros((6, 40), np.uint8)
    for row in range(6):
        counts[row, 5 + row : 35 + row] = 50 + row
    spans = [(5 + row + excess, 35 + row + excess) for row in (1, 1, 2, 3, 4, 5)]
    path = write_bidr(tmp_path / "FILE_15", bidr_record(counts, 100, 0, spans=spans))
    assert np.array_equal(read_bidr(path).counts, counts)


@pytest.mark.parametrize(("name", "line"), [("IM2.DAT", 7000), ("IM2.LBL", 12)])
def test_a_point_target_in_a_c_bidr_converts_to_its_place(tmp_path, name, line):
    target = ONES.copy()
    target[2, 5] = 201
    write_bidr(tmp_path / "IM2.DAT", bidr_record(target, line, -570, scale=3))
    (tmp_path / "IM2.LBL").write_text("PDS_VERSION_ID = PDS3\nEND\n")
    convert(tmp_path / name, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as image:
        lon_deg, lat_deg = pyproj.Proj(image.crs)(*image.xy(*np.argwhere(image.read(1) == 201)[0]), inverse=True)
    assert lat_deg == pytest.approx(3 * (line - 2) / PX_A_DEG, abs=1e-7)
    assert lon_deg == pytest.approx(14 - 3 * 565 / PX_A_DEG / np.cos(np.radians(lat_deg)), abs=1e-7)


def test_only_the_records_within_the_latitudes_are_read(tmp_path):
    records = (bidr_record(np.full((60, 512), n + 1), 21000 - 60 * n, 0) for n in range(100))
    path = write_bidr(tmp_path / "FILE_15", *records)

    def bytes_read():
        return int(Path("/proc/thread-self/io").read_text().split()[1])

    before = bytes_read()
    strip = read_bidr(path, (20250 / PX_A_DEG, 20410 / PX_A_DEG))
    assert bytes_read() - before < path.stat().st_size / 15
    assert strip.counts[::60, 0].tolist() == [11, 12, 13]


def test_a_key_covers_the_records_within_the_latitudes_and_no_others(tmp_path):
    def digest(inside, outside):
        path = write_bidr(tmp_path / "FILE_15", bidr_record(outside * ONES, 9000, 0), bidr_record(inside * ONES, 90, 0))
        return BidrPart(path, (0, 1)).content_digest()

    assert digest(1, 1) == digest(1, 2) != digest(2, 1)


def test_versions_of_an_orbit_are_ranked_by_number_and_not_by_path(tmp_path):
    names = ["MG_4280/F0376_10/FILE_15", "MG_4001/F0376_3/FILE_15", "MG_4566/f0376_01/file_15", "C0376_12/IM2.DAT"]
    for name in (*names, "mine/FILE_15"):
        write_bidr(tmp_path / name, bidr_record(ONES, 100, 0))
    write_bidr(tmp_path / "torn/FILE_15", b"rubbish")
    found = strip_versions(find_files([tmp_path], STRIPS))
    assert found == {376: names, 582: ["mine/FILE_15"], None: ["torn/FILE_15"]}


def test_pixels_outside_a_span_are_missing(tmp_path):
    path = write_bidr(tmp_path / "FILE_15", bidr_record(ONES, 100, 0, spans=[(5, 11)] * 4))
    assert read_bidr(path).counts.tolist() == [[0] * 5 + [1] * 6 + [0] * 5] * 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bidr_record(ONES, 100, 0)[:-9], "cut short"),
        (bidr_record(ONES, 100, 0) + b"rubbish", "neither a record nor padding"),
        (bidr_record(ONES, 100, 0, data_class=66), "oblique"),
        (bidr_record(ONES, 7000, 0, scale=2), "neither the 75 m grid"),
        (bidr_record(ONES, 100, 2**30), "damaged"),
        (bidr_record(ONES, 100, 0) + bidr_record(ONES, 96, 0, orbit=583), "more than one orbit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_spoilt_bidr_is_refused(tmp_path, content, message):
    (tmp_path / "FILE_15").write_bytes(content)
    with pytest.raises(InputError, match=message):
        convert(tmp_path / "FILE_15", tmp_path / "out.tif")


def test_kernels_are_read_from_many_threads_and_unloaded(tmp_path):
    paths = [
        write_kernel(tmp_path / f"{n}.bsp", T0, T0 + 200, shift_km=(n, 0, 0), centre=(2, 299)[n % 2]) for n in range(4)
    ]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda path: read_spk([path], (T0 + 50, T0 + 900))[0], paths * 5))
    for n, one in enumerate(found):
        assert one.time_s[[0, -1]].tolist() == [T0 + 50, T0 + 200]
        assert one.position_j2000_km[0] - state_at(T0 + 50)[:3] == pytest.approx([n % 4, 0, 0], abs=1e-5)
    assert not open_kernels()
    assert facts(paths[0])["first_time_tdb"] == "1990-10-13T16:12:04"


def test_an_unusable_kernel_is_refused_and_left_closed(tmp_path):
    (tmp_path / "text.bsp").write_text("DAFETF NAIF DAF ENCODED TRANSFER FILE\n")
    (tmp_path / "junk.bsp").write_text("junk")
    (tmp_path / "short.bsp").write_bytes(write_kernel(tmp_path / "whole.bsp", T0, T0 + 3000).read_bytes()[:4500])
    write_kernel(tmp_path / "other.bsp", T0, T0 + 99, body=-248)
    write_kernel(tmp_path / "sun.bsp", T0, T0 + 99, centre=10)
    faults = {"text": "tobin", "junk": "not a SPICE", "short": "cannot take", "other": "body -18", "sun": "cannot take"}
    for name, message in faults.items():
        with pytest.raises(InputError, match=message):
            spk_spans(tmp_path / f"{name}.bsp")
    assert not open_kernels()
    assert spk_spans(tmp_path / "whole.bsp") == [(T0, T0 + 3000)]
