"""The mosaic campaign, on files with planted truth. Places come from PROJ and the archives' equations."""

import csv
import os
import re
from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import rasterio.shutil
from archives import (
    GTDR_PIXEL_M,
    gtdr_line_sample,
    midr_lat_lon,
    midr_line_sample,
    px_per_deg,
    write_fmap,
    write_gtdr,
    write_midr,
)
from cytherea.flows import rerun_campaign
from cytherea.formats.image_search import find_images
from cytherea.formats.remote.progress import fetch_progress
from cytherea.schemas.errors import InputError
from rasters import LOCAL, Map, campaign, ground, write_tif
from scipy import ndimage
from web import web  # noqa: F401

LAMBERT = "+proj=lcc +lat_1=28 +lat_2=32 +lat_0=30 +lon_0=123 +R=6051000"
DEGREES = "+proj=longlat +R=6051000"
MIDR = {"line_offset": 42290, "sample_offset": 3200, "centre_lon_deg": 123.27}
CRATER = (30.0, 120.7)
CORNERS = [(0, 0), (10, 220), (230, 100)]  # of three overlapping images of 400 pixels


@pytest.fixture
def make(run, tmp_path):
    def make(*arguments, **keys):
        summary = run(campaign(tmp_path, *arguments, **keys), tmp_path / "out")
        assert summary.status == "done", summary.failures
        return summary, Map(tmp_path / "out/mosaic.tif")

    return make


def sources(out):
    with (out / "layers/sources.csv").open() as file:
        return {row["id"]: row for row in csv.DictReader(file)}


def column(out, name):
    return np.array([float(row[name]) for row in sources(out).values()])


def spot(shape, line, sample, sigma_px=2.5):
    """Stored values with a peak at a line and sample, counted from 1."""
    lines, samples = np.indices(shape) + 1
    return np.rint(20 + 220 * np.exp(-((lines - line) ** 2 + (samples - sample) ** 2) / (2 * sigma_px**2)))


def speckled(values, seed):
    return values + 10 * np.log10(np.random.default_rng(seed).gamma(8, 1 / 8, values.shape))


