import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from cytherea.cli.convert import convert
from cytherea.schemas.errors import InputError
from cytherea.schemas.tags import SIMULATED_TAGS
from cytherea.tasks.compare import compare_dems
from direct import run_directly
from pyproj import CRS, Transformer
from scipy.ndimage import gaussian_filter
from web import web  # noqa: F401

M_A_DEG = 6051000 * np.pi / 180
_RNG = np.random.default_rng(7)
_LENGTHS_M = np.geomspace(4e3, 2e5, 120)
_WAVES = np.column_stack([_LENGTHS_M, _RNG.uniform(0, 2 * np.pi, (120, 2))])


def relief_m(east_m, north_m):
    return sum(
        0.3 * length**0.55 * np.sin(2 * np.pi * (east_m * np.cos(heading) + north_m * np.sin(heading)) / length + phase)
        for length, heading, phase in _WAVES
    )


def write_dem(
    path, crs, pixel, shape, lon=96.0, centre_lon=96.0, shift=(0, 0), up_m=0, tilt=0, noise_m=20, rough=1, tags=None
):
    """Relief that is fixed about 7 S and `centre_lon`, in a file centred on `lon`."""
    crs = CRS(crs)
    to_map = Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
    x, y = to_map.transform(lon, -7)
    transform = Affine(pixel, 0, x - pixel * shape[1] / 2, 0, -pixel, y + pixel * shape[0] / 2)
    rows, cols = np.indices(shape) + 0.5
    lons, lats = to_map.transform(transform.c + cols * pixel, transform.f - rows * pixel, direction="INVERSE")
    east_m, north_m = ((lons - centre_lon + 180) % 360 - 180) * M_A_DEG * np.cos(np.radians(7)), (lats + 7) * M_A_DEG
    height_m = rough * relief_m(east_m - shift[0], north_m - shift[1]) + up_m + tilt * north_m
    height_m += np.random.default_rng(shape).normal(0, noise_m, shape)
    height_m[20:30, 40:55] = -32768
    with rasterio.open(path, "w", "GTiff", *shape[::-1], 1, crs.to_wkt(), transform, "float32", -32768) as file:
        file.write(height_m.astype("f4"), 1)
        file.update_tags(**(tags or {}))
    return path


@pytest.fixture
def a(tmp_path):
    return write_dem(tmp_path / "a.tif", "+proj=sinu +lon_0=93 +R=6051000", 675, (300, 260))


def test_the_papers_case_is_recovered_to_a_tenth_of_a_post(cytherea, a, tmp_path):
    planted = {"shift": (8000, -2000), "up_m": 1337.6 + 1000, "tilt": 1e-3}
    b = write_dem(tmp_path / "b.tif", "+proj=merc +lon_0=90 +R=6050000", 1200, (150, 110), **planted)
    found = json.loads(cytherea("compare", a, b, "--json", "--out", tmp_path / "out").stdout)
    print(found)
    assert found["shift_east_m"] == pytest.approx(8000, abs=67.5)
    assert found["shift_north_m"] == pytest.approx(-2000, abs=67.5)
    assert found["mean_m"] == pytest.approx(1337.6, abs=3)
    assert (found["tilt"], found["tilt_north"]) == pytest.approx((1e-3, 1e-3), rel=0.03)
    assert found["std_m"] == pytest.approx(np.hypot(180 / 12**0.5, found["std_without_tilt_m"]), rel=0.05)
    assert found["std_without_tilt_m"] < 30
    with rasterio.open(tmp_path / "out/difference.tif") as difference:
        assert np.nanmean(difference.read(1)) == pytest.approx(found["mean_m"], abs=0.1)
    assert (tmp_path / "out/difference.png").read_bytes().startswith(b"\x89PNG")


def test_radii_in_degrees_register_across_longitude_0(tmp_path):
    a = write_dem(tmp_path / "a.tif", "+proj=longlat +R=6051000", 0.01, (140, 150), 360, 0, up_m=6051000)
    b = write_dem(tmp_path / "b.tif", "IAU_2015:29910", 400, (300, 330), 0.2, 0, shift=(-900, 15000), up_m=-800)
    found = compare_dems(a, b)
    assert (found.shift_east_m, found.shift_north_m) == pytest.approx((-900, 15000), abs=40)
    assert found.mean_m == pytest.approx(0, abs=2)


