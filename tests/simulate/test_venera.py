import csv
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from affine import Affine
from cytherea.formats.campaign import read_campaign
from cytherea.formats.tables.table import read_records
from cytherea.formats.venera.altimetry import read_altimetry
from cytherea.formats.venera.strip import find_strips, read_strip
from cytherea.methods.geometry.sphere import direction, from_polar_km
from cytherea.methods.venera.altimetry import find_blunders
from cytherea.methods.venera.catalogue import repair_catalogue
from cytherea.methods.venera.layout import polar_grid
from cytherea.methods.venera.preprocess import prepare_strip
from cytherea.methods.venera.sensor import StripModel
from cytherea.schemas.errors import InputError
from cytherea.schemas.venera import CatalogueRow, ControlPoint
from cytherea.simulate.planet.surface import Surface, to_pixels
from cytherea.simulate.planet.terrain import Planet
from cytherea.simulate.venera import records
from cytherea.simulate.venera.downlink import transmit
from cytherea.simulate.venera.orbits import MANOEUVRE_DAY, plan_survey
from cytherea.simulate.venera.radar import RADARS, Radar, echo, ground_window, lit_ground
from cytherea.simulate.venera.survey import TINY, distance_from_truth, simulate_venera
from scipy import ndimage

GRID, SHEET_PX = polar_grid(2500)
SMALL = {"days": 1, "lines": 400, "broken": False}


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    return simulate_venera(tmp_path_factory.mktemp("tiny"), **TINY).parent


def one_pass(lines=900):
    return plan_survey(np.random.default_rng(0), 1, lines, 1, False)[0]


def level_ground(flown, height_km=0.0, contrast=0.0):
    grid = ground_window(GRID, [flown])
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=grid.shape), 1)
    level = contrast * texture / texture.std()
    return Surface(grid, np.full(grid.shape, height_km, np.float32), level.astype(np.float32))


def truth_rows(survey):
    with (survey / "truth/passes.csv").open() as file:
        return {row["id"]: row for row in csv.DictReader(file)}


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rewritten_truth(survey, path, change):
    with rasterio.open(survey / "truth/brightness.tif") as truth:
        values, profile = truth.read(1), truth.profile
    values, profile["transform"] = change(values, profile["transform"])
    with rasterio.open(path, "w", **profile) as image:
        image.write(values, 1)
    return path


@pytest.mark.parametrize("ascending", [True, False])
@pytest.mark.parametrize("lag_lines", [1.7, -2.2])
def test_preprocessing_finds_the_planted_element_order_and_lag(ascending, lag_lines):
    rng, flown = np.random.default_rng(1), one_pass()
    strip = transmit(rng, echo(rng, level_ground(flown, contrast=0.15), flown, Radar(ascending, lag_lines)))
    _, quality = prepare_strip(strip.values)
    assert quality.range_grows_with_element is ascending
    assert quality.channel_lag_lines == pytest.approx(lag_lines, abs=0.15)
    # The station's roll tilts the phase curve, and so moves its turn by about three lines.
    assert quality.pericentre_line == pytest.approx(flown.ephemeris.pericentre_line, abs=6)


def test_preprocessing_counts_the_lost_and_garbled_lines_of_every_file(tiny):
    truth = truth_rows(tiny)
    for name, files in find_strips(tiny / "strips").items():
        _, quality = prepare_strip(read_strip(files))
        planted = [int(truth[name][column]) for column in ("lines", "lost_lines", "garbled_lines")]
        assert [quality.lines, quality.lost_lines, quality.garbled_lines] == planted
        assert min(planted) > 0
        # Sloping ground moves the turn of the phase curve.
        assert quality.pericentre_line == pytest.approx(float(truth[name]["pericentre_line"]), abs=15)


def test_raised_ground_is_nearer_by_its_height():
    flown, centres = one_pass(), []
    for height_km in (0.0, 3.0):
        rng = np.random.default_rng(1)
        strip = transmit(rng, echo(rng, level_ground(flown, height_km, 0.15), flown, RADARS[15]))
        centres.append(prepare_strip(strip.values)[0].centre)
    nearer_elements = np.median((centres[0] - centres[1]) % 63)
    assert nearer_elements == pytest.approx(3.0 * np.cos(np.radians(11.7)) / 0.462, abs=0.2)