def write_framelets(folder, frame, side):
    for number, (row, col) in enumerate(np.ndindex(frame.shape[0] // side, frame.shape[1] // side), 1):
        offsets = {"line_offset": MIDR["line_offset"] - row * side, "sample_offset": MIDR["sample_offset"] - col * side}
        write_midr(folder / f"ff{number:02d}", frame[row * side :, col * side :][:side, :side], **MIDR | offsets)


def test_midr_framelets_make_one_frame_with_its_layers(make, tmp_path):
    write_framelets(tmp_path, spot((96, 144), *midr_line_sample(*CRATER, **MIDR)), 48)  # the spot lies on a join
    summary, made = make("FF*", LAMBERT)
    assert made.miss_px(*CRATER) < 0.1
    assert (made.units, np.nanmedian(made.values)) == ("dB", pytest.approx(0.2 * 20 - 20.2))
    lines, samples = midr_line_sample(*made.lat_lon(*np.indices(made.values.shape)), **MIDR)
    depth_px = np.minimum(48 - np.abs(lines - 48.5), 72 - np.abs(samples - 72.5))
    filled = np.isfinite(made.values)
    assert filled[depth_px > 0.02].all() and not filled[depth_px < -0.02].any()

    assert (summary.quality["images"], summary.quality["frames"], summary.set_aside) == (6, 1, [])
    assert sources(tmp_path / "out")["ff01.lbl"]["files"].split() == [f"ff0{n}.lbl" for n in range(1, 7)]
    source, looks, incidence = (Map(tmp_path / f"out/layers/{n}.tif").values for n in ("source", "looks", "incidence"))
    np.testing.assert_array_equal(source, filled)
    np.testing.assert_array_equal(looks, np.where(filled, 1, 255))
    np.testing.assert_allclose(incidence, np.where(filled, 42, np.nan), atol=0.5)  # Magellan's, at 30 N in cycle 1


def test_fmap_target_lands_in_polar_stereographic(make, tmp_path):
    write_fmap(tmp_path / "fl73n003.img", spot((80, 96), 30, 50), north_deg=74, west_deg=0, centre_lon_deg=18)
    scale = px_per_deg()
    lat_deg, left_px = 74 - 29.5 / scale, -18 * scale * np.cos(np.radians(74 - 80 / scale))
    lon_deg = 18 + (left_px + 49.5) / (scale * np.cos(np.radians(lat_deg)))
    assert make("*.img", "IAU_2015:29930")[1].miss_px(lat_deg, lon_deg) < 0.1


@pytest.mark.parametrize(
    ("projection", "place", "crs"),
    [
        ("SINUSOIDAL", (20.3, 0.02), "+proj=merc +R=6051000"),
        ("SOUTH", (-89.99, 40), "+proj=laea +lat_0=-85 +R=6051000"),
    ],
)
def test_gtdr_target_lands_in_place_as_a_radius(make, tmp_path, projection, place, crs):
    line, sample = gtdr_line_sample(*place, projection=projection, line_offset=0, sample_offset=0)
    grid = {"projection": projection, "line_offset": 30 - round(line), "sample_offset": 40 - round(sample)}
    write_gtdr(tmp_path / "f01", 11000 + spot((64, 80), *gtdr_line_sample(*place, **grid)), **grid)
    _, made = make("f01.lbl", crs, GTDR_PIXEL_M)
    assert (made.units, np.nanmedian(made.values)) == ("m", 6039999 + 11020)
    assert made.miss_px(*place) < 0.1
    assert np.isnan(Map(tmp_path / "out/layers/incidence.tif").values).all()


def test_global_geotiff_from_0_to_360_fills_a_map_in_degrees(make, tmp_path):
    values = spot((180, 360), 90.5 + 20.2, 0.5 + 0.3) + spot((180, 360), 90.5 + 20.2, 360.5 + 0.3)
    write_tif(tmp_path / "globe.tif", values, -90, 0, crs=DEGREES, pixel=1)
    _, made = make(crs="IAU_2015:29900", pixel_m=np.radians(6_051_800) * 0.75)
    assert made.bounds == pytest.approx((-180, -90, 180, 90))
    assert np.isfinite(made.values).all()
    assert made.miss_px(-20.2, 0.3) < 0.1


def test_bounds_are_the_extent_of_the_mosaic(make, tmp_path):
    values = ground((100, 100))
    write_tif(tmp_path / "a.tif", values)
    write_tif(tmp_path / "far.tif", values, 9000, 9000)
    _, made = make(bounds=[750, -3000, 9000, -1500])
    assert made.bounds == (750, -3000, 9000, -1500)
    np.testing.assert_allclose(made.values[:, :90], values[20:40, 10:], atol=1e-3)
    assert np.isnan(made.values[:, 90:]).all()


def test_bounds_hold_when_the_sheets_at_their_edge_are_empty(make, tmp_path):
    values = ground((20, 20))
    write_tif(tmp_path / "a.tif", values)
    _, made = make(bounds=[-75 * 2500, -1500, 1500, 0])
    assert made.bounds == Map(tmp_path / "out/layers/source.tif").bounds == (-75 * 2500, -1500, 1500, 0)
    np.testing.assert_allclose(made.values[:, 2500:], values, atol=1e-3)
    assert np.isnan(made.values[:, :2500]).all()


def test_addresses_are_fetched_with_progress_and_rerun_offline(make, tmp_path, web):  # noqa: F811
    values, told = ground((200, 200)), []
    write_tif(web.folder / "a.tif", values)
    token = fetch_progress.set(lambda title, *_: told.append(title))
    summary, made = make([web.url("a.tif"), web.url("gone.tif")])
    fetch_progress.reset(token)
    np.testing.assert_allclose(made.values, values, atol=1e-3)
    assert [(item.id, "404" in item.reason) for item in summary.set_aside] == [("gone.tif", True)]
    assert summary.settings["images"][0] == web.url("a.tif") and "fetch a.tif (kB)" in told
    make(web.url("a.tif"))
    web.stop()
    again = rerun_campaign(tmp_path / "out")
    assert (again.status, again.tasks.ran) == ("done", 0)
    assert ["cannot be reached" in warning for warning in again.warnings] == [True]


def test_sheets_join_without_a_step(make, tmp_path):
    values = ground((20, 2200))
    write_tif(tmp_path / "long.tif", values)
    summary, made = make()
    assert [name for name in summary.outputs if name.startswith("sheets/")] == [
        "sheets/r01c01.tif",
        "sheets/r01c02.tif",
    ]
    np.testing.assert_allclose(made.values, values, atol=1e-3)


@pytest.mark.parametrize("pixel_m", [225, 600])
def test_coarser_pixels_average_and_do_not_shift(make, tmp_path, pixel_m):
    write_tif(tmp_path / "spot/a.tif", spot((301, 403), 150.3, 200.8, 14), 3, 5)
    x_m, y_m = 75 * (5 + 200.3), -75 * (3 + 149.8)
    assert make("spot", pixel_m=pixel_m)[1].miss_px(*pyproj.Proj(LOCAL)(x_m, y_m, inverse=True)[::-1]) < 0.1
    write_tif(tmp_path / "noise/a.tif", np.random.default_rng(1).normal(size=(301, 403)), 3, 5)
    assert np.nanstd(make("noise", pixel_m=pixel_m)[1].values[1:-1, 1:-1]) < 1.3 * 75 / pixel_m


def test_coarser_pixels_keep_a_gap_and_open_none_between_tiles_of_odd_size(make, tmp_path):
    values = np.full((198, 198), 5.0)
    values[:, 30:66] = -9999
    for row, col in np.ndindex(2, 2):
        write_tif(
            tmp_path / f"{row}{col}.tif", values[99 * row :, 99 * col :][:99, :99], 99 * row, 99 * col, nodata=-9999
        )
    expected = np.full((24, 24), 5.0)
    expected[:, 4:8] = np.nan
    np.testing.assert_allclose(make(pixel_m=600)[1].values[:24, :24], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("errors_px", "pixel_m"),
    [
        pytest.param([(0, 0), (3.4, -2.3), (-1.7, 4.6)], 75, id="several pixels"),
        pytest.param([(0, 0), (24.4, -17.3), (-8.7, 13.6)], 75, id="tens of pixels"),
        pytest.param([(0, 0), (3.4, -2.3), (-1.7, 4.6)], 25, id="map finer than the images"),
    ],
)
def test_adjust_recovers_planted_shifts(make, tmp_path, errors_px, pixel_m):
    truth, out = ground((640, 640)), tmp_path / "out"
    for number, ((row, col), (down, right)) in enumerate(zip(CORNERS, errors_px, strict=True)):
        write_tif(tmp_path / f"{number}.tif", speckled(truth[row:, col:][:400, :400], number), row + down, col + right)
    summary, made = make(adjust=True, pixel_m=pixel_m)
    # With no control, ties cannot see a shift or a turn of the whole block.
    moved_px = np.column_stack([-column(out, "north_km"), column(out, "east_km")]) / 0.075
    turn, arms_px = np.radians(column(out, "turn_deg")), CORNERS - np.mean(CORNERS, axis=0)
    left_px = moved_px + errors_px - np.mean(errors_px, axis=0) - turn.mean() * arms_px[:, ::-1] * [-1, 1]
    print(f"shifts recovered within {np.hypot(*left_px.T).max():.3f} px")
    assert np.hypot(*left_px.T).max() < 0.2
    assert np.abs(turn).max() * 200 < 1
    assert summary.quality["tied_pairs"] == 3 and summary.warnings == []

    meta, _, points, fields = pyogrio.raw.read(out / "ties.gpkg", layer="ties")
    ties = dict(zip(meta["fields"], fields, strict=True))
    assert len(points) >= summary.quality["ties"] > 20
    pair, step = (ties["first"] == "0.tif") & (ties["second"] == "1.tif"), 75 // pixel_m
    assert np.median(ties["residual_before_px"][pair]) / step == pytest.approx(np.hypot(*errors_px[1]), abs=0.2)
    assert np.median(ties["residual_px"]) / step < 0.4
    seen = made.part(60 * step, 60 * step, 320 * step, 520 * step)[step // 2 :: step, step // 2 :: step]
    expected = ndimage.shift(truth, np.mean(errors_px, axis=0), order=1)[60:380, 60:580]
    assert np.corrcoef(seen.ravel(), expected.ravel())[0, 1] > 0.8


def test_adjust_and_equalise_leave_images_that_do_not_overlap_as_they_are(make, tmp_path):
    values = ground((64, 64))
    write_tif(tmp_path / "a.tif", values)
    write_tif(tmp_path / "b.tif", values + 3, 0, 100)
    summary, made = make(adjust=True, equalise=True)
    assert summary.quality["ties"] == 0
    unjoined, untied = summary.warnings
    assert "No tie point joins b.tif" in unjoined and "no tie points: a.tif, b.tif" in untied
    np.testing.assert_allclose(made.part(0, 100, 64, 64), values + 3, atol=1e-3)


def test_equalise_recovers_planted_offsets(make, tmp_path):
    truth, offsets_db = ground((640, 640)), np.array([2.0, -1.5, -0.5])
    for number, (row, col) in enumerate(CORNERS):
        values = speckled(truth[row:, col:][:400, :400], number) + offsets_db[number]
        write_tif(tmp_path / f"{number}.tif", values, row, col)
    _, made = make(equalise=True)
    error_db = np.abs(column(tmp_path / "out", "brightness_added") + offsets_db).max()
    print(f"offsets recovered within {error_db:.3f} dB")
    assert error_db < 0.05
    unshared = [(0, 0), (20, 500), (500, 200)]
    assert np.ptp([np.mean(made.part(r, c, 100, 100) - truth[r:, c:][:100, :100]) for r, c in unshared]) < 0.1


@pytest.mark.parametrize("blend", ["seams", "average"])
def test_blend_takes_one_image_or_the_mean_of_both(make, tmp_path, blend):
    first, second = np.random.default_rng(1).normal(size=(2, 200, 300))
    write_tif(tmp_path / "a.tif", first[:, :200])
    write_tif(tmp_path / "b.tif", second[:, 100:], 0, 100)
    _, made = make(blend=blend)
    source, looks = (Map(tmp_path / f"out/layers/{name}.tif").values for name in ("source", "looks"))
    assert {row["number"]: name for name, row in sources(tmp_path / "out").items()} == {"1": "a.tif", "2": "b.tif"}
    assert (source[:, :100] == 1).all() and (source[:, 200:] == 2).all()
    np.testing.assert_array_equal(looks, np.tile(np.repeat([1, 2, 1], 100), (200, 1)))
    is_unmixed = np.isclose(made.values, np.where(source == 1, first, second), atol=0.02)
    assert is_unmixed[:, :100].all() and is_unmixed[:, 200:].all()
    if blend == "seams":
        assert is_unmixed[:, 100:200].mean() > 0.75
    else:
        assert made.values[:, 140:160].std() == pytest.approx(0.5**0.5, abs=0.04)


@pytest.mark.parametrize("units", ["dB", "m"])
def test_destripe_removes_swaths_from_brightness_and_leaves_heights_alone(make, tmp_path, units):
    swaths = np.arange(1200) % 200 / 100 - 1
    values = swaths + np.random.default_rng(1).normal(size=(600, 1200))
    write_tif(tmp_path / "a.tif", values, units=units)
    summary, made = make(destripe=True)
    if units == "dB":
        assert made.values.mean(axis=0).std() < 0.4 * swaths.std()
    else:
        np.testing.assert_allclose(made.values, values, atol=1e-2)
        assert ['"m"' in warning for warning in summary.warnings] == [True]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_unusable_images_are_set_aside_and_the_rest_completes(make, tmp_path):
    values = ground((64, 64))
    write_tif(tmp_path / "good.tif", values)
    write_tif(tmp_path / "good2.tif", values, 100)
    write_tif(tmp_path / "unplaced.tif", values, crs=None)
    write_tif(tmp_path / "earth.tif", values, crs="EPSG:32633")
    write_tif(tmp_path / "heights.tif", values, units="m")
    write_tif(tmp_path / "beyond.tif", values, -200, crs=DEGREES, pixel=1)
    os.truncate(write_tif(tmp_path / "cut.tif", values), 5000)
    os.truncate(write_midr(tmp_path / "cut", np.ones((64, 64)), **MIDR).with_suffix(".img"), 3000)
    write_midr(tmp_path / "bare", np.ones((64, 64)), **MIDR).with_suffix(".img").unlink()
    (tmp_path / "nothing").mkdir()
    summary, made = make(["*.tif", "*.lbl", "missing.tif", "typo*.img", "nothing"])
    reasons = {item.id: item.reason for item in summary.set_aside}
    expected = {
        "unplaced.tif": "where it lies",
        "earth.tif": "not on Venus",
        "heights.tif": 'in "m"',
        "beyond.tif": "off the planet",
        "cut.tif": "cut short",
        "cut.lbl": "bytes",
        "bare.lbl": "BARE.IMG",
        "missing.tif": "no such file",
        "typo*.img": "no such file",
        "nothing": "no image",
    }
    assert reasons.keys() == expected.keys()
    assert [name for name, words in expected.items() if words not in reasons[name]] == []
    assert list(sources(tmp_path / "out")) == ["good.tif", "good2.tif"]
    np.testing.assert_allclose(made.part(0, 0, 64, 64), values, atol=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pixel_m": 0.001}, "too many. Raise pixel_m"),
        ({"crs": "+proj=ortho +lat_0=-30 +lon_0=303 +R=6051000"}, "shows none of the images"),
        ({"bounds": [1e6, 1e6, 1.01e6, 1.01e6]}, "bounds"),
    ],
)
def test_map_that_cannot_be_made_fails_with_a_remedy(run, tmp_path, keys, message):
    write_tif(tmp_path / "a.tif", np.ones((64, 64)))
    summary = run(campaign(tmp_path, **keys), tmp_path / "out")
    assert summary.status == "failed" and message in summary.failures[0].cause
    assert not (tmp_path / "out/mosaic.tif").exists()


@pytest.mark.parametrize("images", ["ff*.lbl", "."])
def test_campaign_with_no_image_is_refused_before_any_work(run, tmp_path, images):
    with pytest.raises(InputError, match="no image matches"):
        run(campaign(tmp_path, images), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("images", ["out/mosaic.tif", "view.vrt"])
def test_input_that_the_run_would_overwrite_is_refused(run, tmp_path, images):
    path = write_tif(tmp_path / "out/mosaic.tif", np.ones((64, 64)))
    rasterio.shutil.copy(path, tmp_path / "view.vrt", driver="VRT")
    before = path.read_bytes()
    with pytest.raises(InputError, match="lies where a run"):
        run(campaign(tmp_path, images, pixel_m=150), tmp_path / "out")
    assert path.read_bytes() == before


def test_each_image_is_found_once_however_it_is_named(tmp_path):
    for name in ("a/ff01.lbl", "a/FF01.IMG", "a/notes.txt", "b [2]/ff01.tif", "b [2]/ff01.tif.aux.xml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    patterns = [Path(tmp_path, name) for name in ("a", "b [2]/FF*", "b [2]/../a/ff01.lbl", "**/*.lbl")]
    assert list(find_images(patterns)) == ["a/ff01.lbl", "b [2]/ff01.tif"]


@pytest.fixture(scope="module")
def real_frame(run, shared, tmp_path_factory):
    out = tmp_path_factory.mktemp("f30n123")
    summary = run(shared / "data/magellan/f30n123/campaign.toml", out)
    assert (summary.status, summary.set_aside) == ("done", [])
    return Map(out / "mosaic.tif")


def shift_from_label_px(made, label, planted_px=0.0):
    """The map's shift from a framelet that is read and placed with no help from Cytherea; NaN where it has a gap."""
    keys = ("X_AXIS_PROJECTION_OFFSET", "Y_AXIS_PROJECTION_OFFSET", "CENTER_LONGITUDE")
    numbers = [float(re.search(rf"{key}\s*=\s*([-\d.]+)", label.read_text())[1]) for key in keys]
    grid = dict(zip(MIDR, numbers, strict=True))
    stored = np.fromfile(label.with_suffix(".img"), np.uint8).reshape(1024, 1024)
    values = np.where(stored, 0.2 * stored - 20.2, np.nan)
    row, col = np.rint(made.row_col(*midr_lat_lon(512, 512, **grid))).astype(int)
    rows, cols = np.mgrid[row - 48 : row + 48, col - 48 : col + 48].reshape(2, -1)

    def sampled(down, right):
        line_sample = midr_line_sample(*made.lat_lon(rows + down + planted_px, cols + right), **grid)
        return ndimage.map_coordinates(values, np.subtract(line_sample, 1), order=1)

    slopes = np.column_stack([sampled(0.05, 0) - sampled(-0.05, 0), sampled(0, 0.05) - sampled(0, -0.05)]) / 0.1
    difference = made.values[rows, cols] - sampled(0, 0)
    valid = np.isfinite(slopes).all(axis=1)
    if valid.mean() < 0.5:
        return np.nan
    assert np.sqrt(np.mean(difference[valid] ** 2)) < 0.1  # else the shift is too large for a linear fit to see
    return np.hypot(*np.linalg.lstsq(slopes[valid], difference[valid])[0])


@pytest.mark.shared
def test_real_frame_lies_where_its_labels_put_it(real_frame, shared):
    labels = sorted((shared / "data/magellan/f30n123").glob("ff*.lbl"))
    assert shift_from_label_px(real_frame, labels[0], planted_px=0.02) == pytest.approx(0.02, abs=0.01)
    shifts_px = np.array([shift_from_label_px(real_frame, label) for label in labels])
    shifts_px = shifts_px[np.isfinite(shifts_px)]
    print(f"{len(shifts_px)} chips: median shift {np.median(shifts_px):.1e} px, largest {shifts_px.max():.1e} px")
    assert len(shifts_px) > 45
    assert shifts_px.max() < 0.1


@pytest.mark.shared
def test_crater_macdonald_is_at_its_place_in_the_real_frame(real_frame):
    row, col = np.rint(real_frame.row_col(*CRATER)).astype(int)
    chip = real_frame.values[row - 600 : row + 601, col - 600 : col + 601]
    # Its rim and ejecta are the brightest broad patch for 45 km around.
    brightness = ndimage.gaussian_filter(np.nan_to_num(chip[::4, ::4]), 30)
    miss_km = 0.3 * np.hypot(*np.subtract(np.unravel_index(brightness.argmax(), brightness.shape), 150))
    distance_km = 0.075 * np.hypot(*(np.indices(chip.shape) - 600))
    contrast_db = np.nanmean(chip[distance_km < 11]) - np.nanmean(chip[distance_km > 28])
    print(
        f"the brightest patch is {miss_km:.1f} km from the listed place, which is {contrast_db:.1f} dB above the plain"
    )
    assert miss_km < 7  # the list gives tenths of a degree
    assert contrast_db > 5
