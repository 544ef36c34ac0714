"""What the door settles: missing pixels, values, place, and the cause of a refusal. All truth is planted."""

import gzip
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from affine import Affine
from archives import write_midr, write_vicar
from cytherea.cli.convert import convert
from cytherea.cli.info import describe
from cytherea.formats.image_search import find_images
from cytherea.formats.images import open_image, open_placed
from cytherea.schemas.errors import InputError
from labelled import CORNER, COUNTS, SINUSOIDAL, write_isis2, write_isis3, write_pds3, write_pds4, write_tiff
from rasterio.enums import ColorInterp

ALL = slice(None)
BYTES = COUNTS.astype("u1")
LEAST = np.finfo("f4").min
ISIS_REALS = np.arange(0xFF7FFFFB, 0xFF800000, dtype="u4").view("f4")


def values(path):
    image = open_image(path)
    stored = image.read(ALL, ALL)
    assert np.array_equal(image.window(range(2, 5), range(3, 7)).read(ALL, ALL), stored[2:5, 3:7], equal_nan=True)
    return np.where(stored == image.nodata, np.nan, stored.astype(float)) * image.scale + image.offset


def holed(dtype, *specials):
    stored = COUNTS.astype(dtype)
    stored[0, : len(specials)] = specials
    return stored


def centre_deg(path):
    image, wkt, transform = open_placed(path)
    crs = pyproj.CRS(wkt)
    assert crs.prime_meridian.longitude == 0 and "west" not in [axis.direction for axis in crs.geodetic_crs.axis_info]
    x, y = Affine(*transform) @ (image.shape[1] / 2, image.shape[0] / 2)
    lon_deg, lat_deg = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(x, y)
    bounds = describe(path)["bounds"]
    assert bounds["west_deg"] < lon_deg % 360 < bounds["east_deg"]
    return pytest.approx((lat_deg, lon_deg % 360), abs=0.005)


def with_alpha(path, dtype, **profile):
    write_tiff(path, np.stack([COUNTS, holed(dtype, 0, 0)]).astype(dtype), alpha="yes", **profile)
    with rasterio.open(path) as file:
        assert file.colorinterp[1] == ColorInterp.alpha
    return path


MISSING = {
    "ISIS bytes": (2, lambda p: write_isis3(p, holed("u1", 0, 255))),
    "ISIS words": (5, lambda p: write_isis3(p, holed("i2", *range(-32768, -32763)))),
    "ISIS unsigned words": (5, lambda p: write_isis3(p, holed("u2", 0, 1, 2, 65534, 65535))),
    "ISIS reals": (5, lambda p: write_isis3(p, holed("f4", *ISIS_REALS))),
    "ISIS 2": (2, lambda p: write_isis2(p, holed(">i2", -32768, -32764))),
    "least float, unset": (2, lambda p: write_tiff(p, holed("f4", LEAST, -LEAST))),
    "least float, rounded": (1, lambda p: write_tiff(p, holed("f4", LEAST), nodata=-3.4e38)),
    "least float, in doubles": (2, lambda p: write_tiff(p, holed("f8", LEAST, -1.7e308))),
    "alpha on floats": (2, lambda p: with_alpha(p, "f4")),
    "alpha beside nodata": (2, lambda p: with_alpha(p, "i2", nodata=-1)),
    "PDS3 hex": (1, lambda p: write_pds3(p, holed("u1", 255), MISSING_CONSTANT="16#FF#")),
    "PDS3 bits": (1, lambda p: write_pds3(p, holed(">i2", -2), "INTEGER", 16, NULL="2#1111111111111110#")),
    "PDS3 real bits": (1, lambda p: write_pds3(p, holed("<f4", -1), "PC_REAL", 32, MISSING='"16#BF800000#"')),
    "PDS3 several": (
        2,
        lambda p: write_pds3(p, holed(">i2", -9, 999), "INTEGER", 16, INVALID_CONSTANT=-9, HIGH_INSTR_SATURATION=999),
    ),
    "PDS3 rounded real": (1, lambda p: write_pds3(p, holed("<f4", -99.9), "PC_REAL", 32, MISSING_CONSTANT=-99.9)),
    "PDS4 hex": (1, lambda p: write_pds4(p, holed("f4", -1), constants={"missing_constant": "0xBF800000"})),
    "PDS4 saturated": (1, lambda p: write_pds4(p, holed("i2", 999), constants={"high_instrument_saturation": 999})),
    "PDS4 range": (
        2,
        lambda p: write_pds4(p, holed("u1", 3, 251), constants={"valid_minimum": 4, "valid_maximum": 250}),
    ),
}


