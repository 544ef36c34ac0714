import zlib

import cv2
import numpy as np
import pyproj
import pytest
import rasterio
from affine import Affine
from cytherea.formats.gis import geotiff
from cytherea.formats.gis.geotiff import write_cog
from cytherea.schemas.errors import InputError
from rasterio.enums import Resampling

POLAR = "+proj=aeqd +lat_0=90 +lon_0=0 +R=6051000 +units=m"
TRANSFORM = Affine(2500, 0, -1_000_000, 0, -2500, 1_000_000)


def write(path, tiles, shape, **options):
    options = {"dtype": "float32", "crs": POLAR, "transform": TRANSFORM, "nodata": np.nan} | options
    write_cog(path, tiles, shape=shape, **options)
    return path


def test_target_keeps_its_place_and_the_rest_is_nodata(tmp_path):
    # In this projection, a point d metres below the pole lies on longitude 0, d / R radians from it.
    transform = Affine(2500, 0, -700.5 * 2500, 0, -2500, 100.5 * 2500)
    options = {"transform": transform, "units": "dB", "scale": 0.2, "offset": -20.2, "tags": {"ROTATION": "IAU 1982"}}
    path = write(tmp_path / "a.tif", [(599, 698, np.array([[1, 1, 1], [1, 1, 9]]))], (700, 1100), **options)
    with rasterio.open(path) as image:
        values = image.read(1)
        lon, lat = pyproj.Proj(image.crs.to_wkt())(*image.xy(*np.argwhere(values == 9)[0]), inverse=True)
        assert (lon, lat) == pytest.approx((0, 90 - np.degrees(500 * 2.5 / 6051)), abs=1e-9)
        assert np.isnan(image.nodata)
        assert np.isfinite(values).sum() == 6
        assert (image.units, image.scales, image.offsets) == (("dB",), (0.2,), (-20.2,))
        assert (image.tags()["ROTATION"], image.tags()["AREA_OR_POINT"]) == ("IAU 1982", "Area")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("shape", [(513, 1025), (2049, 2100)])
def test_layout_is_cloud_optimized(tmp_path, shape):
    path = write(tmp_path / "a.tif", [(0, 0, np.full(shape, 3))], shape)
    with rasterio.open(path) as image:
        assert image.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert image.block_shapes == [(512, 512)]
        assert (image.read(1) == 3).all()
        levels = [None, *range(len(image.overviews(1)))]
        headers, blocks = (
            [int(image.get_tag_item(key, "TIFF", 1, level)) for level in levels]
            for key in ("IFD_OFFSET", "BLOCK_OFFSET_0_0")
        )
    assert headers + blocks[::-1] == sorted(headers + blocks)  # all headers, then the coarsest pixels first
    with rasterio.open(path, overview_level=levels[-1]) as coarsest:
        assert 256 < max(coarsest.shape) <= 512
        assert (coarsest.read(1) == 3).all()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("resampling", "expected"), [("average", {20}), ("nearest", {10, 30})])
def test_overviews_leave_out_nodata_and_do_not_average_labels(tmp_path, resampling, expected):
    values = np.tile([[10, 0], [0, 30]], (2, 512))
    options = {"dtype": "uint16", "nodata": 0, "overview_resampling": resampling}
    with rasterio.open(write(tmp_path / "a.tif", [(0, 0, values)], values.shape, **options), overview_level=0) as image:
        assert set(image.read(1).ravel()) <= expected


@pytest.mark.parametrize(
    "projection",
    [
        "sinu +lon_0=325.3829",
        "merc +lon_0=60",
        "stere +lat_0=-90",
        "lcc +lat_1=28 +lat_2=32 +lat_0=30 +lon_0=123",
        "moll +lon_0=180",
        "longlat",
    ],
)
def test_crs_projects_as_the_one_given(tmp_path, projection):
    crs = f"+proj={projection} +R=6051000"
    with rasterio.open(write(tmp_path / "a.tif", [], (2, 2), crs=crs)) as image:
        assert pyproj.Proj(image.crs.to_wkt())(100, -20) == pytest.approx(pyproj.Proj(crs)(100, -20), abs=1e-3)
        assert pyproj.CRS(image.crs.to_wkt()).ellipsoid.semi_major_metre == 6_051_000


