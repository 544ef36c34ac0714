import numpy as np
import pyproj
import pytest
import rasterio
from affine import Affine
from archives import write_vicar
from cytherea.formats.images import image_files, open_image
from cytherea.schemas.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

ALL = slice(None)
DEGREES = "+proj=longlat +R=6051000"
TRANSFORM = Affine(0.5, 0, 100, 0, -0.5, 40)


def write(path, values, *, mask=None, scale=None, driver="GTiff", **profile):
    profile = {"crs": DEGREES, "transform": TRANSFORM} | profile
    with rasterio.open(path, "w", driver, *values.shape[::-1], 1, dtype=values.dtype, **profile) as dataset:
        dataset.write(values, 1)
        if mask is not None:
            dataset.write_mask(mask)
        if scale:
            dataset.scales, dataset.offsets = scale[:1], scale[1:]
    return path


def vrt(path, source):
    path.write_text(
        '<VRTDataset rasterXSize="3" rasterYSize="2"><VRTRasterBand dataType="Byte" band="1"><SimpleSource>'
        f'<SourceFilename relativeToVRT="1">{source}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>'
    )
    return path


def test_target_in_a_grid_that_states_pixel_centres_is_not_shifted(tmp_path):
    path = tmp_path / "grid.asc"
    path.write_text("ncols 3\nnrows 2\nxllcenter 120\nyllcenter 30\ncellsize 0.5\nNODATA_value -9\n1 1 7\n-9 1 1\n")
    path.with_suffix(".prj").write_text(pyproj.CRS(DEGREES).to_wkt("WKT1_ESRI"))
    image = open_image(path)
    assert image.transform @ (2.5, 0.5) == (121, 30.5)
    assert image.read(ALL, ALL).tolist() == [[1, 1, 7], [image.nodata, 1, 1]]
    assert pyproj.CRS(image.crs).ellipsoid.semi_major_metre == 6_051_000
    assert set(image.files) == {path, path.with_suffix(".prj")}
    assert not image.cycle_1_left


def test_masked_integers_become_nan(tmp_path):
    path = write(tmp_path / "a.tif", np.array([[0, 5]], np.uint8), mask=np.array([[True, False]]))
    image = open_image(path)
    np.testing.assert_array_equal(image.read(ALL, ALL), [[0, np.nan]])
    assert np.isnan(image.nodata)


def test_values_that_are_not_finite_read_as_nodata(tmp_path):
    path = write(tmp_path / "a.tif", np.array([[np.nan, -9999, -np.inf, 2]], np.float32), nodata=-9999)
    assert open_image(path).read(ALL, ALL).tolist() == [[-9999, -9999, -9999, 2]]


@pytest.mark.parametrize(
    ("name", "dtype", "scale", "expected"),
    [
        ("a.tif", "int16", (0.5, 7), (0.5, 7, "", None)),
        ("a.tif", "uint8", None, (1, 0, "", None)),
        ("a.tif", "uint8", (0.2, -20.2), (0.2, -20.2, "dB", 0)),
        ("Venus_Magellan_LeftLook_mosaic_global_75m.tif", "uint8", None, (0.2, -20.2, "dB", 0)),
        ("Venus_Magellan_Topography_Global_4641m_v02.tif", "int16", None, (1, 0, "m", None)),
    ],
)
def test_scale_is_the_files_own_or_that_of_a_known_usgs_mosaic(tmp_path, name, dtype, scale, expected):
    image = open_image(write(tmp_path / name, np.ones((2, 3), dtype), scale=scale))
    assert (image.scale, image.offset, image.units, image.nodata) == expected


def test_camera_frame_has_no_place(tmp_path):
    image = open_image(write_vicar(tmp_path / "frame.img", np.full((2, 3), 300, ">i2")))
    assert (image.format, image.crs, image.transform) == ("VICAR", None, None)
    assert image.read(ALL, ALL).tolist() == [[300] * 3] * 2


def test_every_source_of_a_nested_vrt_is_one_of_its_files(tmp_path):
    source = write(tmp_path / "a.tif", np.ones((2, 3), np.uint8))
    inner, outer = vrt(tmp_path / "inner.vrt", "a.tif"), vrt(tmp_path / "outer.vrt", "inner.vrt")
    assert set(image_files(outer)) == {outer, inner, source}
    source.unlink()
    with pytest.raises(InputError, match=r"draws on .*a\.tif"):
        open_image(outer)


@pytest.mark.parametrize("kept", [6, 300, 30_000])
def test_geotiff_cut_short_is_refused_on_opening(tmp_path, kept):
    path = write(tmp_path / "a.tif", np.ones((200, 200), np.uint8))
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"a\.tif: .*(cut short|no format)"):
        open_image(path)


def test_sizes_larger_than_the_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="cut short"):
        open_image(write_vicar(tmp_path / "frame.img", np.ones((2, 3), np.uint8), NL=1_000_000))


@pytest.mark.parametrize("width", [8, 500, 60_000])
@pytest.mark.parametrize(
    ("driver", "name"), [("ENVI", "a.dat"), ("EHdr", "a.bil"), ("ISIS3", "a.cub"), ("VICAR", "a.vic")]
)
def test_raw_raster_cut_short_does_not_read_as_zeros(tmp_path, driver, name, width):
    path = write(tmp_path / name, np.full((20, width), 7, np.uint8), driver=driver, crs=None)
    assert (open_image(path).read(ALL, ALL) == 7).all()
    content = path.read_bytes()
    path.write_bytes(content[: content.rindex(b"\7" * width)])
    with pytest.raises(InputError, match="cut short"):
        open_image(path)


def test_vicar_table_is_not_called_a_damaged_image(tmp_path):
    with pytest.raises(InputError, match="a table"):
        open_image(write_vicar(tmp_path / "marks.dat", np.ones((2, 3), np.uint8), NL=0, NLB=2, TYPE="TABULAR"))


def test_folder_and_complex_values_are_refused(tmp_path):
    with pytest.raises(InputError, match="a folder"):
        open_image(tmp_path)
    with pytest.raises(InputError, match="real values"):
        open_image(write(tmp_path / "a.tif", np.ones((2, 3), np.complex64)))