@pytest.mark.parametrize("case", MISSING)
def test_missing_pixels_are_missing_and_stay_so_in_a_copy(tmp_path, case):
    count, write = MISSING[case]
    path, expected = write(tmp_path / "a.cub"), holed(float, *[np.nan] * count)
    np.testing.assert_array_equal(values(path), expected)
    convert(path, tmp_path / "copy.tif")
    with rasterio.open(tmp_path / "copy.tif") as file:
        np.testing.assert_array_equal(file.read(1, masked=True).astype(float).filled(np.nan), expected)


def test_zero_is_data_where_a_label_names_another_constant(tmp_path):
    assert values(write_pds3(tmp_path / "a", holed("u1", 0, 16), MISSING_CONSTANT="16#FF#"))[0, :2].tolist() == [0, 16]


@pytest.mark.parametrize(
    ("sample_type", "dtype", "added"),
    [
        ("MSB_INTEGER", ">i4", 6_052_000),
        ("LSB_UNSIGNED_INTEGER", "<u4", 3_000_000_000),
        ("PC_UNSIGNED_INTEGER", "<u2", 41_000),
        ("UNSIGNED_INTEGER", ">u2", 41_000),
        ("VAX_INTEGER", "<i2", -300),
        ("MSB_INTEGER", "i1", -100),
        ("IEEE_REAL", ">f8", 0.25),
    ],
)
def test_pds3_sample_types_are_read_between_line_prefixes_and_suffixes(tmp_path, sample_type, dtype, added):
    stored = (COUNTS + added).astype(dtype)
    lines = np.pad(stored.view("u1"), ((0, 0), (3, 16)), constant_values=238)
    path = write_pds3(
        tmp_path / "a", lines, sample_type, 8 * stored.itemsize, LINE_PREFIX_BYTES=3, LINE_SUFFIX_BYTES=16
    )
    np.testing.assert_array_equal(values(path), COUNTS + added)


LAYOUTS = {
    "VAX reals": lambda p: write_pds3(
        p, (4 * COUNTS).astype("<f4").view("<u2").reshape(6, 8, 2)[..., ::-1].copy(), "VAX_REAL", 32
    ),
    "bands in turn": lambda p: write_pds3(p, np.stack([BYTES, ~BYTES]), BANDS=2),
    "bands by line": lambda p: write_pds3(
        p, np.stack([BYTES, ~BYTES], 1), BANDS=2, BAND_STORAGE_TYPE="LINE_INTERLEAVED"
    ),
    "bands by sample": lambda p: write_pds3(
        p, np.stack([BYTES, ~BYTES], 2), BANDS=2, BAND_STORAGE_TYPE="SAMPLE_INTERLEAVED"
    ),
    "padded records": lambda p: write_pds3(p, np.pad(BYTES, ((0, 0), (0, 4))), top="RECORD_BYTES = 12"),
    "a unit after a sequence": lambda p: write_pds3(p, BYTES, top="PLACE = (1, 2, 3) <km>"),
    "= in a long comment": lambda p: write_pds3(p, BYTES, top="/* where\n DN = 5 * RV, as\n noted */"),
    "a comment left open": lambda p: write_pds3(p, BYTES, top='/* never closed\nNOTE = "a */ b"'),
    "ISIS 2 sideplane": lambda p: write_isis2(
        p, np.pad(COUNTS, ((0, 0), (0, 2))).astype(">i2"), SUFFIX_ITEMS="(1,0,0)"
    ),
    "ISIS 2 scale": lambda p: write_isis2(p, (2 * COUNTS - 20).astype(">i2"), CORE_BASE=10, CORE_MULTIPLIER=0.5),
}


@pytest.mark.parametrize("case", LAYOUTS)
def test_labels_and_layouts_give_the_planted_values(tmp_path, case):
    np.testing.assert_array_equal(values(LAYOUTS[case](tmp_path / "a.cub")), COUNTS)


