import numpy as np
import pyproj
import pytest
from archives import (
    edit,
    gtdr_line_sample,
    midr_line_sample,
    px_per_deg,
    write_fmap,
    write_gtdr,
    write_midr,
    write_vicar,
)
from cytherea.formats.images import image_files, inspect_image, open_image
from cytherea.formats.pds.pds3_label import read_label
from cytherea.schemas.errors import InputError

SHAPE = (40, 64)
ALL = slice(None)
GRID = {"line_offset": 42260, "sample_offset": 3150, "centre_lon_deg": 123.27}


def line_sample(image, lat_deg, lon_deg):
    """Where PROJ puts a place in an image."""
    col, row = ~image.transform @ pyproj.Proj(image.crs)(lon_deg, lat_deg)
    return row + 0.5, col + 0.5


def target(line, sample, value=201):
    pixels = np.ones(SHAPE, np.uint16)
    pixels[round(line) - 1, round(sample) - 1] = value
    return pixels


def value_at(image, lat_deg, lon_deg):
    line, sample = map(round, line_sample(image, lat_deg, lon_deg))
    return image.read(slice(line - 1, line), slice(sample - 1, sample)).item() * image.scale + image.offset


@pytest.fixture
def label(tmp_path):
    return write_midr(tmp_path / "ff01", target(5, 7), **GRID, labels="pds3")


@pytest.mark.parametrize(
    ("labels", "opened"), [("pds3", ".lbl"), ("pds3", ".img"), ("both", ".lbl"), ("vicar", ".img")]
)
@pytest.mark.parametrize(
    ("place", "grid"),
    [
        ((30.0, 120.7), GRID),
        ((-28.92, 322.07), {"line_offset": -40708, "sample_offset": 4096, "centre_lon_deg": 325.3829}),
        ((0.1, 359.9), {"line_offset": 60, "sample_offset": 990, "centre_lon_deg": 1.95, "pixel_m": 225}),
    ],
)
def test_midr_target_lies_where_the_archive_equations_put_it(tmp_path, labels, opened, place, grid):
    expected = midr_line_sample(*place, **grid)
    image = open_image(write_midr(tmp_path / "ff01", target(*expected), **grid, labels=labels).with_suffix(opened))
    assert line_sample(image, *place) == pytest.approx(expected, abs=1e-4)
    assert value_at(image, *place) == pytest.approx(20.0)
    assert (image.format, image.units, image.nodata) == ("Magellan MIDR", "dB", 0)


def test_pointer_that_falls_short_does_not_make_the_vicar_label_a_line(tmp_path):
    label = edit(write_midr(tmp_path / "ff01", target(5, 7), **GRID), '",33)', '",32)')
    np.testing.assert_array_equal(open_image(label).read(ALL, ALL), target(5, 7))


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize(("north_deg", "west_deg"), [(74.0, 0.0), (-30.0, 24.0), (2.0, 358.0)])
def test_fmap_tile_lies_in_the_hemisphere_of_its_bounds(tmp_path, north_deg, west_deg, sign):
    scale, south_deg = px_per_deg(), north_deg - SHAPE[0] / px_per_deg()
    east_deg = (west_deg - 18 + 180) % 360 - 180
    left_px = min(east_deg * scale * np.cos(np.radians([north_deg, south_deg])))
    lat_deg = north_deg - 9.5 / scale
    lon_deg = 18 + (left_px + 19.5) / (scale * np.cos(np.radians(lat_deg)))
    where = {"north_deg": north_deg, "west_deg": west_deg, "centre_lon_deg": 18.0}
    image = open_image(write_fmap(tmp_path / "tile.img", target(10, 20), **where, sign=sign))
    assert line_sample(image, lat_deg, lon_deg) == pytest.approx((10, 20), abs=1e-3)
    assert value_at(image, lat_deg, lon_deg) == pytest.approx(20.0)


def test_fmap_whose_offsets_contradict_its_bounds_is_refused(tmp_path):
    path = write_fmap(tmp_path / "tile.img", target(1, 1), north_deg=74, west_deg=0, centre_lon_deg=18)
    with pytest.raises(InputError, match="miss the corner"):
        open_image(edit(path, "MAXIMUM_LATITUDE = 74", "MAXIMUM_LATITUDE = 75"))


