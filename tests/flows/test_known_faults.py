"""Faults that users of other planetary tools report, each tried from the files to the product."""

import shutil

import numpy as np
import pytest
import rasterio
from affine import Affine
from archives import edit, midr_lat_lon, pds3_text, write_midr, write_vicar
from cytherea.cli.convert import convert
from cytherea.formats.images import open_image
from cytherea.methods.geometry.intersection import intersect
from cytherea.schemas import CloudsCampaign, InputError
from rasters import Map, campaign, ground, pixels, table, write_tif

GRID = {"line_offset": 42290, "sample_offset": 3200, "centre_lon_deg": 123.27}
COUNTS = np.arange(1, 129).reshape(8, 16)


def test_an_export_is_not_shifted_by_half_a_pixel(run, tmp_path):
    lines, samples = np.indices((64, 64)) + 1
    label = write_midr(tmp_path / "ff01", 20 + 220 * np.exp(-((lines - 30) ** 2 + (samples - 25) ** 2) / 12), **GRID)
    convert(label, tmp_path / "converted.tif")
    run(campaign(tmp_path, "ff01.lbl", "+proj=lcc +lat_1=28 +lat_2=32 +lon_0=121 +R=6051000"), tmp_path / "out")
    with rasterio.open(tmp_path / "converted.tif") as image:
        assert image.tags()["AREA_OR_POINT"] == "Area"
    place = midr_lat_lon(30, 25, **GRID)
    assert Map(tmp_path / "converted.tif").row_col(*place) == pytest.approx((29, 24), abs=1e-3)
    for name in ("mosaic.tif", "sheets/r01c01.tif"):
        assert Map(tmp_path / "out" / name).miss_px(*place) < 0.03


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "crs"),
    [
        (0, 0, "+proj=longlat +R=6051000"),
        (0, 180, "+proj=longlat +R=6051000"),
        (0, 180, "+proj=merc +lon_0=180 +R=6051000"),
        (90, 0, "+proj=stere +lat_0=90 +lon_0=45 +R=6051000"),
        (-90, 0, "+proj=aeqd +lat_0=-90 +R=6051000"),
    ],
)
def test_longitude_0_or_180_or_a_pole_costs_neither_data_nor_memory(run, tmp_path, lat_deg, lon_deg, crs):
    own = f"+proj=stere +lat_0={lat_deg} +lon_0={lon_deg} +R=6051000"
    write_tif(tmp_path / "a.tif", np.ones((100, 100)), -50, -50, crs=own)
    run(campaign(tmp_path, crs=crs), tmp_path / "out")
    values = pixels(tmp_path / "out/mosaic.tif")
    assert np.isfinite(values).sum() == pytest.approx(100**2, rel=0.02)
    assert values.size < 2.5 * 100**2


@pytest.mark.parametrize("labels", ["vicar", "both"])
def test_a_second_label_record_is_not_the_first_image_line(tmp_path, labels):
    counts = np.tile(COUNTS, 64)  # lines of 1024 bytes, under a label of 2048
    path = write_midr(tmp_path / "ff01", counts, **GRID, labels=labels)
    if labels == "both":
        edit(path, '",3)', '",2)')  # as if the label took one record
    np.testing.assert_array_equal(pixels(path), counts)


@pytest.mark.parametrize("label", ["pds3", "vicar"])
def test_big_endian_integers_keep_their_values(tmp_path, label):
    values, path = (100 * COUNTS - 5000).astype(">i2"), tmp_path / "a.img"
    if label == "vicar":
        write_vicar(path, values)
    else:
        image = ("LINES = 8", "LINE_SAMPLES = 16", "SAMPLE_TYPE = MSB_INTEGER", "SAMPLE_BITS = 16")
        head = ("PDS_VERSION_ID = PDS3", "RECORD_TYPE = FIXED_LENGTH", "RECORD_BYTES = 32", "^IMAGE = 17")
        path.write_bytes(pds3_text(*head, "OBJECT = IMAGE", *image, "END_OBJECT").ljust(512) + values.tobytes())
    convert(path, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as converted:
        np.testing.assert_array_equal(converted.read(1), values)


def test_pds_and_vicar_keywords_are_not_confused(tmp_path):
    keys = {"PRODUCT": "F-MIDR.30N123;1", "MAP_PROJ": "SINUSOIDAL", "PROJ_LON": 123.27, "PIXSIZ": 75}
    foreign = {"LINES": 4, "LINE_SAMPLES": 32, "SAMPLE_BITS": 16, "X_AXIS_PROJECTION_OFFSET": 0, "OFFSET": 7}
    vicar = write_vicar(tmp_path / "a.img", COUNTS.astype("u1"), **keys, SPECLINE=42290, PROJSAMP=3200, **foreign)
    pds3 = write_midr(tmp_path / "b", COUNTS, **GRID, labels="pds3")
    edit(pds3, "RECORD_TYPE", "NL = 4\r\nNS = 32\r\nLBLSIZE = 16\r\nFORMAT = HALF\r\nPIXSIZ = 4641\r\nRECORD_TYPE")
    plain = open_image(write_midr(tmp_path / "c", COUNTS, **GRID))
    for path in (vicar, pds3):
        np.testing.assert_array_equal(pixels(path), COUNTS)
        assert (open_image(path).transform, open_image(path).offset) == (plain.transform, plain.offset)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LINES = 8", "LINES 8"),
        ("LINES = 8", "LINES = 0"),
        ("OBJECT = IMAGE\r", "OBJECT = (IMAGE\r"),
        ("\nEND\r", "\n"),
    ],
)
def test_a_malformed_label_does_not_load_as_empty(tmp_path, old, new):
    with pytest.raises(InputError, match=r"ff01\.lbl"):
        open_image(edit(write_midr(tmp_path / "ff01", COUNTS, **GRID), old, new))


