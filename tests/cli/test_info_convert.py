import csv
import json

import numpy as np
import pyproj
import pytest
import rasterio
from affine import Affine
from archives import (
    edit,
    midr_lat_lon,
    midr_line_sample,
    write_gtdr,
    write_midr,
    write_venera_strip,
    write_venera_telemetry,
)
from cytherea.cli.convert import convert
from cytherea.cli.info import describe
from cytherea.formats.gis.geotiff import write_cog
from cytherea.schemas.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

GRID = {"line_offset": 42800, "sample_offset": 3150, "centre_lon_deg": 123.27}
ALTIMETRY = "  1    2 VENERA 16 1983 11  1\n80.123  359.500 6051.412\n79.871    0.250 6050.977\n"
CATALOGUE = "ID;Peripole (deg);look_deg\nB-16-001-A;2,651;10\nB-15-013-A;;-10,5\n"
CONTROL = "name,id,line,element,lat_deg,lon_deg\nCleopatra,B-16-001-A,1520.25,31.5,65.8,7.1\n"


def facts(path):
    return json.loads(json.dumps(describe(path), allow_nan=False))


def text_file(path, text):
    path.write_text(text)
    return path


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def midr(tmp_path):
    pixels = np.ones((600, 64))
    line, sample = midr_line_sample(30.0, 120.7, **GRID)
    pixels[round(line) - 1, round(sample) - 1] = 201
    return write_midr(tmp_path / "ff01", pixels, **GRID)


def test_info_gives_the_outer_bounds_of_a_framelet(midr):
    north, west = midr_lat_lon(0.5, 0.5, **GRID)
    south, east = midr_lat_lon(600.5, 64.5, **GRID)
    found = facts(midr)
    expected = {"south_deg": south, "north_deg": north, "west_deg": west, "east_deg": east}
    assert found["bounds"] == pytest.approx(expected, abs=1e-6)
    assert (found["lines"], found["samples"], found["pixel_m"], found["radius_km"]) == (600, 64, 75, 6051)


def test_bounds_round_a_pole_take_in_every_longitude(tmp_path):
    path = write_gtdr(tmp_path / "f01", np.ones((64, 64)), projection="SOUTH", line_offset=20, sample_offset=30)
    bounds = facts(path)["bounds"]
    assert (bounds["south_deg"], bounds["west_deg"], bounds["east_deg"]) == (-90, 0, 360)


def test_bounds_across_longitude_0_have_west_above_east(tmp_path):
    place = {"crs": "+proj=longlat +R=6051000", "transform": Affine(1, 0, -2, 0, -1, 10)}
    write_cog(tmp_path / "a.tif", [], shape=(3, 5), dtype="float32", nodata=np.nan, **place)
    found = facts(tmp_path / "a.tif")
    assert found["bounds"] == {"south_deg": 7, "north_deg": 10, "west_deg": 358, "east_deg": 3}
    assert (found["nodata"], found["pixel_deg"]) == ("nan", 1)


def test_framelet_beyond_the_rim_of_its_projection_has_no_bounds(tmp_path):
    path = write_gtdr(
        tmp_path / "f01", np.ones((64, 64)), projection="SINUSOIDAL", line_offset=2048, sample_offset=4096
    )
    assert facts(path)["bounds"] is None