@pytest.mark.parametrize("compression", ["DEFLATE", "ZSTD"])
@pytest.mark.parametrize("dtype", ["u1", "i1", ">i2", "u2", "i4", "u4", "i8", "f4", "f8"])
def test_every_value_comes_back_from_a_draft_on_disk_that_was_rewritten(tmp_path, monkeypatch, dtype, compression):
    monkeypatch.setattr(geotiff, "_IN_MEMORY_BYTES", 0)
    values = np.frombuffer(np.random.default_rng(1).bytes(1100 * 1300 * np.dtype(dtype).itemsize), dtype)
    values = np.where(np.abs(values) < 1e30, values, 0).astype(dtype).reshape(1100, 1300)
    values[:600, :600] = 7
    tiles = [(0, 0, np.ones((1024, 1024))), *((row, 0, values[row : row + 300]) for row in (600, 0, 900, 300))]
    path = write(tmp_path / "a.tif", tiles, values.shape, dtype=dtype, nodata=None, tags={"COMPRESSION": compression})
    with rasterio.open(path) as image:
        np.testing.assert_array_equal(image.read(1), values)
        assert image.compression.value == compression
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_by_default_opencv_reads_it_and_so_does_zlib_alone(tmp_path, dtype):
    values = np.random.default_rng(1).uniform(1, 250, (512, 512)).astype(dtype)
    path = write(tmp_path / "a.tif", [(0, 0, values)], (600, 1100), dtype=dtype, nodata=0)
    np.testing.assert_array_equal(cv2.imread(str(path), cv2.IMREAD_UNCHANGED), np.pad(values, [(0, 88), (0, 588)]))
    with rasterio.open(path) as image:
        start = int(image.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", 1))
    assert zlib.decompressobj().decompress(path.read_bytes()[start:]) == values.tobytes()


@pytest.mark.parametrize(
    ("crs", "name"),
    [
        ("+proj=sinu +R=6051000", "Venus 6051 km / Sinusoidal"),
        ("+proj=longlat +R=6051800", "Venus 6051.8 km"),
        ("IAU_2015:29910", "Venus (2015) - Sphere / Ocentric / Equirectangular, clon = 0"),
        ("+proj=sinu +R=3396190", "unknown"),
    ],
)
def test_a_crs_of_venus_has_a_name(tmp_path, crs, name):
    with rasterio.open(write(tmp_path / "a.tif", [], (2, 2), crs=crs)) as image:
        assert pyproj.CRS(image.crs.to_wkt()).name == name


@pytest.mark.parametrize(("dtype", "nodata"), [("float32", np.nan), ("float64", -9999), ("int16", -9999)])
@pytest.mark.parametrize("shape", [(1031, 2051), (1200, 1024), (1, 700)])
def test_overview_is_the_mean_by_area_that_gdal_takes(tmp_path, shape, dtype, nodata):
    values = np.random.default_rng(1).integers(1000, size=shape).astype(dtype)
    values[values < 200] = values[:, 300:400] = nodata
    path = write(tmp_path / "a.tif", [(0, 0, values)], shape, dtype=dtype, nodata=nodata)
    with rasterio.open(path, overview_level=0) as overview, rasterio.open(path, overview_level="NONE") as image:
        expected = image.read(1, out_shape=overview.shape, resampling=Resampling.average)
        np.testing.assert_allclose(overview.read(1), expected, atol=1 if dtype == "int16" else 0.01)


def test_transparent_pixels_do_not_tint_an_overview(tmp_path):
    values = np.zeros((4, 2, 1024), np.uint8)
    values[:, 0] = np.array([10, 20, 30, 200])[:, None]
    path = write(tmp_path / "a.tif", [(0, 0, values)], (2, 1024), dtype="uint8", nodata=None, rgba=True)
    with rasterio.open(path) as image, rasterio.open(path, overview_level=0) as overview:
        assert image.colorinterp[3].name == "alpha"
        np.testing.assert_array_equal(image.read(), values)
        assert overview.read()[:3, 0, 5].tolist() == [10, 20, 30]


def test_image_that_could_near_4_gib_is_a_bigtiff(tmp_path):
    path = write(tmp_path / "a.tif", [(15_000, 9000, np.array([[1, 2]]))], (16_000, 17_000), dtype="float64")
    assert path.read_bytes()[:4] == b"II+\0"
    with rasterio.open(path) as image:
        assert image.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        np.testing.assert_array_equal(image.read(1, window=((15_000, 15_001), (9000, 9003))), [[1, 2, np.nan]])


def test_crs_that_the_tags_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot hold this CRS"):
        write(tmp_path / "a.tif", [], (2, 2), crs="+proj=ob_tran +o_proj=longlat +o_lat_p=30 +R=6051000")


@pytest.mark.parametrize("shape", [(4, 4), (2100, 2100)])
def test_failed_write_leaves_the_previous_file_and_nothing_else(tmp_path, shape):
    path = tmp_path / "a.tif"
    path.write_text("previous")
    with pytest.raises(ValueError, match="does not fit"):
        write(path, [(0, 0, np.ones((2, 2))), (shape[0] - 1, 0, np.ones((2, 2)))], shape)
    assert path.read_text() == "previous"
    assert list(tmp_path.iterdir()) == [path]


def test_missing_folder_is_an_os_error(tmp_path):
    with pytest.raises(OSError, match="could not be written"):
        write(tmp_path / "absent" / "a.tif", [], (2, 2))
