import csv
from dataclasses import replace

import cv2
import numpy as np
import pytest
import rasterio
from cytherea.methods.relief.surface import Relief
from cytherea.schemas.errors import InputError
from cytherea.simulate.magellan.block import simulate_magellan
from cytherea.simulate.magellan.ground import Landscape, block_grid
from cytherea.simulate.magellan.orbits import plan_block
from cytherea.simulate.magellan.radar import Faults, image_strip
from cytherea.simulate.magellan.rough import departures
from cytherea.simulate.region.joining import Projected, join
from cytherea.simulate.region.mosaics import TINY, simulate_region
from pyproj import Geod, Proj

VENUS = Geod(a=6051000, b=6051000)
SMALL = {"orbits": 1, "lines": 320, "looks": ("left", "stereo")}


def table(folder, name):
    with (folder / f"truth/{name}.csv").open() as file:
        return list(csv.DictReader(file))


def features(folder, name):
    return {row.pop("kind"): {key: float(value) for key, value in row.items()} for row in table(folder, name)}


def sample(folder, pattern, feature, turn_deg, distance_km):
    """A raster at so far from a feature, on a bearing from its azimuth. PROJ finds the pixels."""
    start = feature["lon_deg"], feature["lat_deg"], feature["azimuth_deg"] + turn_deg, 1000.0 * distance_km
    lon_deg, lat_deg, _ = VENUS.fwd(*(values.ravel() for values in np.broadcast_arrays(*start)))
    with rasterio.open(next(folder.glob(pattern))) as raster:
        rows, cols = rasterio.transform.rowcol(raster.transform, *Proj(raster.crs)(lon_deg, lat_deg))
        return raster.read(1)[rows, cols].astype(float)


def mosaic(folder, look):
    with rasterio.open(next(folder.glob(f"*{look}Look*"))) as raster:
        return raster.read(1).astype(np.float32)


@pytest.fixture(scope="module")
def sharp(tmp_path_factory):
    return simulate_region(tmp_path_factory.mktemp("sharp"), **TINY, rough=["landforms", "dunes"]).parent


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return simulate_region(tmp_path_factory.mktemp("plain"), **SMALL).parent


def test_the_landforms_are_where_their_table_says_and_as_deep(sharp):
    gorge, crater, dome, scarp = (features(sharp, "landforms")[kind] for kind in ("gorge", "crater", "dome", "scarp"))
    around_deg = np.arange(0, 360, 15)

    def height_km(one, turn_deg, widths):
        return sample(sharp, "truth/dem.tif", one, np.array(turn_deg), widths * one["width_km"]) / 1000

    assert (gorge["width_km"], gorge["depth_km"]) == pytest.approx((3, 1), rel=0.1)
    for one, turn_deg in ((gorge, [-90, 90]), (crater, around_deg), (dome, around_deg)):
        depth_km = height_km(one, turn_deg, 0.51).mean() - height_km(one, 0, 0)[0]
        assert depth_km == pytest.approx(one["depth_km"], abs=0.08)
    assert np.ptp(height_km(crater, around_deg, 0.35)) < 0.001
    assert -np.diff(height_km(scarp, [-90, 90], 0.55)) == pytest.approx(scarp["depth_km"], abs=0.05)


def test_the_altimetry_map_misses_the_gorge(sharp):
    gorge = features(sharp, "landforms")["gorge"]
    west_m, floor_m, east_m = sample(sharp, "*Topography*", gorge, 90, np.array([-5, 0, 5]))
    assert abs((west_m + east_m) / 2 - floor_m) < 200


def test_dunes_are_level_and_bright_in_streaks_in_the_later_look_alone(sharp):
    dunes = features(sharp, "dunes")["dunes"]
    within = np.arange(0, 360, 3)[:, None], np.linspace(0.1, 5, 30)
    beyond = np.arange(0, 360, 3)[:, None], np.linspace(8, 9, 10)

    def contrast_db(look):
        inner, outer = (sample(sharp, f"*{look}Look*", dunes, *where) for where in (within, beyond))
        return 0.2 * (np.median(inner[inner > 0]) - np.median(outer[outer > 0]))

    assert dunes["width_km"] >= 10 and np.ptp(sample(sharp, "truth/dem.tif", dunes, *within)) < 1
    assert abs(contrast_db("Left")) < 1 and contrast_db("Stereo") - contrast_db("Left") > 5
    north_km, east_km = np.mgrid[-2:2:54j, -3:3:80j]
    square = sample(
        sharp, "*StereoLook*", dunes, np.degrees(np.arctan2(east_km, north_km)), np.hypot(north_km, east_km)
    )
    square = np.where(square, square, np.nan).reshape(north_km.shape)
    assert np.nanmean(square, axis=0).std() > 2 * np.nanmean(square, axis=1).std()