def test_converted_framelet_keeps_its_stored_values_and_its_target(midr, tmp_path):
    convert(midr, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as image:
        x, y = pyproj.Proj(image.crs.to_wkt())(120.7, 30.0)
        col, row = ~image.transform @ (x, y)
        assert (row + 0.5, col + 0.5) == pytest.approx(midr_line_sample(30.0, 120.7, **GRID), abs=1e-4)
        assert next(image.sample([(x, y)])) == 201
        assert image.read(1).tobytes() == midr.with_suffix(".img").read_bytes()[2048:]
        assert (image.scales, image.offsets, image.units, image.nodata) == ((0.2,), (-20.2,), ("dB",), 0)


def test_converted_framelet_is_still_known_as_cycle_1(midr, tmp_path):
    convert(midr, tmp_path / "out.tif")
    assert facts(tmp_path / "out.tif")["cycle_1_left"] is True


def test_file_name_does_not_become_a_product_id_by_conversion(midr, tmp_path):
    label = edit(midr, "IMAGE_ID", "OTHER_ID").rename(tmp_path / "fl30n121.lbl")
    convert(label, tmp_path / "out.tif")
    assert facts(tmp_path / "out.tif")["cycle_1_left"] is False


@pytest.mark.parametrize("name", ["B-16-001-A.IMG", "renamed.img", "1610_51.dat"])
def test_strip_is_described_and_converted_with_its_lost_lines(tmp_path, name):
    lines = np.arange(5 * 189).reshape(5, 189) * np.array([[1], [1], [0], [1], [1]])
    if name.endswith(".dat"):
        write_venera_telemetry(tmp_path / "1610", lines)
    else:
        write_venera_strip(tmp_path / name, [1, 2, 4, 5], lines[[0, 1, 3, 4]])
    found = facts(tmp_path / name)
    assert (found["kind"], found["lines"], found["samples"], found["lost_lines"]) == ("strip", 5, 189, 1)
    convert(tmp_path / name, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as image:
        np.testing.assert_array_equal(image.read(1), lines)


def test_map_made_from_venera_data_is_not_taken_for_a_strip(midr):
    assert facts(edit(midr, "= MAGELLAN", '= "VENERA 15"'))["kind"] == "image"


def test_altimetry_is_described_and_converted(tmp_path):
    path = text_file(tmp_path / "alt.dat", ALTIMETRY)
    found = facts(path)
    assert (found["passes"], found["rows"], found["max_radius_km"]) == (1, 2, 6051.412)
    assert found["bounds"] == {"south_deg": 79.871, "north_deg": 80.123, "west_deg": 359.5, "east_deg": 0.25}
    convert(path, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "lat_deg,lon_deg,radius_km,pass,station,date",
        "80.123,359.5,6051.412,1,16,1983-11-01",
        "79.871,0.25,6050.977,1,16,1983-11-01",
    ]


def test_catalogue_is_described_and_converted_to_plain_csv(tmp_path):
    path = text_file(tmp_path / "orbits.txt", CATALOGUE)
    found = facts(path)
    assert (found["kind"], found["rows"], found["polar_strips"]) == ("catalogue", 2, 1)
    assert (found["last_date"], found["empty_cells"]["peripole_deg"]) == ("1983-10-28", 1)
    convert(path, tmp_path / "out.csv")
    rows = rows_of(tmp_path / "out.csv")
    assert [(row["peripole_deg"], row["look_deg"]) for row in rows] == [("2.651", "10.0"), ("", "-10.5")]


def test_control_points_are_described_and_converted(tmp_path):
    path = text_file(tmp_path / "points.tsv", CONTROL.replace(",", "\t"))
    assert facts(path)["bounds"] == {"south_deg": 65.8, "north_deg": 65.8, "west_deg": 7.1, "east_deg": 7.1}
    convert(path, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == CONTROL


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.tif", "", "empty"),
        ("a.csv", "x,y\n1,2\n", "no row names the columns"),
        ("a.md", "Some words.\n", "no format that"),
        ("a.txt", "0 0 6051.8 0\n1 0 -5 0\n1 1 117 108\n2 0 -25 0\n2 1 14 -85\n0 1 2 3\n", "not an image"),
        ("a.dat", ALTIMETRY.replace("VENERA 16", "VENERA 61"), "line 1: .* is not"),
        ("a.lbl", "PDS_VERSION_ID = PDS3\nEND\n", "describes no IMAGE"),
    ],
)
def test_file_of_no_known_kind_is_refused(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        describe(text_file(tmp_path / name, text))


@pytest.mark.parametrize(
    ("target", "message"),
    [("out.tif", "converts to .csv only"), ("absent/out.csv", "no folder"), ("in.csv", "the input")],
)
def test_bad_target_is_refused_and_nothing_is_written(tmp_path, target, message):
    path = text_file(tmp_path / "in.csv", CATALOGUE)
    with pytest.raises(InputError, match=message):
        convert(path, tmp_path / target)
    assert [file.read_text() for file in tmp_path.iterdir()] == [CATALOGUE]


@pytest.mark.shared
def test_label_without_pixels_is_described_but_not_converted(shared, tmp_path):
    path = shared / "data/magellan/labels/ff17_cropped.lbl"
    found = facts(path)
    assert found["transform"] == [75, 0, -307200, 0, -75, -3053062.5]
    assert found["has_pixels"] is False
    with pytest.raises(InputError, match="pixels are not there"):
        convert(path, tmp_path / "out.tif")