@pytest.mark.parametrize(("name", "driver"), [("a.jp2", "JP2OpenJPEG"), ("a.tif", "GTiff")])
def test_label_scales_a_compressed_file_and_the_two_are_one_image(tmp_path, name, driver):
    (folder := tmp_path / "images").mkdir()
    plain = write_tiff(tmp_path / "plain.tif", (20 * COUNTS + 500).astype("u2"))
    options = {"reversible": True, "quality": 100} if driver != "GTiff" else {"compress": "deflate"}
    rasterio.shutil.copy(plain, folder / name, driver=driver, **options)
    packed = 'OBJECT = COMPRESSED_FILE\nFILE_NAME = "a.jp2"\nEND_OBJECT' if driver != "GTiff" else ""
    label = write_pds3(folder / "a", "a.img" if packed else name, bits=16, top=packed, SCALING_FACTOR=0.05, OFFSET=-25)
    for path in (label, folder / name):
        np.testing.assert_allclose(values(path), COUNTS)
    assert list(find_images([folder])) == ["a.lbl"]


def test_palette_gives_its_greys_and_its_nodata(tmp_path):
    order = np.random.default_rng(1).permutation(256).astype("u1")
    with rasterio.open(write_tiff(tmp_path / "a.tif", order[holed("u1", 0)], nodata=order[0]), "r+") as file:
        file.write_colormap(1, {int(index): (grey,) * 3 for grey, index in enumerate(order)})
    np.testing.assert_array_equal(values(tmp_path / "a.tif"), holed(float, np.nan))


def vrt(path, crs, transform):
    BYTES.tofile(path.with_suffix(".bin"))
    path.write_text(
        f'<VRTDataset rasterXSize="8" rasterYSize="6"><SRS dataAxisToSRSAxisMapping="1,2">{crs}</SRS>'
        f"<GeoTransform>{str(transform.to_gdal())[1:-1]}</GeoTransform>"
        '<VRTRasterBand dataType="Byte" band="1" subClass="VRTRawRasterBand">'
        f'<SourceFilename relativeToVRT="1">{path.stem}.bin</SourceFilename></VRTRasterBand></VRTDataset>'
    )
    return path


def with_world_file(path):
    write_tiff(path, BYTES, crs=None, transform=None)
    path.with_suffix(".tfw").write_text("1000\n0\n0\n-1000\n-3500\n3170500\n")
    path.with_suffix(".prj").write_text(pyproj.CRS(SINUSOIDAL).to_wkt("WKT1_ESRI"))
    return path


def packed(path):
    path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()
    return path.with_name(f"{path.name}.gz")


WEST = (
    'GEOGCRS["V",DATUM["V",ELLIPSOID["V",6051000,0]],CS[ellipsoidal,2],AXIS["longitude",west],AXIS["latitude",north],'
    'ANGLEUNIT["degree",0.0174532925199433]]'
)
PLACED = {
    "PDS3": lambda p: write_pds3(p, BYTES, place={}),
    "PDS3, by its pixels": lambda p: write_pds3(p, BYTES, place={}).with_suffix(".img"),
    "PDS3, west": lambda p: write_pds3(
        p, BYTES, place={"CENTER_LONGITUDE": 240, "POSITIVE_LONGITUDE_DIRECTION": "WEST"}
    ),
    "PDS3, scale in m": lambda p: write_pds3(p, BYTES, place={"MAP_SCALE": 1000, "MAP_RESOLUTION": 105.61}),
    "PDS3, packed pixels": lambda p: packed(write_pds3(p, BYTES, place={}).with_suffix(".img")),
    "PDS4": lambda p: write_pds4(p, BYTES),
    "PDS4, by its pixels": lambda p: write_pds4(p, BYTES).with_suffix(".img"),
    "PDS4, west": lambda p: write_pds4(p, BYTES, meridian=240, direction="West"),
    "ISIS 2": lambda p: write_isis2(p, COUNTS.astype(">i2")),
    "ISIS 3, west": lambda p: write_isis3(p, BYTES, CenterLongitude=240, LongitudeDirection="PositiveWest"),
    "ISIS 3, detached": lambda p: write_isis3(p, BYTES, detached=True).with_suffix(".lbl"),
    "ISIS 3, by its pixels": lambda p: write_isis3(p, BYTES, detached=True),
    "west axis": lambda p: vrt(p, WEST, Affine(-0.01, 0, 240.04, 0, -0.01, 30.03)),
    "prime meridian": lambda p: vrt(p, "+proj=longlat +R=6051000 +pm=180", Affine(0.01, 0, -60.04, 0, -0.01, 30.03)),
    "prime meridian, projected": lambda p: vrt(p, "+proj=sinu +lon_0=30 +R=6051000 +pm=90", CORNER),
    "world file": with_world_file,
    "gzip": lambda p: packed(write_tiff(p, BYTES)),
    "gzip and world file": lambda p: packed(with_world_file(p)),
}