def test_a_block_of_strips_has_the_same_features_but_not_for_all(tmp_path):
    simulate_magellan(tmp_path, orbits=2, lines=320, rough=["all", "landforms", "dunes"])
    gorge = features(tmp_path, "landforms")["gorge"]
    west_m, floor_m, east_m = sample(tmp_path, "truth/dem.tif", gorge, 90, np.array([-1.7, 0, 1.7]))
    assert (west_m + east_m) / 2 - floor_m == pytest.approx(1000, abs=200) and features(tmp_path, "dunes")
    assert departures("all") == {"law", "tessera", "plains", "glints", "speckle", "scallops", "orbits", "gtdr", "gaps"}
    simulate_magellan(tmp_path, orbits=1, lines=320)
    assert not (tmp_path / "truth/landforms.csv").exists()


def test_blending_removes_a_step_and_cross_fades_detail_over_the_ramp():
    rows, cols = np.indices((40, 600))
    west, east = cols < 330, cols >= 270
    strips = [
        Projected(west, (100.0 + 40 * (-1) ** rows)[west], np.abs(cols - 149.5)[west]),
        Projected(east, np.full(east.sum(), 130.0), np.abs(cols - 449.5)[east]),
    ]
    hard, blended = (join(strips, blend_px).astype(float) for blend_px in (0, 20))
    assert np.diff(hard.mean(axis=0)).max() == 30 and np.abs(np.diff(blended.mean(axis=0))).max() <= 1
    assert blended.mean(axis=0)[[100, 500]] == pytest.approx([100, 130])
    assert (blended[0] - blended[1]) / 80 == pytest.approx(np.clip((309.5 - cols[0]) / 20, 0, 1), abs=0.02)


def test_a_blended_mosaic_differs_only_near_its_seam(tmp_path):
    small = {"orbits": 2, "lines": 320, "looks": ("left",)}
    hard, blended = (mosaic(simulate_region(tmp_path, **small, blend_px=px).parent, "Left") for px in (0, 16))
    assert np.array_equal(hard > 0, blended > 0)
    mixed = [np.flatnonzero(row) for row in np.abs(hard - blended) > 5 if row.any()]
    assert len(mixed) > 200 and np.percentile([np.ptp(cols) for cols in mixed], 75) <= 16


def test_rough_mosaics_lose_an_orbit_and_are_badly_navigated(tmp_path):
    simulate_region(tmp_path, orbits=3, lines=320, looks=("stereo",), rough="all")
    counts, orbits = mosaic(tmp_path, "Stereo"), table(tmp_path, "orbits")
    covered = np.flatnonzero(counts[140:230].any(axis=0))
    assert len(orbits) == 2 and 0.075 * np.diff(covered).max() == pytest.approx(2 * 21.2 - 24, abs=1.5)
    assert max(abs(float(value)) for row in orbits for value in [*row.values()][1:3]) > 1200  # thrice the usual sigma


def test_a_misplaced_look_is_moved_east_and_north_as_a_whole(plain, tmp_path):
    simulate_region(tmp_path, **SMALL, misplaced_km=(3.0, -1.5))
    shift_px, _ = cv2.phaseCorrelate(mosaic(plain, "Stereo"), mosaic(tmp_path, "Stereo"))
    assert shift_px == pytest.approx((40, 20), abs=0.2)
    assert np.array_equal(mosaic(plain, "Left"), mosaic(tmp_path, "Left"))


@pytest.mark.parametrize(("profile", "incidence_deg"), [(None, 14.1), (40.0, 40.0), ("maxwell", 33.0)])
def test_a_height_is_displaced_by_the_cotangent_of_the_incidence_that_was_flown(profile, incidence_deg):
    block = plan_block(np.random.default_rng(0), 66, 0, 1, 120, False, profile)
    grid, one, places = block_grid(block, 66, 0), replace(block[1], errors=np.zeros(6)), []
    for height_km in (0.0, 0.5):
        ground = Landscape(grid, np.full(grid.shape, height_km, np.float32), np.zeros(grid.shape, np.float32))
        ground.tone_db[grid.rows // 2 - 2 : grid.rows // 2 + 3, grid.cols // 2 - 2 : grid.cols // 2 + 3] = 20
        strip = image_strip(np.random.default_rng(0), ground, Relief.level(0, 0.0), one, Faults(0, 0, ()))
        rows, cols = np.nonzero(strip.counts > 170)
        places.append(0.075 * (strip.rows.first_pixel[rows] + cols).mean())
    assert places[0] - places[1] == pytest.approx(0.5 / np.tan(np.radians(incidence_deg)), rel=0.1)


def test_the_stereo_incidence_reaches_the_stereo_mosaic_alone(plain, tmp_path):
    simulate_region(tmp_path, **SMALL, stereo_incidence_deg=45.0)
    assert not np.array_equal(mosaic(plain, "Stereo"), mosaic(tmp_path, "Stereo"))
    assert table(plain, "orbits")[0] == table(tmp_path, "orbits")[0]


@pytest.mark.parametrize("option", [{"blend_px": -1}, {"stereo_incidence_deg": 80}, {"misplaced_km": (1, -30)}])
def test_an_option_out_of_range_is_refused(tmp_path, option):
    with pytest.raises(InputError, match=next(iter(option))):
        simulate_region(tmp_path, **option)
