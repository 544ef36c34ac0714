import json

import numpy as np
import pytest
import rasterio
from affine import Affine
from cytherea.schemas.errors import InputError
from cytherea.tasks.compare import compare_dems
from pyproj import CRS, Transformer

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