def test_a_terrain_intersection_does_not_fail_quietly_on_a_steep_slope():
    class Step:
        """A slope of 70 degrees, up to a wall at x = 1 km whose top no pixel's locus can meet."""

        def radius_km(self, points):
            return 6051 + np.where(points[..., 0] > 1, -5, -2.75 * (points[..., 0] - 2))

    x_km = np.linspace(-4, 2, 50)
    found = intersect(lambda r: np.stack([x_km + 0.5 * (r - 6051), 0 * r, r], axis=-1), Step(), np.full(50, 6051.0))
    on_slope = (x_km + 2.75) / 2.375 <= 1
    assert found[on_slope, 0] == pytest.approx((x_km[on_slope] + 2.75) / 2.375, abs=1e-4)
    assert np.isnan(found[~on_slope]).all()
    assert 0 < on_slope.sum() < 50


def test_one_bad_image_does_not_end_a_batch(run, tmp_path):
    for index in range(3):
        write_tif(tmp_path / f"{index}.tif", np.full((50, 50), index), 60 * index)
    (tmp_path / "1.tif").write_bytes((tmp_path / "1.tif").read_bytes()[:3000])
    summary = run(campaign(tmp_path), tmp_path / "out")
    assert (summary.status, [item.id for item in summary.set_aside]) == ("done", ["1.tif"])
    assert np.unique(np.nan_to_num(pixels(tmp_path / "out/mosaic.tif"), nan=-1)).tolist() == [-1, 0, 2]


def test_an_image_too_large_for_the_disk_is_refused_before_it_is_copied(run, tmp_path, monkeypatch):
    profile = {"dtype": "float64", "crs": "+proj=eqc +R=6051000", "transform": Affine(75, 0, 0, 0, -75, 0)}
    tiles = {"tiled": True, "blockxsize": 2048, "blockysize": 2048, "sparse_ok": True}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 100_000, 100_000, 1, **profile, **tiles):
        pass
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(total=50e9, free=10e9))
    summary = run(campaign(tmp_path, crs=profile["crs"]), tmp_path / "out")
    assert "a.tif needs 80.0 GB" in summary.failures[0].cause
    assert not list((tmp_path / "out/work").rglob("*.zarr"))


def test_a_label_of_another_format_cannot_point_out_of_its_folder(tmp_path):
    (tmp_path / "secret.raw").write_bytes(bytes(128))
    (label := tmp_path / "inner/a.cub").parent.mkdir()
    label.write_text(
        'Object = IsisCube\nObject = Core\n^Core = "../secret.raw"\nStartByte = 1\nFormat = BandSequential\n'
        "Group = Dimensions\nSamples = 16\nLines = 8\nBands = 1\nEnd_Group\n"
        "Group = Pixels\nType = UnsignedByte\nByteOrder = Lsb\nEnd_Group\nEnd_Object\nEnd_Object\nEnd\n"
    )
    with pytest.raises(InputError, match="own folder"):
        open_image(label)


@pytest.mark.parametrize(("north_deg", "down_px", "right_px"), [(0, -2, 0), (180, 2, 0), (90, 0, 2)])
@pytest.mark.long
def test_clouds_that_move_toward_the_north_pole_have_a_positive_v(run, tmp_path, north_deg, down_px, right_px):
    """The frames are drawn here, with no camera model. Up is north unless `north_deg` turns it clockwise."""
    rows, cols = np.indices((400, 400)) - 199.5
    radius_px = np.tan(np.arcsin(6131 / 1e6)) / 40e-6
    east = (cols * np.cos(np.radians(north_deg)) + rows * np.sin(np.radians(north_deg))) / radius_px
    toward_us = np.sqrt(np.maximum(1 - (rows**2 + cols**2) / radius_px**2, 0))
    sunlit = np.maximum(east * np.sin(np.radians(40)) + toward_us * np.cos(np.radians(40)), 0)
    disc = np.clip(radius_px + 0.5 - np.hypot(rows, cols), 0, 1) * sunlit
    lines = ["file,time,range_km,sub_lat_deg,sub_lon_deg,sun_lat_deg,sun_lon_deg,north_deg"]
    for hour in (0, 1):
        clouds = np.roll(ground((400, 400)), (hour * down_px, hour * right_px), (0, 1))
        write_tif(tmp_path / f"{hour}.tif", disc * (100 + clouds), crs=None, units="")
        lines.append(f"{hour}.tif,1974-02-07T0{hour}:00,1e6,0,0,0,40,{north_deg}")
    (tmp_path / "frames.csv").write_text("\n".join(lines))
    run(CloudsCampaign(frames=tmp_path / "frames.csv", pixel_urad=40, albedo=0.9), tmp_path / "out")
    central = [row for row in table(tmp_path / "out/winds.csv") if abs(float(row["lat_deg"])) < 15]
    assert np.median([float(row["v_m_s"]) for row in central]) == pytest.approx(2 * 40e3 / 3600, rel=0.1)
