"""Dense stereo and its seed, on planted terrain seen by an idealised radar that owes nothing to the sensor model."""

from dataclasses import replace

import numpy as np
import pytest
from cytherea.methods.geometry.projection import grid_directions
from cytherea.methods.geometry.sphere import east_north
from cytherea.methods.relief.footprints import Footprints
from cytherea.methods.relief.gridding import Points, fit_surface
from cytherea.methods.relief.surface import Relief
from cytherea.methods.stereo.dense import ALTIMETRY, FILLED, STEREO, STRUCK_OUT, Surface, match_densely, remove_spikes
from cytherea.methods.stereo.fallback import fall_back
from cytherea.methods.stereo.levelling import Ranges
from cytherea.methods.stereo.surface import Seed
from cytherea.methods.stereo.views import View
from cytherea.schemas.grid import MapGrid
from scipy import ndimage

SIDE, PIXEL_KM = 384, 0.075
INNER = np.s_[16:-16, 16:-16]


def field(rng, sigma_px):
    values = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), sigma_px, mode="wrap")
    return values / values.std()


def law_db(incidence):
    return 10 * np.log10(np.cos(incidence) / (np.sin(incidence) + 0.111 * np.cos(incidence)) ** 3)


def view(rng, height_km, tone_db, incidence_deg):
    """From the west, or from the east for a negative incidence, with raised ground displaced toward the radar."""
    incidence = np.radians(incidence_deg)
    lean_px = -1 / np.tan(incidence) / PIXEL_KM
    local = np.abs(incidence - np.arctan(np.gradient(height_km, PIXEL_KM, axis=1)))
    level = tone_db + law_db(local) - law_db(abs(incidence))
    cols = np.arange(SIDE)
    image = np.array([np.interp(cols, cols + lean_px * h, row) for h, row in zip(height_km, level, strict=True)])
    image += 10 * np.log10(rng.gamma(5, 1 / 5, image.shape))
    nodes = np.ones((3, 3))
    shift = np.multiply.outer([[0, lean_px], [0, 0]], nodes)
    return View(image.astype("f4"), (0, 0), shift, np.multiply.outer([0, -np.sin(incidence), np.cos(incidence)], nodes))