@pytest.mark.parametrize("labels", ["pds3", "vicar", "both"])
@pytest.mark.parametrize(
    ("projection", "place", "centre_lon_deg"),
    [
        ("SINUSOIDAL", (65.2, 3.3), 0.0),
        ("SINUSOIDAL", (-20.0, 200.0), 60.0),
        ("MERCATOR", (-45.0, 280.0), 60.0),
        ("NORTH", (65.2, 33.3), 0.0),
        ("SOUTH", (-70.0, 130.0), 0.0),
    ],
)
def test_gtdr_summit_lies_where_the_projection_puts_it(tmp_path, labels, projection, place, centre_lon_deg):
    grid = {"projection": projection, "centre_lon_deg": centre_lon_deg}
    line, sample = gtdr_line_sample(*place, **grid, line_offset=0, sample_offset=0)
    grid |= {"line_offset": 12 - round(line), "sample_offset": 50 - round(sample)}
    expected = gtdr_line_sample(*place, **grid)
    image = open_image(write_gtdr(tmp_path / "f01", target(*expected, 22_001), **grid, labels=labels))
    assert line_sample(image, *place) == pytest.approx(expected, abs=1e-4)
    assert value_at(image, *place) == 6_062_000
    assert (image.format, image.units, image.nodata, image.cycle_1_left) == ("Magellan GTDR", "m", 0, False)


def test_gtdr_scale_stated_in_km_gives_metres(tmp_path):
    label = write_gtdr(tmp_path / "f01", target(1, 1), projection="MERCATOR", line_offset=0, sample_offset=0)
    edit(edit(label, "SCALING_FACTOR = 1", "SCALING_FACTOR = 0.001"), "6039999", "6039.999")
    image = open_image(label)
    assert (image.scale, image.offset) == pytest.approx((1, 6_039_999))


def test_emissivity_and_error_maps_are_not_taken_for_radii(tmp_path):
    grid = {"MAP_PROJ": "SINUSOIDAL", "PROJ_LON": 0, "PIXSIZ": 4641, "SPECLINE": 0, "PROJSAMP": 0}
    for product, dtype in (("GEDR.3;1", "<i2"), ("GTDR.3;1", "u1")):
        image = open_image(write_vicar(tmp_path / "f01.img", np.ones(SHAPE, dtype), PRODUCT=product, **grid))
        assert (image.scale, image.offset, image.units) == (1, 0, "")


def test_vicar_history_does_not_rescale_topography(tmp_path):
    grid = {"MAP_PROJ": "SINUSOIDAL", "PROJ_LON": 0, "PIXSIZ": 4641, "SPECLINE": 0, "PROJSAMP": 0}
    path = write_vicar(tmp_path / "f01.img", np.ones(SHAPE, "<i2"), **grid, TASK="STRETCH", OFFSET=5)
    assert open_image(path).offset == 6_039_999


@pytest.mark.parametrize(
    ("image_id", "expected"),
    [
        ("F-MIDR.30N123;1", True),
        ("C1-MIDR.30N117;101", True),
        ("F-MIDR.30N123;201", False),
        ("F-MIDR.30S325;301", False),
        ("F-MIDR.30N123;12", False),
        ("F-MIDR.30N121", False),
    ],
)
@pytest.mark.parametrize("labels", ["pds3", "vicar"])
def test_midr_version_tells_cycle_1(tmp_path, labels, image_id, expected):
    path = write_midr(tmp_path / "ff01", target(1, 1), **GRID, image_id=image_id, labels=labels)
    assert open_image(path).cycle_1_left is expected


@pytest.mark.parametrize(("image_id", "expected"), [("FL73N003", True), ("FR73N003", False), ('"N/A"', False)])
def test_fmap_id_and_not_its_file_name_tells_a_left_look(tmp_path, image_id, expected):
    where = {"north_deg": 74, "west_deg": 0, "centre_lon_deg": 18}
    path = write_fmap(tmp_path / "fl73n003.img", target(1, 1), **where, image_id=image_id)
    assert open_image(path).cycle_1_left is expected


def test_label_and_pixels_are_both_files_of_an_image(label):
    assert image_files(label) == image_files(label.with_suffix(".img")) == (label, label.with_suffix(".img"))


@pytest.mark.parametrize(
    "window", [np.s_[3:9, 5:11], np.s_[30:99, 60:99], np.s_[::-3, 1::7], np.s_[-2:, :1], np.s_[50:60, :]]
)
def test_window_is_what_numpy_would_cut(tmp_path, window):
    pixels = np.random.default_rng(1).integers(0, 252, SHAPE)
    np.testing.assert_array_equal(
        open_image(write_midr(tmp_path / "ff01", pixels, **GRID)).read(*window), pixels[window]
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("LINES = 40", "LINES = 41", "cut short"),
        ("LINES = 40", "LINES = 4000000000000", "cut short"),
        ("LINES = 40", "LINES = -40", 'LINES is "-40"'),
        ("LINES = 40", "LINES = 4O", 'LINES is "4O", which is not a number'),
        ("LINES = 40", "", "gives no LINES"),
        ("LINES = 40", "LINES 40", 'line 10: LINES has no "="'),
        ("SAMPLE_BITS = 8", "SAMPLE_BITS = 12", "SAMPLE_BITS"),
        ("UNSIGNED_INTEGER", "VAX_REAL", "SAMPLE_TYPE"),
        ("FF01.IMG", "FF02.IMG", '"FF02.IMG", which is not there'),
        ('",1)', '",0)', "not a place counted from 1"),
        ('",1)', '",2)', "cut short"),
        ("SINUSOIDAL", "POLAR_STEREOGRAPHIC", "SINUSOIDAL only"),
        ("= EAST", "= WEST", "longitudes run east"),
        ("75 <M/PIXEL>", "0 <M/PIXEL>", "no size for a pixel"),
        ("42260", "1E30", "off the planet"),
        ("123.27", "1232.7", "not a longitude"),
        ("END\r\n", "", "stops before END"),
    ],
)
def test_bad_label_is_refused_with_its_fault(label, old, new, message):
    with pytest.raises(InputError, match=message):
        open_image(edit(label, old, new))