@pytest.mark.parametrize("case", PLACED)
def test_image_lies_at_30_north_120_east_and_is_found_once(tmp_path, case):
    path = PLACED[case](tmp_path / "a.tif")
    assert centre_deg(path) == (30, 120)
    np.testing.assert_array_equal(values(path), COUNTS)
    image = open_image(path)
    assert image.warnings == () and set(image.files) == set(tmp_path.iterdir())
    assert len(find_images([tmp_path])) == 1


def pds3_at(path, proj, name, lat_deg, lon_deg, signs=(1, 1), **keys):
    """64 pixels square about a place, with true bounds."""
    to_map = pyproj.Proj(f"+proj={proj} +lon_0=120 +R=6051000")
    x, y = np.divide(to_map(lon_deg, lat_deg), 1000)
    lons, lats = to_map(*(1000 * np.array(np.meshgrid([x - 32, x + 32], [y - 32, y + 32]))), inverse=True)
    place = {
        "MAP_PROJECTION_TYPE": f'"{name}"',
        "LINE_PROJECTION_OFFSET": signs[0] * (y + 31.5),
        "SAMPLE_PROJECTION_OFFSET": signs[1] * (31.5 - x),
        "MINIMUM_LATITUDE": lats.min(),
        "MAXIMUM_LATITUDE": lats.max(),
        "WESTERNMOST_LONGITUDE": lons.min(),
        "EASTERNMOST_LONGITUDE": lons.max(),
    }
    return write_pds3(path, np.ones((64, 64), "u1"), shape=(64, 64), place=place | keys)


@pytest.mark.parametrize(
    ("proj", "name", "keys"),
    [
        ("stere +lat_0=30", "STEREOGRAPHIC", {}),
        ("laea +lat_0=30", "LAMBERT AZIMUTHAL EQUAL AREA", {}),
        (
            "lcc +lat_0=30 +lat_1=28 +lat_2=32",
            "LAMBERT CONFORMAL",
            {"FIRST_STANDARD_PARALLEL": 28, "SECOND_STANDARD_PARALLEL": 32},
        ),
        ("eqc +lat_ts=30", "EQUIRECTANGULAR", {}),
        ("merc +lat_ts=30", "MERCATOR", {}),
        ("stere +lat_0=90", "POLAR_STEREOGRAPHIC", {"CENTER_LATITUDE": 90}),
    ],
)
@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, -1)])
def test_pds3_image_lies_where_its_bounds_say(tmp_path, proj, name, keys, signs):
    path = pds3_at(tmp_path / "a", proj, name, 33, 125, signs, **{"CENTER_LATITUDE": 30} | keys)
    assert centre_deg(path) == (33, 125)
    assert ["sign" in warning for warning in open_image(path).warnings] == [True] * (signs != (1, 1))


def test_label_that_misses_its_bounds_is_refused_or_doubted_by_how_far(tmp_path):
    with pytest.raises(InputError, match=r"miss the latitudes and longitudes .* by \d+ pixels"):
        open_placed(pds3_at(tmp_path / "a", "sinu", "SINUSOIDAL", 33, 125, CENTER_LONGITUDE=122))
    assert describe(tmp_path / "a.lbl")["crs"] is None
    near = pds3_at(tmp_path / "b", "sinu", "SINUSOIDAL", 33, 120, CENTER_LONGITUDE=120.1)
    assert "by 8 pixels" in open_image(near).warnings[0]
    cut_from_larger = {"MinimumLatitude": 20, "MaximumLatitude": 31, "MinimumLongitude": 110, "MaximumLongitude": 121}
    assert open_placed(write_isis3(tmp_path / "c.cub", BYTES, **cut_from_larger))[0].warnings == ()
    elsewhere = {"south": -31, "north": -29, "west": 119, "east": 121}
    with pytest.raises(InputError, match="miss the latitudes"):
        open_placed(write_pds4(tmp_path / "d", BYTES, bounds=elsewhere))


