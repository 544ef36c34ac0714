import numpy as np
import pyproj
import pytest
import rasterio
from affine import Affine
from cytherea.formats.geotiff import write_cog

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


@pytest.mark.parametrize("shape", [(513, 1025), (2049, 2100)], ids=["drafted in memory", "drafted on disk"])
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


def test_bytes_do_not_depend_on_threads(tmp_path):
    tiles = [(0, 0, np.random.default_rng(1).random((600, 600)))]
    one, two = (write(tmp_path / f"{count}.tif", tiles, (600, 600), threads=count) for count in (1, 2))
    assert one.read_bytes() == two.read_bytes()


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