@pytest.fixture(scope="module")
def scene():
    rng = np.random.default_rng(4)
    height_km = 0.2 * field(rng, 40) + 0.04 * field(rng, 8)
    cells_km = height_km.reshape(SIDE // 3, 3, -1, 3).mean(axis=(1, 3))
    seed = Seed(np.zeros(cells_km.shape, "f4"), np.full(cells_km.shape, 0.3, "f4"), 3 * PIXEL_KM)
    return rng, height_km, 1.2 * field(rng, 1.5) + field(rng, 6), cells_km, seed


def test_planted_relief_is_recovered_from_a_level_start_with_an_honest_error(scene):
    rng, height_km, tone_db, cells_km, seed = scene
    found = match_densely([view(rng, height_km, tone_db, angle) for angle in (45, 25)], seed, 0.4)
    error_km = (found.height_km - cells_km)[INNER]
    assert error_km.std() < 0.025 < cells_km.std() / 5
    assert abs(error_km.mean()) < 0.01
    assert 0.55 < (np.abs(error_km) < found.error_km[INNER]).mean() < 0.95
    assert (found.source[INNER] == STEREO).mean() > 0.95
    assert np.median(found.parallax[INNER]) == pytest.approx(1 / np.tan(np.radians(25)) - 1, rel=0.01)


def test_ground_that_changed_between_the_looks_is_not_read_as_a_slope(scene):
    rng, height_km, tone_db, cells_km, seed = scene
    patch = np.hypot(*(np.indices(height_km.shape) - SIDE / 2)) < 25
    found = match_densely([view(rng, height_km, tone_db, 45), view(rng, height_km, tone_db + 4 * patch, 25)], seed, 0.4)
    assert np.abs(found.height_km - cells_km)[54:74, 54:74].mean() < 0.05  # read as a slope, it would be 0.4 km


def errors_km(found, cells_km):
    return (found.height_km - cells_km)[INNER]


def test_looks_that_differ_with_the_grounds_tone_and_by_units_raise_no_hills(scene):
    rng, height_km, tone_db, cells_km, seed = scene
    tone_db = tone_db + 2 * field(rng, 25)
    later_db = 0.65 * tone_db + 0.5 * np.sign(field(rng, 20))
    found = match_densely([view(rng, height_km, tone_db, 45), view(rng, height_km, later_db, 25)], seed, 0.4)
    error_km = errors_km(found, cells_km)
    assert error_km.std() < 0.03
    assert 0.55 < (np.abs(error_km) < found.error_km[INNER]).mean() < 0.95


@pytest.mark.parametrize("angles_deg", [(45, -25), (45, 25, -25)])
def test_looks_from_opposite_sides_give_heights(scene, angles_deg):
    rng, height_km, tone_db, cells_km, seed = scene
    seed = replace(seed, height_km=ndimage.gaussian_filter(cells_km, 15).astype("f4"))
    found = match_densely([view(rng, height_km, tone_db, angle) for angle in angles_deg], seed, 0.4)
    error_km = errors_km(found, cells_km)
    assert np.sqrt(np.mean(error_km**2)) < 0.025 < errors_km(seed, cells_km).std() / 3
    assert (np.abs(error_km) < found.error_km[INNER]).mean() > 0.55


def test_points_that_glint_in_one_look_raise_no_knobs(scene):
    rng, height_km, tone_db, cells_km, seed = scene
    glints_db = 150 * ndimage.gaussian_filter(1.0 * (rng.random(tone_db.shape) < 0.001), 1.2)
    looks = [view(rng, height_km, 0.6 * tone_db + extra, angle) for extra, angle in ((0, 45), (glints_db, 25))]
    assert np.abs(errors_km(match_densely(looks, seed, 0.4), cells_km)).max() < 0.15


def checked(true_km, stereo_km):
    """A surface that claims 20 m, held against exact footprints and an altimetry map that is good to 100 m."""
    side, ones = len(true_km), np.ones(true_km.shape, "f4")
    surface = Surface(stereo_km.astype("f4"), 0.02 * ones, np.full(true_km.shape, STEREO, np.uint8), ones)
    cells = np.mgrid[10:side:25, 10:side:25].reshape(2, -1, 1) + np.mgrid[-8:9:4, -8:9:4].reshape(2, 1, -1)
    ranges = Ranges(cells, true_km[*cells].mean(axis=1), np.full(cells.shape[1], 0.03))
    return fall_back(surface, Seed(ndimage.gaussian_filter(true_km, 12).astype("f4"), 0.1 * ones, 0.225), ranges)


def test_stereo_that_the_altimeter_contradicts_gives_way_to_it_there_and_nowhere_else():
    true_km = 0.2 * field(np.random.default_rng(2), 30)[:350, :350]
    stereo_km = true_km + 0.6 * (np.arange(350) > 230)
    found = checked(true_km, stereo_km)
    assert (found.source[:, 280:] == ALTIMETRY).all() and (found.source[:, :130] == STEREO).all()
    assert np.abs(found.height_km - true_km)[:, 280:].mean() < 0.05 and found.error_km[:, 280:].min() >= 0.099
    assert found.height_km[:, :130] == pytest.approx(true_km[:, :130], abs=0.02)


def test_a_misfit_too_small_to_give_stereo_up_for_is_levelled_and_added_to_its_error():
    true_km = 0.2 * field(np.random.default_rng(2), 30)[:150, :150]
    found = checked(true_km, true_km + 0.07)
    assert (found.source == STEREO).all() and found.error_km == pytest.approx(0.08, abs=0.015)
    assert np.abs(found.height_km - true_km).mean() < 0.015


def test_looks_that_are_too_alike_leave_the_seed(scene):
    rng, height_km, tone_db, _, seed = scene
    found = match_densely([view(rng, height_km, tone_db, angle) for angle in (45, 43)], seed, 0.4)
    assert not found.height_km.any()
    assert (found.source[INNER] == FILLED).all()
    assert found.error_km == pytest.approx(0.3)


def test_struck_out_ground_takes_nothing_from_the_images(scene):
    rng, height_km, tone_db, cells_km, seed = scene
    hill_km = 0.25 * np.exp(-0.5 * (np.hypot(*(np.indices(height_km.shape) - SIDE / 2)) / 12) ** 2)
    views = [view(rng, height_km + hill_km, tone_db, angle) for angle in (45, 25)]
    struck = np.hypot(*(np.indices(cells_km.shape) - 64)) < 12
    kept, filled = (match_densely(views, seed, 0.4, mask) for mask in (None, struck))
    assert kept.height_km[64, 64] - filled.height_km[64, 64] > 0.12
    assert (filled.source[struck] == STRUCK_OUT).all()


def test_a_spike_is_removed_and_a_cliff_is_kept():
    height_km = (np.indices((30, 30))[1] > 15).astype("f4")
    spiked = height_km.copy()
    spiked[8, 6] = 0.8
    assert (remove_spikes(spiked, np.full_like(spiked, 0.02)) == height_km).all()


def test_the_seed_follows_altimetry_and_rejects_its_false_pits():
    grid = MapGrid(crs="+proj=stere +lat_0=10 +lon_0=0 +R=6051000", left=-9e4, top=9e4, pixel=1800, rows=100, cols=100)
    rows, cols = np.mgrid[10:91:6, 10:91:10].reshape(2, -1).astype(float)
    directions = grid_directions(grid, rows, cols)
    height_km = 1 + 0.006 * cols + np.random.default_rng(1).normal(0, 0.03, len(rows))
    pits = [20, 21, 70]
    height_km[pits] -= 3
    footprints = Footprints(directions, east_north(directions) * [[10], [5]], height_km, np.full(len(rows), 0.03))
    heights, misfits = fit_surface(
        grid, Relief.level(0.5), Points(np.zeros((0, 3)), np.zeros(0), np.zeros(0)), footprints
    )
    assert np.flatnonzero(~misfits.accepted).tolist() == pits
    assert np.abs(heights.height_km - (1 + 0.006 * np.arange(100)))[15:85, 15:85].max() < 0.15


def test_a_cluster_of_pits_is_rejected_among_hills_and_a_withheld_footprint_bends_nothing():
    grid = MapGrid(crs="+proj=stere +lat_0=10 +lon_0=0 +R=6051000", left=-9e4, top=9e4, pixel=1800, rows=100, cols=100)
    rows, cols = np.mgrid[10:91:5, 10:91:11].reshape(2, -1).astype(float)
    directions, true_km = grid_directions(grid, rows, cols), 0.7 * np.sin(rows / 14) + 0.5 * np.cos(cols / 17)
    pits, withheld = [58, 59, 67, 68, 75], np.arange(len(rows)) == 20
    height_km = true_km + 0.2 * withheld - 2.4 * np.isin(np.arange(len(rows)), pits)
    footprints = Footprints(directions, east_north(directions) * [[6], [4]], height_km, np.full(len(rows), 0.03))
    none = Points(np.zeros((0, 3)), np.zeros(0), np.zeros(0))
    _, misfits = fit_surface(grid, Relief.level(0.5), none, footprints, withheld)
    assert np.flatnonzero(~misfits.accepted).tolist() == pits
    assert misfits.residual_km[withheld] == pytest.approx(0.2, abs=0.03)