def test_label_that_cannot_be_used_does_not_block_a_file_with_its_own_header(tmp_path):
    path = write_vicar(tmp_path / "a.img", BYTES)
    label = write_pds3(path, "a.img", shape=(9, 8))
    np.testing.assert_array_equal(values(label), COUNTS)
    assert "own header" in open_image(path).warnings[0]
    label.write_text("PDS_VERSION_ID = PDS3\nOBJECT = (")
    np.testing.assert_array_equal(values(path), COUNTS)
    assert "a.lbl was not used" in open_image(path).warnings[0]


def test_compressed_vicar_with_an_end_label_opens(tmp_path):
    path = tmp_path / "a.vic"
    rasterio.shutil.copy(write_tiff(tmp_path / "a.tif", BYTES, crs=None), path, driver="VICAR", compress="BASIC")
    path.write_bytes(path.read_bytes().replace(b"EOL=0", b"EOL=1") + b"LBLSIZE=32 NOTE='late'".ljust(32, b"\0"))
    np.testing.assert_array_equal(values(path), COUNTS)


def test_midr_under_a_pds4_label_keeps_its_own_place_and_scale(tmp_path):
    label = write_pds4(tmp_path / "ff01", BYTES)
    midr = write_midr(tmp_path / "ff01", COUNTS, line_offset=4229, sample_offset=32, centre_lon_deg=12, labels="vicar")
    assert (open_image(label).units, open_image(label).transform) == ("dB", Affine(75, 0, -2400, 0, -75, 4229.5 * 75))
    assert open_image(midr).transform == open_image(label).transform


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.txt", "text")
    return path


def rewritten(path, change):
    path.write_bytes(change(path.read_bytes()))
    return path


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (zipped, "a zip archive"),
        (
            lambda p: rewritten(packed(write_tiff(p, BYTES)), lambda raw: raw[:-20]),
            r"a\.tif\.gz: this gzip file is cut",
        ),
        (lambda p: packed(rewritten(write_tiff(p, BYTES), lambda raw: raw[:-20])), r"a\.tif\.gz: .*cut short"),
        (lambda p: write_tiff(p, BYTES, crs=None), "a geotransform but no CRS"),
        (lambda p: rewritten(with_world_file(p).with_suffix(".prj"), lambda _: b"?") and p, "a.prj holds no CRS"),
        (lambda p: write_pds3(p, BYTES, place={"MAP_PROJECTION_TYPE": "BONNE"}), '"BONNE", which is not a projection'),
        (lambda p: write_pds3(p, BYTES, place={"MAP_SCALE": None}), "no MAP_SCALE"),
        (lambda p: write_pds3(p, BYTES, ENCODING_TYPE="CLEM-JPEG-1"), "ENCODING_TYPE"),
        (lambda p: write_isis3(p, BYTES, ProjectionName="Planar"), '"Planar", which is not a projection'),
        (
            lambda p: write_pds4(p, BYTES).with_suffix(".img").unlink() or p.with_suffix(".xml"),
            '"a.img", which is not there',
        ),
    ],
)
def test_refusal_names_the_true_cause(tmp_path, write, cause):
    with pytest.raises(InputError, match=cause):
        open_placed(write(tmp_path / "a.tif"))


@pytest.mark.parametrize("profile", [{}, {"endianness": "big", "blockysize": 4}, {"interleave": "band"}])
def test_window_of_wide_strips_equals_gdals(tmp_path, profile):
    stored = np.random.default_rng(1).integers(-999, 999, (2, 10, 9000)).astype("i2")
    image = open_image(write_tiff(tmp_path / "a.tif", stored, **profile))
    np.testing.assert_array_equal(image.read(slice(3, 10), slice(8000, 8100)), stored[0, 3:, 8000:8100])


@pytest.mark.shared
def test_real_usgs_labels_describe_their_mosaics(shared):
    labels = shared / "data/magellan/labels"
    heights = describe(labels / "Venus_Magellan_Topography_Global_4641m_v02_pds3.lbl")
    radar = describe(labels / "Venus_Magellan_LeftLook_mosaic_global_75m_pds3.lbl")
    assert (heights["units"], heights["offset"], heights["nodata"], radar["units"]) == ("m", 0, -32768, "dB")
    assert heights["transform"][2] == pytest.approx(-np.pi * 6_051_000, abs=1)
    assert [radar["bounds"][edge] for edge in ("south_deg", "north_deg")] == pytest.approx(
        [-80.010591, 83.999643], abs=1e-5
    )