@pytest.mark.parametrize("station", [15, 16])
def test_a_point_target_appears_where_its_control_point_says(station):
    flown = one_pass()
    radars = {flown.station: RADARS[station]}
    surface = level_ground(flown, 2.0)
    points = records.control_points(np.random.default_rng(2), surface, [flown], radars)
    for point in points:
        col, row = to_pixels(surface.grid, direction(point.lat_deg, point.lon_deg))
        rows, cols = np.indices(surface.grid.shape)
        surface.level[:] += 4 * np.exp(-((rows - row) ** 2 + (cols - col) ** 2) / 4)
    middle = echo(np.random.default_rng(3), surface, flown, RADARS[station])[:, 1]
    for point in points:
        first = round(point.line) - 4
        row, col = np.unravel_index(middle[first : first + 7].argmax(), (7, 63))
        assert first + row + 1 == pytest.approx(point.line, abs=1)
        assert abs((col + 1 - point.element + 31.5) % 63 - 31.5) < 1.2


def test_bare_ground_shows_a_dark_zone_eight_look_speckle_and_a_jumping_gain():
    rng, flown = np.random.default_rng(4), one_pass()
    amplitude = echo(rng, level_ground(flown), flown, RADARS[15])
    near_pericentre = amplitude[round(flown.ephemeris.pericentre_line) - 30 :][:60].reshape(-1, 63)
    profile = near_pericentre.mean(axis=0)
    assert profile.min() < 0.35 * profile.max()
    assert (near_pericentre / profile)[:, profile > 0.7].std() == pytest.approx(0.5 / np.sqrt(8), rel=0.1)
    strip = transmit(rng, amplitude)
    means = strip.values[~strip.lost & ~strip.garbled].mean(axis=(1, 2))
    assert np.diff(np.log(means)).std() > 0.1


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_catalogue_repair_finds_exactly_the_planted_faults(seed):
    rng = np.random.default_rng(seed)
    passes = {flown.id: flown for flown in plan_survey(rng, 243, 920, 3, True)}
    planted = records.make_catalogue(rng, {name: records.tracked_ephemeris(rng, one) for name, one in passes.items()})
    repairs = repair_catalogue(planted.rows).repairs
    assert len(planted.empty) >= 5 and len(planted.wrong) >= 3
    assert {r.id: r.column for r in repairs if r.given is None} == planted.empty
    assert {r.id: r.column for r in repairs if r.given is not None} == planted.wrong
    allowed = {"energy_km2_s2": 0.02, "pericentre_height_km": 8, "peripole_deg": 0.15, "peripole_line": 15}
    for repair in repairs:
        flown = passes[repair.id]
        if abs(flown.day - MANOEUVRE_DAY[flown.station]) > 18:  # nearer, no table can say which orbit was flown
            error = (repair.used - getattr(flown.ephemeris, repair.column) + 180) % 360 - 180
            assert abs(error) < allowed.get(repair.column, 0.5)


def test_altimetry_has_blunders_that_can_be_told_from_the_ground():
    flown = one_pass(3000)
    track = records.altimetry_pass(np.random.default_rng(5), level_ground(flown, 2.0), flown, flown.ephemeris)
    blunders = np.abs(track.radius_km - 6053) > 1
    assert 0 < blunders.mean() < 0.03
    assert np.array_equal(find_blunders(track.radius_km), blunders)


def test_the_default_ring_has_no_gap_and_only_polar_strips_fill_the_pole():
    passes = [one for one in plan_survey(np.random.default_rng(1), 243, 920, 3, True) if one.fate == "whole"]
    grid = ground_window(GRID, passes)
    col, row = to_pixels(grid, direction(90, 0))
    from_pole_km = 2.5 * np.hypot(*(np.indices(grid.shape) - np.reshape([row, col], (2, 1, 1))))
    assert lit_ground(grid, passes)[from_pole_km < 1400].all()
    assert not lit_ground(grid, [one for one in passes if not one.polar])[from_pole_km < 250].any()
    assert {one.station for one in passes} == {15, 16}


def test_a_full_length_strip_has_the_heights_and_length_of_the_paper():
    model = StripModel(one_pass(2900).ephemeris)
    line = np.linspace(1, 2900, 50)
    height_km, track = model.station_radius_km(line) - 6051, model.direction(line, 0.0)
    assert 950 < height_km.min() < 1050 and 1400 < height_km.max() < 2000
    assert 6000 < 6051 * np.arccos(track[0] @ track[-1]) < 7000


def test_terrain_is_the_same_ground_at_any_resolution_with_more_detail_when_fine():
    x_km = np.arange(-150, 150) * 0.075 + 700
    patch = from_polar_km(*np.meshgrid(x_km, x_km))
    fine, coarse = (Planet(1).ground(patch, pixel_km) for pixel_km in (0.075, 2.5))
    assert np.abs(fine.height_km - coarse.height_km).mean() < 0.05
    assert np.diff(fine.roughness).std() > 3 * np.diff(coarse.roughness).std()
    assert np.abs(Planet(2).ground(patch, 2.5).roughness - coarse.roughness).mean() > 0.03