def test_a_datum_that_a_file_or_the_user_states_overrules_the_crs(a, tmp_path):
    b = write_dem(tmp_path / "b.tif", "IAU_2015:29910", 700, (100, 100), tags={"HEIGHT_DATUM_KM": "6051"})
    assert compare_dems(a, b).mean_m == pytest.approx(0, abs=2)
    assert compare_dems(a, b, datum_b_km=6052).mean_m == pytest.approx(1000, abs=2)


def test_ground_with_no_relief_is_compared_where_it_lies(tmp_path):
    a = write_dem(tmp_path / "a.tif", "+proj=eqc +R=6051000", 675, (100, 100), rough=0)
    b = write_dem(tmp_path / "b.tif", "+proj=eqc +R=6051000", 700, (100, 90), rough=0, up_m=50)
    found = compare_dems(a, b)
    assert (found.registered, found.shift_east_m) == (False, 0)
    assert found.mean_m == pytest.approx(50, abs=2)


def test_models_that_do_not_overlap_are_refused(a, tmp_path):
    b = write_dem(tmp_path / "b.tif", "+proj=eqc +R=6051000", 700, (100, 100), lon=120)
    with pytest.raises(InputError, match=r"b\.tif: it does not overlap .*a\.tif"):
        compare_dems(a, b)


EQC = "+proj=eqc +R=6051000"
PLANTED = {"shift": (400, -300), "up_m": 20, "noise_m": 2}
ROWS, COLS = np.indices((96, 96))
KEPT = {
    "all": ROWS >= 0,
    "a column in three": COLS % 3 == 0,
    "a row in four": ROWS % 4 == 1,
    "a post in seven": np.random.default_rng(1).random((96, 96)) < 1 / 7,
    "most posts": np.random.default_rng(2).random((96, 96)) < 0.7,
    "swaths": COLS % 24 < 9,
}


def rewritten(path, change):
    with rasterio.open(path, "r+") as file:
        file.write(change(file.read(1)).astype("f4"), 1)
    return path


def gappy(path, kept, pixel=1000, **planted):
    return rewritten(write_dem(path, EQC, pixel, kept.shape, **planted), lambda m: np.where(kept, m, -32768))


def assert_as_planted(found, within_m=15):
    assert found.registered
    assert (found.shift_east_m, found.shift_north_m) == pytest.approx((400, -300), abs=within_m)
    assert found.mean_m == pytest.approx(20, abs=within_m / 25)


@pytest.mark.parametrize("gaps", list(KEPT)[1:])
@pytest.mark.parametrize("which", ["a", "b", "both"])
def test_gaps_do_not_move_the_shift(tmp_path, gaps, which):
    a = gappy(tmp_path / "a.tif", KEPT["all" if which == "b" else gaps], noise_m=0)
    b = gappy(tmp_path / "b.tif", KEPT["all" if which == "a" else gaps], **PLANTED)
    found = compare_dems(a, b)
    if which == "both" and gaps != "swaths":
        assert_as_planted(found, 100)
        assert "interpolated" in found.warnings[0]
    else:
        assert_as_planted(found)
        assert found.std_m < 3 and not found.warnings


def test_gaps_do_not_move_the_means_of_a_finer_model(tmp_path):
    a = gappy(tmp_path / "a.tif", np.indices((288, 288))[1] % 3 == 0, 1000 / 3, noise_m=0)
    assert_as_planted(compare_dems(a, gappy(tmp_path / "b.tif", KEPT["all"], **PLANTED)))


@pytest.mark.parametrize("smoothing_posts", [1, 4, 10])
def test_unrelated_relief_is_not_registered(tmp_path, smoothing_posts):
    for seed in range(0, 12, 2):
        a, b = (
            rewritten(
                write_dem(tmp_path / f"{n}.tif", EQC, 1000, (96, 96), rough=0),
                lambda m, n=n: 2000 * gaussian_filter(np.random.default_rng(n).normal(size=m.shape), smoothing_posts),
            )
            for n in (seed, seed + 1)
        )
        found = compare_dems(a, b)
        assert (found.registered, found.shift_east_m) == (False, 0)
        assert "not registered" in found.warnings[0]