@pytest.mark.parametrize("is_midr", [True, False])
@pytest.mark.parametrize("pointer", ["../ff01.img", "{folder}/ff01.img", "..\\ff01.img", "[UP]FF01.IMG"])
def test_pointer_may_not_leave_its_folder(label, pointer, is_midr):
    inner = label.parent / "inner" / label.name
    inner.parent.mkdir()
    inner.write_bytes(label.read_bytes().replace(b"MIDR", b"MIDR" if is_midr else b"MAPS"))
    with pytest.raises(InputError, match="own folder"):
        open_image(edit(inner, "FF01.IMG", pointer.format(folder=label.parent)))


@pytest.mark.parametrize("suffix", [".lbl", ".img"])
def test_missing_or_empty_file_is_named(label, suffix):
    path = label.with_suffix(suffix)
    path.write_bytes(b"")
    with pytest.raises(InputError, match=f"ff01{suffix}: the file is empty"):
        open_image(label)
    path.unlink()
    with pytest.raises(InputError, match=r"no such file|not there"):
        open_image(label)


def test_file_that_shrinks_after_opening_is_an_input_error(label):
    image = open_image(label)
    label.with_suffix(".img").write_bytes(bytes(100))
    with pytest.raises(InputError, match="became shorter"):
        image.read(ALL, ALL)


def test_bare_framelet_copied_without_its_label_asks_for_it(label):
    label.unlink()
    with pytest.raises(InputError, match="put that beside it"):
        open_image(label.with_suffix(".img"))


@pytest.mark.shared
def test_real_framelets_fill_their_stated_bounds_and_hold_their_files_bytes(shared):
    labels = sorted((shared / "data/magellan/f30n123").glob("ff*.lbl"))
    assert len(labels) == 56
    first = open_image(labels[0])
    for number, path in enumerate(labels):
        image, keys = open_image(path), read_label(path)[0].object("IMAGE_MAP_PROJECTION_CATALOG")
        corner = ~first.transform @ (image.transform.c, image.transform.f)
        assert corner == pytest.approx((number % 8 * 1024, number // 8 * 1024))
        lines = [line_sample(image, keys.number(f"{edge}_LATITUDE"), 123)[0] for edge in ("MAXIMUM", "MINIMUM")]
        assert lines == pytest.approx([1, 1024], abs=0.1)
        assert image.read(ALL, ALL).tobytes() == path.with_suffix(".img").read_bytes()
        assert image.cycle_1_left
    assert line_sample(first, 30.0, 120.7) == pytest.approx((3592, 1002), abs=45)  # MacDonald, given to 0.1 degree


@pytest.mark.shared
def test_real_midr_label_gives_its_own_four_bounds(shared):
    path = shared / "data/magellan/labels/ff17_cropped.lbl"
    image = inspect_image(path)
    assert line_sample(image, -28.9092, 322.8903) == pytest.approx((1, 1024), abs=0.15)
    assert line_sample(image, -29.6357, 322.0367) == pytest.approx((1024, 1), abs=0.15)
    assert not image.cycle_1_left
    with pytest.raises(InputError, match="points into the label itself"):
        open_image(path)


@pytest.mark.shared
def test_real_fmap_tile_is_in_the_north_and_west_of_its_meridian(shared):
    path = shared / "data/magellan/labels/fl73n003_truncated.img"
    image = open_image(path)
    assert line_sample(image, 74.0, 3.0)[0] == pytest.approx(0.5, abs=0.01)
    assert line_sample(image, 71.99, 0.0)[1] == pytest.approx(0.5, abs=0.03)
    assert line_sample(image, 74.0, 6.01243)[1] == pytest.approx(3184, abs=0.5)
    assert image.read(ALL, ALL).tobytes() == path.read_bytes()[3 * 3184 :]
    assert (image.scale, image.offset, image.nodata, image.cycle_1_left) == (0.2, -20.2, 0, True)