def test_the_tiny_survey_is_a_readable_campaign_over_two_sheets(tiny):
    campaign = read_campaign(tiny / "campaign.toml")
    strips = find_strips(campaign.strips)
    assert [row.id for row in read_records(campaign.catalogue, CatalogueRow)] == list(strips)
    assert sorted(map(len, strips.values())) == [1, 1, 1, 2, 2]
    assert {point.id for point in read_records(campaign.control, ControlPoint)} == set(strips)
    assert len(read_altimetry(campaign.altimetry)) == 5
    with rasterio.open(tiny / "truth/brightness.tif") as truth:
        x_m, y_m = truth.xy(*np.nonzero(np.isfinite(truth.read(1))))
    assert len(np.unique(np.column_stack([x_m - GRID.left, GRID.top - y_m]) // (2500 * SHEET_PX), axis=0)) >= 2


def test_a_broken_survey_lacks_one_file_and_has_one_cut_short(tmp_path):
    progress = []
    simulate_venera(tmp_path, days=1, lines=400, on_strip=lambda *counts: progress.append(counts))
    names = {row["file"]: name for name, row in truth_rows(tmp_path).items()}
    strips = find_strips(tmp_path / "strips")
    assert {row.id for row in read_records(tmp_path / "catalogue.csv", CatalogueRow)} - set(strips) == {names["absent"]}
    with pytest.raises(InputError, match="short"):
        read_strip(strips[names["cut short"]])
    assert progress == [(1, 3), (2, 3), (3, 3)]


def test_a_new_simulation_replaces_an_earlier_one_and_depends_only_on_its_seed(tmp_path, tiny):
    simulate_venera(tmp_path, seed=2, days=12, lines=400)
    earlier = contents(tmp_path)
    simulate_venera(tmp_path, **TINY)
    assert contents(tmp_path) == contents(tiny) != earlier


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("name", ["notes.txt", "strips/B-16-200-A.IMG"])
def test_a_folder_with_other_files_is_refused_and_left_alone(tmp_path, earlier, name):
    if earlier:
        simulate_venera(tmp_path, **SMALL)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="no simulation wrote"):
        simulate_venera(tmp_path, **SMALL)
    assert contents(tmp_path) == before


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="cannot be used as a folder"):
        simulate_venera(tmp_path / "out", **SMALL)


@pytest.mark.parametrize(("name", "value"), [("seed", -1), ("days", 0), ("lines", 50), ("step_days", 0)])
def test_an_impossible_setting_is_refused_before_anything_is_written(tmp_path, name, value):
    with pytest.raises(InputError, match=f"{name} = {value}"):
        simulate_venera(tmp_path / "out", **{name: value})
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("east_px", "north_px"), [(0, 0), (0.3, 0.4), (-3, 4)])
def test_a_planted_shift_is_reported(tiny, tmp_path, east_px, north_px):
    shift = Affine.translation(2500 * east_px, 2500 * north_px)
    mosaic = rewritten_truth(tiny, tmp_path / "mosaic.tif", lambda values, transform: (3 * values, shift @ transform))
    accuracy = distance_from_truth(mosaic, tiny)
    assert accuracy.rms_px == pytest.approx(np.hypot(east_px, north_px), abs=0.06)
    assert accuracy.p95_px == pytest.approx(np.hypot(east_px, north_px), abs=0.12)
    assert accuracy.chips > 20


def test_a_hole_lowers_the_coverage_by_its_share(tiny, tmp_path):
    def without_a_quarter(values, transform):
        rows, cols = np.nonzero(np.isfinite(values))
        values[rows[: len(rows) // 4], cols[: len(rows) // 4]] = np.nan
        return values, transform

    mosaic = rewritten_truth(tiny, tmp_path / "mosaic.tif", without_a_quarter)
    assert distance_from_truth(mosaic, tiny / "campaign.toml").coverage == pytest.approx(0.75, abs=0.005)


@pytest.mark.parametrize("north_m", [50_000, 5_000_000])
def test_a_map_far_out_of_place_is_an_error_and_not_a_small_figure(tiny, tmp_path, north_m):
    shift = Affine.translation(0, north_m)
    mosaic = rewritten_truth(tiny, tmp_path / "mosaic.tif", lambda values, transform: (values, shift @ transform))
    with pytest.raises(InputError, match="Check that it was made from"):
        distance_from_truth(mosaic, tiny)


def test_simulating_does_not_import_prefect():
    subprocess.run(
        [sys.executable, "-c", "import sys, cytherea.simulate.venera.survey; sys.exit('prefect' in sys.modules)"],
        check=True,
    )