def test_straight_ridges_fix_no_shift_along_them(tmp_path):
    ridges_m = relief_m(1000.0 * COLS, 0)
    a = rewritten(write_dem(tmp_path / "a.tif", EQC, 1000, (96, 96)), lambda _: ridges_m)
    b = rewritten(write_dem(tmp_path / "b.tif", EQC, 1000, (96, 96)), lambda _: ridges_m + _RNG.normal(0, 2, (96, 96)))
    assert "several shifts" in compare_dems(a, b).warnings[0]


@pytest.mark.parametrize("lon", [96, 180])
def test_only_the_overlap_of_a_planet_wide_model_is_fetched(web, tmp_path, lon):  # noqa: F811
    pixel, place = 180 * M_A_DEG / 18_000, {"lon": lon, "centre_lon": lon}
    part = write_dem(tmp_path / "part.tif", f"{EQC} +lon_0={lon}", pixel, (200, 200), noise_m=0, **place)
    with rasterio.open(part) as small:
        corner = Affine(pixel, 0, -18_000 * pixel, 0, -pixel, small.transform.f + 9000 * pixel)
        profile = small.profile | {"width": 36_000, "height": 17_000, "crs": EQC, "transform": corner}
        profile |= {"tiled": True, "blockxsize": 256, "blockysize": 256, "sparse_ok": True}
        with rasterio.open(web.folder / "planet.tif", "w", **profile) as planet:
            for half, col in zip(
                np.hsplit(small.read(1), 2), (17_900 + 100 * lon, (18_000 + 100 * lon) % 36_000), strict=True
            ):
                planet.write(half, 1, window=((9000, 9200), (col, col + 100)))
            planet.write(np.zeros((200, 20_000), "f4"), 1, window=((9000, 9200), (2000, 22_000)))
    b = write_dem(tmp_path / "b.tif", f"{EQC} +lon_0={lon}", 1000, (96, 96), **place, **PLANTED)
    found = compare_dems(Path(web.url("planet.tif")), b)
    assert_as_planted(found)
    assert found.std_m < 3 and found.posts > 7000 and not found.warnings
    assert web.sent_bytes < (web.folder / "planet.tif").stat().st_size / 5


def test_a_difference_from_simulated_heights_says_so(a, tmp_path):
    b = write_dem(tmp_path / "b.tif", EQC, 700, (60, 60), tags=SIMULATED_TAGS)
    compare_dems(a, b, tmp_path / "out")
    with rasterio.open(tmp_path / "out/difference.tif") as difference:
        assert "Simulated" in difference.tags()["NOTE"]


def test_kilometres_and_undeclared_fill_are_understood(tmp_path):
    a = gappy(tmp_path / "a.tif", KEPT["all"], noise_m=0)
    with rasterio.open(a, "r+") as file:
        file.write(np.where(file.read_masks(1), file.read(1) / 1000, -32768), 1)
        file.units = ["Kilometers"]
    with rasterio.open(b := gappy(tmp_path / "b.tif", KEPT["all"], **PLANTED), "r+") as file:
        file.nodata = None
    found = compare_dems(a, b)
    assert_as_planted(found)
    assert found.std_m < 3 and len(found.warnings) == 1 and "b.tif" in found.warnings[0]


@pytest.mark.shared
@pytest.mark.parametrize(
    "case",
    [
        "compare-units/kilometers/b.tif",
        "compare-units/pds3/b.lbl",
        "dem-fill-undeclared/32768/b.tif",
        "compare-gappy/traceback/b.tif",
        "compare-gappy/wrong-shift/b.tif",
        "isis-special-integers/dem/b.cub",
    ],
)
def test_the_cases_that_went_wrong_are_as_planted(shared, case):
    b = shared / "cases/rasters" / case
    found = compare_dems(b.with_name("a.tif"), b)
    assert_as_planted(found)
    assert found.std_m < 5
    assert ["fill" in warning for warning in found.warnings] == [True] * ("fill" in case)


@pytest.mark.shared
def test_a_datum_survives_a_run_and_a_conversion(shared, tmp_path):
    dem, tagged = (
        shared / "cases/rasters/relief-datum/sphere/dem.tif",
        shared / "cases/rasters/datum-tag-lost/convert/a.tif",
    )
    run_directly(dem.with_name("campaign.toml"), tmp_path)
    convert(tagged, tmp_path / "copy.tif")
    assert compare_dems(dem, tmp_path / "relief.tif").mean_m == pytest.approx(0, abs=1)
    assert compare_dems(tagged, tmp_path / "copy.tif").mean_m == pytest.approx(0, abs=0.01)
